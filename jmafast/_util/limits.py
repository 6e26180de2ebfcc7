"""Bounds on what one input may demand."""

import os
import re
import warnings

from jmafast.errors import JmafastWarning, LimitError

_FACTORS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_SIZE = r"((?:[0-9]*\.)?[0-9]+(?:e[0-9]{1,2})?)([kmgt]?)i?b?"


class Limits:
    """The bounds on one input. Assign to change one: `jmafast.limits.points = 500_000_000`.

    Each bound starts from an environment variable, such as `JMAFAST_LIMIT_POINTS`, if that is set.
    """

    __slots__ = (
        "decompressed_bytes",
        "expansion",
        "fields",
        "members",
        "nesting",
        "points",
        "pool_bytes",
        "result_bytes",
    )

    def __init__(self) -> None:
        #: Points in one field. JMA's 1 km grid has 8.6 million.
        self.points = 150_000_000
        #: Fields that a job takes from one source. A year of JRA-3Q `anl_p` has 61,320.
        self.fields = 250_000
        #: Bytes of a compressed source or a stream that are in memory at once, which must hold at
        #: least one message. This also bounds the source's bytes that are not GRIB. An MSM run's
        #: message has 69 million.
        self.decompressed_bytes = 160 * 2**20
        #: How many times its own size a source may decompress to, once past `decompressed_bytes`.
        self.expansion = 2000
        #: Members of the archives in one source. A year of ten-minute files has 52,560.
        self.members = 2_000_000
        #: Layers of compression and archiving. A `.tar.gz` of `.gz` files has 3.
        self.nesting = 5
        #: Bytes of a batch result and its working arrays. None is the memory now available.
        self.result_bytes: int | None = None
        #: Bytes of released arrays that are kept for later arrays of the same size. 0 keeps none.
        #: A total on the 1 km grid releases 172 million.
        self.pool_bytes = 256 * 2**20

    def __new__(cls) -> "Limits":
        made = super().__new__(cls)
        made.__init__()  # type: ignore[misc]  # an older pickle lacks the newer limits
        return made

    def __repr__(self) -> str:
        return f"Limits({', '.join(f'{name}={getattr(self, name)}' for name in self.__slots__)})"


def read_limit(name: str, text: str) -> int:
    """Parse the value of a limit, such as 500_000_000, 5e8 or 2G."""
    if name not in Limits.__slots__:
        raise ValueError(f"there is no limit {name!r}; there are {', '.join(Limits.__slots__)}")
    plain = re.sub("[_, ]", "", text.lower())
    if not (match := re.fullmatch(_SIZE, plain)):
        raise ValueError(f"the limit on {name} must be a number such as 500000 or 2G, not {text!r}")
    return int(min(float(match[1]) * _FACTORS[match[2]], 2**62))


def _variable(name: str) -> str:
    return f"JMAFAST_LIMIT_{name.upper()}"


def _from_environment() -> Limits:
    found = Limits()
    for name in Limits.__slots__:
        if text := os.environ.get(_variable(name)):
            try:
                setattr(found, name, read_limit(name, text))
            except ValueError as error:
                warnings.warn(f"{_variable(name)} is ignored: {error}", JmafastWarning, 2)
    return found


#: The bounds on one input: `points`, `fields`, `decompressed_bytes`, `expansion`, `members`,
#: `nesting`, `result_bytes` and `pool_bytes`. Assign to one to change it.
limits = _from_environment()


def how_to_raise(limit: str) -> str:
    return f"give --limit {limit}=N, set {_variable(limit)}, or raise jmafast.limits.{limit}"


def exceeded(where: str, what: str, limit: str) -> LimitError:
    """Return the error for an input that exceeds `limit`. `what` says how large the input is."""
    return LimitError(
        f"{where}: {what}, more than the limit of {getattr(limits, limit):,}; "
        f"if that is right, {how_to_raise(limit)}"
    )
