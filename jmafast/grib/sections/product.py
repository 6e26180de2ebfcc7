"""The product definition (section 4): surface, time interval, member and statistic."""

from datetime import datetime, timedelta
from typing import NamedTuple

from jmafast._util.times import length_text
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections.octets import require, scaled, signed, timestamp, unsigned


class Layout(NamedTuple):
    """What follows octet 34, up to which all these templates are 4.0."""

    octets: int
    interval_at: int | None = None  # the octet at which "end of overall time interval" begins
    local: bool = False  # defined by JMA; another centre's template of that number differs


LAYOUTS = {
    0: Layout(34),
    1: Layout(37),
    8: Layout(58, 35),
    9: Layout(71, 48),
    11: Layout(61, 38),
    12: Layout(60, 37),
    50000: Layout(42, local=True),
    50008: Layout(82, 35, local=True),
    50009: Layout(85, 35, local=True),
    50011: Layout(82, 35, local=True),
    50012: Layout(66, 35, local=True),
}
INTERVAL_AT = {number: layout.interval_at or 0 for number, layout in LAYOUTS.items()}
JMA = 34  # common code table C-11

# Code table 4.4.
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}
_MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}

# Code table 4.10. JMA uses the local 196 for a value that stands for its whole interval.
_STATISTICS = {
    0: "average",
    1: "accumulation",
    2: "maximum",
    3: "minimum",
    4: "difference",
    5: "root_mean_square",
    6: "standard_deviation",
}
_LOCAL_CODES = 192
_JMA_STATISTICS = {**_STATISTICS, 196: "representative"}

# Code table 4.5: the name, the unit of `Field.level`, and the file's units in one of those.
_SURFACES: dict[int, tuple[str, str | None, int]] = {
    1: ("surface", None, 1),
    2: ("cloud_base", None, 1),
    3: ("cloud_top", None, 1),
    7: ("tropopause", None, 1),
    8: ("top_of_atmosphere", None, 1),
    10: ("entire_atmosphere", None, 1),
    100: ("isobaric", "hPa", 100),
    101: ("mean_sea_level", None, 1),
    102: ("height_above_sea", "m", 1),
    103: ("height_above_ground", "m", 1),
    105: ("hybrid", None, 1),
    106: ("depth_below_land", "m", 1),
    107: ("isentropic", "K", 1),
    160: ("depth_below_sea", "m", 1),
}
_JMA_SURFACES = {**_SURFACES, 200: ("all_tanks", None, 1), 201: ("tank", None, 1)}


class Surface(NamedTuple):
    type: str
    units: str | None
    level: float | None
    second_level: float | None


def is_known(template: int, centre: int) -> bool:
    return template in LAYOUTS and (centre == JMA or not LAYOUTS[template].local)


def time_ranges(section: bytes, interval_at: int) -> list[bytes]:
    """Twelve octets each, outermost first. Their number follows the seven of the interval's end."""
    first = interval_at + 11
    count = min(max(1, section[interval_at + 6]), (len(section) - first) // 12)
    return [section[first + 12 * k : first + 12 * (k + 1)] for k in range(count)]


def _length(time_range: bytes) -> str:
    unit, amount = time_range[2], unsigned(time_range, 4, 4)
    if unit in _SECONDS:
        return length_text(amount * _SECONDS[unit])
    return f"{amount * _MONTHS[unit]}months" if unit in _MONTHS else f"{amount}x{unit}"


def counts_in_months(section: bytes) -> bool:
    """Whether the forecast time (unit in octet 18) is of a length that depends on the date."""
    return len(section) > 17 and section[17] in _MONTHS


class Definition:
    """Each part is read when asked for, so that one bad value does not hide the others."""

    __slots__ = ("_centre", "_interval_at", "_section", "_template")

    def __init__(self, section: bytes, centre: int) -> None:
        template = section[7] << 8 | section[8]
        if not is_known(template, centre):
            raise UnsupportedError(
                f"section 4: product template 4.{template} of centre {centre} is not known, so "
                "neither are the field's times, level and member; its values can still be read"
            )
        require(section, LAYOUTS[template].octets, template)
        self._section, self._centre, self._template = section, centre, template
        self._interval_at = LAYOUTS[template].interval_at

    def forecast_time(self, reference: datetime) -> datetime:
        """The instant, or the start of the interval: octets 18 to 22."""
        unit, amount = self._section[17], signed(self._section, 19, 4)
        if amount == 0:
            return reference
        if amount is None or (unit not in _SECONDS and unit not in _MONTHS):
            raise FormatError(f"section 4: forecast time {amount} in unit {unit} is not a time")
        try:
            if unit in _SECONDS:
                return reference + timedelta(seconds=amount * _SECONDS[unit])
            years, month = divmod(reference.month - 1 + amount * _MONTHS[unit], 12)
            return reference.replace(year=reference.year + years, month=month + 1)
        except (OverflowError, ValueError):
            raise FormatError(
                f"section 4: forecast time {amount} in unit {unit} leads to no date"
            ) from None

    def interval_end(self) -> datetime | None:
        """Stated outright, however many time ranges follow and whatever their units."""
        return None if self._interval_at is None else timestamp(self._section, self._interval_at)

    def _ranges(self) -> list[bytes]:
        return [] if self._interval_at is None else time_ranges(self._section, self._interval_at)

    def _statistic_name(self, code: int) -> str:
        names = _JMA_STATISTICS if self._centre == JMA else _STATISTICS
        return names.get(code, f"statistic_{code}")

    def statistic(self) -> str | None:
        """That of the outermost time range with a WMO code, or else of the outermost."""
        codes = [each[0] for each in self._ranges()]
        wmo = [code for code in codes if code < _LOCAL_CODES]
        return self._statistic_name((wmo or codes)[0]) if codes else None

    def nested_ranges(self) -> str | None:
        """Each range's statistic, outermost first, with its length if that is another."""
        ranges = self._ranges()
        if len(ranges) < 2:
            return None
        names, lengths = (
            [self._statistic_name(each[0]) for each in ranges],
            list(map(_length, ranges)),
        )
        pairs = zip(names, lengths, strict=True)
        return "/".join(
            name if length == lengths[0] else f"{name}_{length}" for name, length in pairs
        )

    def surface(self) -> Surface:
        first, second = self._section[22], self._section[28]  # octets 23 and 29
        known = _JMA_SURFACES if self._centre == JMA else _SURFACES
        name, units, divisor = known.get(first, (f"surface_{first}", None, 1))
        level = scaled(self._section, 24)
        other = scaled(self._section, 30) if second == first else None
        return Surface(
            name if second == 255 else f"{name}_layer",
            units,
            None if level is None else level / divisor,
            None if other is None else other / divisor,
        )

    def member(self) -> int | None:
        """Octet 36. JMA numbers each pair of perturbations once, so octet 35 gives the sign."""
        if self._template not in (1, 11):
            return None
        return -self._section[35] if self._section[34] == 2 else self._section[35]

    def threshold(self) -> tuple[float | None, float | None] | None:
        """The event of template 4.9 as (above, below), by code table 4.9 in octet 37."""
        if self._template != 9:
            return None
        lower, upper = scaled(self._section, 38), scaled(self._section, 43)
        events = {0: (None, lower), 1: (upper, None), 3: (lower, None), 4: (None, upper)}
        return events.get(self._section[36], (lower, upper))
