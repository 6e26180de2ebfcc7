"""Bounds on what one input may demand."""

from jmafast.errors import LimitError


class Limits:
    """Adjust by assignment, for example `jmafast.limits.points = 500_000_000`."""

    __slots__ = ("decompressed_bytes", "fields", "members", "nesting", "points", "result_bytes")

    def __init__(self) -> None:
        #: Points in one field. JMA's 1 km grid has 8.6 million.
        self.points = 150_000_000
        #: Fields in one source. The 250 m radar has 1,773; a year of JRA-3Q `anl_p` 61,320.
        self.fields = 250_000
        #: Bytes that one source may decompress to, or a stream deliver. An MSM run has 69 million.
        self.decompressed_bytes = 160 * 2**20
        #: Members of the archives in one source. A year of hourly files has 8,784.
        self.members = 20_000
        #: Layers of compression and archiving. A `.tar.gz` of `.gz` files has 3.
        self.nesting = 5
        #: Bytes of a batch result and its working arrays. None is the memory now available.
        self.result_bytes: int | None = None

    def __repr__(self) -> str:
        return f"Limits({', '.join(f'{name}={getattr(self, name)}' for name in self.__slots__)})"


limits = Limits()


def exceeded(where: str, what: str, limit: str) -> LimitError:
    return LimitError(
        f"{where}: {what}, more than the limit of {getattr(limits, limit):,}; "
        f"if that is right, raise jmafast.limits.{limit}"
    )
