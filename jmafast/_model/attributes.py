"""The one table of the attributes that tell two series of one name apart.

Selection, advice, flags, docstrings and every label in an output are made from `ATTRIBUTES`.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from jmafast._model.key import FieldKey

#: Selects the fields that have no level, member, threshold and so on.
NONE = "none"
#: The duration of the intervals that begin at the reference time.
RUNNING = "running"
#: The statistic of a field that covers no interval.
INSTANT = "instant"

_STATISTIC_SYNONYMS = {
    INSTANT: None,
    "sum": "accumulation",
    "mean": "average",
    "max": "maximum",
    "min": "minimum",
}


class Flag(NamedTuple):
    """How the commands offer an attribute."""

    help: str
    metavar: str | None = None
    repeatable: bool = False
    choices: tuple[str, ...] | None = None


class Attribute(NamedTuple):
    #: The keyword that selects by it, the property of `Field`, and the member of `FieldKey`.
    name: str
    #: The type and the description in the docstrings of the calls.
    manual: str
    flag: Flag
    #: Reads one value that a user gave, as `FieldKey` holds it, or raises ValueError or TypeError.
    parse: Callable[[Any], Any] = str
    #: What the error says that a value must be.
    expected: str = "a name"
    #: Whether it lies in the product template, so that an unknown template hides it.
    is_in_template: bool = True
    #: Whether it may change along one series, as the length of a running total does. Such an
    #: attribute splits a series only where fields would collide, and has its own rule to select.
    may_vary: bool = False
    #: Whether listing several values asks to merge their fields into one series.
    merges: bool = False
    #: Turns the property of `Field` into the value that `FieldKey` holds.
    from_field: Callable[[Any], Any] = lambda value: value
    #: Returns a second value that selects a key too, or None.
    alias: Callable[[FieldKey], Any] = lambda key: None
    #: What advice and labels say where a key holds None.
    if_absent: str | None = None

    def label(self, key: FieldKey) -> Any:
        """Return the value by which a user selects this key, or None if the key has none."""
        value = getattr(key, self.name)
        return self.if_absent if value is None else value

    def read(self, given: Any) -> tuple[Any, ...]:
        """Return the values that a keyword's argument asks for."""
        values = as_list(given)
        is_pair = not any(isinstance(each, str | tuple | list) for each in values)
        if self.parse is _read_threshold and is_pair:  # one threshold, and not several
            values = [values]
        try:
            return tuple(None if str(each).lower() == NONE else self.parse(each) for each in values)
        except (TypeError, ValueError):
            raise ValueError(f"{self.name} must be {self.expected}, not {given!r}") from None

    def matches(self, key: FieldKey, asked: Iterable[Any]) -> bool:
        own, alias = getattr(key, self.name), self.alias(key)
        return any(_is_equal(own, each) or (alias is not None and alias == each) for each in asked)


def as_list(given: Any) -> list[Any]:
    """Return the items of a list, array or iterator; or else a list of the one value."""
    is_one = isinstance(given, str) or _is_product(given) or getattr(given, "ndim", None) == 0
    return list(given) if isinstance(given, Iterable) and not is_one else [given]


def _is_product(given: Any) -> bool:
    """A `jmafast.Product` is a named tuple, and stands for its name."""
    return isinstance(given, tuple) and hasattr(given, "long_name")


def _is_equal(own: Any, asked: Any) -> bool:
    if isinstance(own, tuple) and isinstance(asked, tuple):
        return all(map(_is_equal, own, asked))
    is_number = isinstance(own, float) and isinstance(asked, float)
    return math.isclose(own, asked, rel_tol=1e-12) if is_number else bool(own == asked)


def _read_threshold(given: Any) -> tuple[float | None, ...]:
    """Read (above, below). One number alone is the limit that is exceeded."""
    limits = given.strip("() ").split(",") if isinstance(given, str) else as_list(given)
    if len(limits) > 2 or not limits:
        raise ValueError(given)
    return tuple(
        None if str(x).strip().lower() in ("", NONE) else float(x) for x in [*limits, NONE][:2]
    )


def _read_data_type(given: str) -> str:
    if given not in ("analysis", "forecast"):
        raise ValueError(given)
    return given


def outermost_statistic(ranges: str | None) -> str | None:
    """Return the statistic of the first of nested time ranges, which selects the field too."""
    return ranges and ranges.partition("/")[0]


#: In the order in which an error advises them.
_ROWS = (
    Attribute(
        "level_type",
        'str or list of str, optional\n    Such as "isobaric" or "height_above_ground".',
        Flag("such as isobaric or height_above_ground"),
    ),
    Attribute(
        "level",
        "float or list of float, optional\n"
        "    In the field's `level_units`: hPa on isobaric surfaces, m above ground.",
        Flag("hPa on isobaric surfaces, m above ground"),
        float,
        "a number",
    ),
    Attribute(
        "second_level",
        "float or list of float, optional\n    The other limit of a layer.",
        Flag("the other limit of a layer", "LEVEL"),
        float,
        "a number",
    ),
    Attribute(
        "member",
        "int or list of int, optional\n    The ensemble member: 0 for the control.",
        Flag("0 is the control"),
        lambda given: int(given) if isinstance(given, str) else given,
        "a whole number",
    ),
    Attribute(
        "statistic",
        "str or list of str, optional\n"
        '    Such as "accumulation", "average", "maximum" or "minimum"; or "instant".',
        Flag("accumulation, average, maximum, minimum, instant..."),
        lambda given: _STATISTIC_SYNONYMS.get(given, given),
        alias=lambda key: outermost_statistic(key.ranges),
        if_absent=INSTANT,
    ),
    Attribute(
        "threshold",
        "(above, below), optional\n    The event of a probability. An open end is None.",
        Flag("of a probability; an open end is 'none'", "ABOVE[,BELOW]"),
        _read_threshold,
        "(above, below), with None for an open end",
    ),
    Attribute(
        "variant",
        'str or list of str, optional\n    `Field.variant`, such as "percentile_90" or "anomaly".',
        Flag("such as percentile_90; repeatable", repeatable=True),
        expected="as `Field.variant` gives it",
    ),
    Attribute(
        "product",
        "str or list of str, optional\n"
        "    As in `Field.product`. Listing several merges them into one series.",
        Flag("repeat it to merge products into one series", repeatable=True),
        lambda given: given.name if _is_product(given) else str(given),
        "a product's name",
        is_in_template=False,
        merges=True,
        from_field=lambda product: product and product.name,
    ),
    Attribute(
        "data_type",
        '{"analysis", "forecast"} or a list of both, optional\n'
        "    Listing both merges them into one series.",
        Flag("repeatable", repeatable=True, choices=("analysis", "forecast")),
        _read_data_type,
        "'analysis' or 'forecast'",
        is_in_template=False,
        merges=True,
    ),
    Attribute(
        "duration",
        "float, timedelta, str or a list of these, optional\n"
        '    The length of the interval, as `step` is given; or "running" for all that begin at\n'
        "    the reference time.",
        Flag("of the interval: 3h, 10min, running; repeatable", repeatable=True),
        may_vary=True,
    ),
    Attribute(
        "ranges",
        "str or list of str, optional\n    Nested time ranges, as `Field.ranges` gives them.",
        Flag("nested time ranges, such as maximum/accumulation_1h"),
        expected="as `Field.ranges` gives them",
    ),
    Attribute(
        "grid",
        "str or list of str, optional\n"
        '    The grid\'s shape, such as "505x481", for fields that differ in nothing else.',
        Flag("repeatable", "ROWSxCOLUMNS", repeatable=True),
        expected="such as '505x481'",
        is_in_template=False,
        may_vary=True,
    ),
)
ATTRIBUTES = {row.name: row for row in _ROWS}
#: The attributes that one header gives and that never change along a series.
FIXED_ATTRIBUTES = {row.name: row for row in _ROWS if not row.may_vary}
