"""Decides whether a parameter's unit and standard name survive the processing in section 4.

The tables list the codes whose meaning is known. A code that is not listed gets no conversion.
"""

from collections.abc import Iterable
from enum import IntEnum

from jmafast._model.quantity import Quantity
from jmafast.grib.sections.layouts import JMA


class Meaning(IntEnum):
    """What a processed value is, in relation to its parameter.

    Each member keeps less of the parameter's meaning than the one before, so the highest one wins.
    """

    #: A value of the parameter. The unit, the unit's offset and the standard name all hold.
    VALUE = 0
    #: A sum of values. It is a value too, except that a sum of kelvins is no temperature.
    TOTAL = 1
    #: A distance between values. The unit and its factor hold, but not its offset.
    DIFFERENCE = 2
    #: A centre's own code. The parameter's unit is shown, but nothing is converted.
    LOCAL = 3
    #: A number in another unit, such as a ratio or a variance, or of a code that is not known.
    OTHER = 4


_FIRST_LOCAL, _MISSING = 192, 255

# fmt: off
#: Code table 4.3, the type of generating process.
_PROCESSES = {
    # Analyses, forecasts, observations and climatologies of every kind.
    **dict.fromkeys((*range(6), *range(8, 18), 19, 22, _MISSING), Meaning.VALUE),
    # Errors (6, 7), a difference of forecasts (18), increments (20, 21) and an anomaly (23).
    **dict.fromkeys((6, 7, 18, 20, 21, 23), Meaning.DIFFERENCE),
}
#: Code table 4.7. It omits a normalised deviation (3), an anomaly index (5) and a variance (10).
_DERIVED = {
    # Means (0, 1, 6), and the lowest and the highest member (8, 9).
    **dict.fromkeys((0, 1, 6, 8, 9), Meaning.VALUE),
    # A standard deviation (2), a spread (4) and an interquartile range (7).
    **dict.fromkeys((2, 4, 7), Meaning.DIFFERENCE),
}
#: Code table 4.10. It omits a covariance (7), a ratio (9), a standardised anomaly (10), a return
#: period (12), a severity (100) and an index (102).
_STATISTICS = {
    # An average (0), extremes (2, 3), a median (13) and a mode (101).
    **dict.fromkeys((0, 2, 3, 13, 101, _MISSING), Meaning.VALUE),
    # An accumulation (1) and a summation (11).
    **dict.fromkeys((1, 11), Meaning.TOTAL),
    # Differences (4, 8), a root mean square (5) and a standard deviation (6).
    **dict.fromkeys((4, 5, 6, 8), Meaning.DIFFERENCE),
}
#: JMA adds the greatest value inside a cell (195), and a value that stands for its interval (196).
_JMA_STATISTICS = _STATISTICS | dict.fromkeys((195, 196), Meaning.VALUE)
# fmt: on


def meaning_of(
    centre: int, process: int, derived: int | None, statistics: Iterable[int]
) -> Meaning:
    """Combine a field's codes of tables 4.3, 4.7 and 4.10."""
    statistics_table = _JMA_STATISTICS if centre == JMA else _STATISTICS
    meanings = [_look_up(_PROCESSES, process)]
    meanings += [_look_up(statistics_table, code) for code in statistics]
    if derived is not None:
        meanings.append(_DERIVED.get(derived, Meaning.OTHER))
    return max(meanings)


def _look_up(table: dict[int, Meaning], code: int) -> Meaning:
    return table.get(code, Meaning.LOCAL if code >= _FIRST_LOCAL else Meaning.OTHER)


def as_processed(row: Quantity, meaning: Meaning) -> Quantity:
    """Return the parameter's row without the parts that the processing has made untrue."""
    if meaning is Meaning.VALUE or (meaning is Meaning.TOTAL and row.units != "K"):
        return row
    return row._replace(
        standard_name=None,
        units=None if meaning is Meaning.OTHER else row.units,
        keeps_units=row.keeps_units or meaning is not Meaning.DIFFERENCE,
        is_spread=meaning in (Meaning.DIFFERENCE, Meaning.OTHER),
    )
