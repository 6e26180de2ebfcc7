"""Reads the product definition (section 4): surface, time interval, member and statistic."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from jmafast._util.arrays import Floats
from jmafast._util.times import length_text
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections import variants
from jmafast.grib.sections.layouts import JMA, layout_of
from jmafast.grib.sections.octets import require, scaled, signed, timestamp, unsigned

_VERIFYING_TIME = 2  # code table 1.2
_POLAR_RADAR = {51020, 51021, 51022, 51122, 51123, 52020}  # JMA's templates for single radars
_GENERALISED_HEIGHT = 150  # a surface whose "coordinate values" only identify a vertical grid

# Code table 4.4.
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}
_MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}

# Code table 4.10. JMA uses the local 196 for a value that stands for its whole interval.
_LOCAL_CODES = 192
_JMA_STATISTICS = {**variants.STATISTICS, 196: "representative"}

# Code table 4.5. Each row holds the name, the unit of `Field.level`, and the divisor that converts
# the file's value to that unit.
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


def time_ranges(section: bytes, interval_at: int) -> list[bytes]:
    """Return the time range specifications, which have twelve octets each, outermost first.

    The interval's end takes seven octets from `interval_at`, and the next octet counts the ranges.
    """
    first = interval_at + 11
    count = min(max(1, section[interval_at + 6]), (len(section) - first) // 12)
    return [section[first + 12 * k : first + 12 * (k + 1)] for k in range(count)]


def _range_length_text(time_range: bytes) -> str:
    unit, amount = time_range[2], unsigned(time_range, 4, 4)
    if unit in _SECONDS:
        return length_text(amount * _SECONDS[unit])
    return f"{amount * _MONTHS[unit]}months" if unit in _MONTHS else f"{amount}x{unit}"


def _shift_time(time: datetime, unit: int, amount: int | None, sign: int = 1) -> datetime:
    """Return `time` moved by `sign * amount` units of code table 4.4."""
    if amount == 0:
        return time
    if amount is None or (unit not in _SECONDS and unit not in _MONTHS):
        raise FormatError(f"section 4: forecast time {amount} in unit {unit} is not a time")
    try:
        if unit in _SECONDS:
            return time + timedelta(seconds=sign * amount * _SECONDS[unit])
        years, month = divmod(time.month - 1 + sign * amount * _MONTHS[unit], 12)
        return time.replace(year=time.year + years, month=month + 1)
    except (OverflowError, ValueError):
        raise FormatError(
            f"section 4: forecast time {amount} in unit {unit} leads to no date"
        ) from None


def is_verifying(section1: bytes) -> bool:
    """Return whether section 1 states the time that the forecast is for, instead of its start."""
    return section1[11] == _VERIFYING_TIME


def counts_in_months(section1: bytes, section: bytes) -> bool:
    """Return whether any time offset is in months or years, whose length depends on the date."""
    layout = layout_of(section, unsigned(section1, 6, 2))
    if layout is None or len(section) < layout.octets:
        return False
    units = [layout.time_at, layout.end_at]
    if layout.interval_at and is_verifying(section1):
        units.append(layout.interval_at + 14)  # the unit of the outermost range's length
    return any(section[at - 1] in _MONTHS for at in units if at)


def _unknown(template: int, centre: int) -> UnsupportedError:
    if centre == JMA and template in _POLAR_RADAR:
        return UnsupportedError(
            f"section 4: product template 4.{template} is a single radar's, whose times and "
            "polar coordinates jmafast does not read; wgrib2 reads these files, and "
            "jmardr_cfradial converts polar ones to CfRadial"
        )
    return UnsupportedError(
        f"section 4: product template 4.{template} of centre {centre} is not known, so "
        "neither are the field's times, level and member; its values can still be read"
    )


class Definition:
    """A field's product definition (section 4).

    Each part is read only when it is asked for, so that one bad value does not hide the others.
    """

    __slots__ = ("_centre", "_interval_at", "_layout", "_section")

    def __init__(self, section: bytes, centre: int) -> None:
        template, layout = section[7] << 8 | section[8], layout_of(section, centre)
        if layout is None:
            raise _unknown(template, centre)
        require(section, layout.octets, template)
        self._section, self._centre, self._layout = section, centre, layout
        self._interval_at = layout.interval_at

    def _offset(self, at: int) -> tuple[int, int | None]:
        """Read the unit of time at octet `at`, and the amount that follows it."""
        return self._section[at - 1], signed(self._section, at + 1, self._layout.time_size)

    def times(self, section1: bytes) -> tuple[datetime, datetime, datetime | None]:
        """Return the reference time, the start and the end. The end of an instant is None."""
        stamp, lead = timestamp(section1, 13), self._offset(self._layout.time_at)
        # The section states the end itself, so the time ranges and their units do not matter here.
        end = None if self._interval_at is None else timestamp(self._section, self._interval_at)
        if not is_verifying(section1):
            reference, start = stamp, _shift_time(stamp, *lead)
        else:
            start = stamp
            # A verifying time may be either the start or the end of an interval.
            if end is not None and end <= stamp:
                outermost = self._ranges()[0]
                start = _shift_time(end, outermost[2], signed(outermost, 4, 4), -1)
            reference = _shift_time(start, *lead, -1)
        if self._layout.end_at:
            # No source says whether the second time of 4.50031 is an end or a length. Published
            # intervals begin at 0 or at a multiple of their length, so this rule fits both
            # readings.
            second = self._offset(self._layout.end_at)
            end = _shift_time(reference, *second)
            end = end if end > start else _shift_time(start, *second)
        return reference, start, end

    def _ranges(self) -> list[bytes]:
        return [] if self._interval_at is None else time_ranges(self._section, self._interval_at)

    def _statistic_name(self, code: int) -> str:
        names = _JMA_STATISTICS if self._centre == JMA else variants.STATISTICS
        return names.get(code, f"statistic_{code}")

    def statistic(self) -> str | None:
        """Return the statistic of the outermost time range that has a WMO code.

        If all the codes are local, return the statistic of the outermost range.
        """
        codes = [each[0] for each in self._ranges()]
        wmo = [code for code in codes if code < _LOCAL_CODES]
        return self._statistic_name((wmo or codes)[0]) if codes else None

    def nested_ranges(self) -> str | None:
        """Describe nested time ranges by their statistics, outermost first, or return None.

        A range's length is appended if it differs from the length of the outermost range.
        """
        ranges = self._ranges()
        if len(ranges) < 2:
            return None
        names, lengths = (
            [self._statistic_name(each[0]) for each in ranges],
            list(map(_range_length_text, ranges)),
        )
        pairs = zip(names, lengths, strict=True)
        return "/".join(
            name if length == lengths[0] else f"{name}_{length}" for name, length in pairs
        )

    def surface(self) -> Surface:
        at = self._layout.surface_at
        if at is None:
            return Surface("surface_255", None, None, None)  # 255 is the code of a missing type
        first, second = self._section[at - 1], self._section[at + 5]
        known = _JMA_SURFACES if self._centre == JMA else _SURFACES
        name, units, divisor = known.get(first, (f"surface_{first}", None, 1))
        level = scaled(self._section, at + 1)
        other = scaled(self._section, at + 7) if second == first else None
        return Surface(
            name if second == 255 else f"{name}_layer",
            units,
            None if level is None else level / divisor,
            None if other is None else other / divisor,
        )

    def coefficients(self) -> Floats | None:
        """Return the vertical coordinate values, which end the section. Octets 6-7 count them."""
        section, at = self._section, self._layout.surface_at
        count = unsigned(section, 6, 2)
        if not count or at is None or section[at - 1] == _GENERALISED_HEIGHT:
            return None
        if (first := len(section) - 4 * count) < self._layout.octets:
            raise FormatError(
                f"section 4: {len(section)} octets have no room for {count} coordinate values"
            )
        with np.errstate(invalid="ignore"):  # Converting a signalling NaN would otherwise warn.
            return np.frombuffer(section, ">f4", count, first).astype(np.float64)

    def ensemble_size(self) -> int | None:
        """Return the number of forecasts in the ensemble, which follows the member's number."""
        at = self._layout.member_at
        return None if at is None or (size := self._section[at + 1]) == 255 else size

    def member(self) -> int | None:
        """Return the ensemble member's number, which is negative for a negative perturbation.

        JMA gives both perturbations of a pair one number, so the type of forecast sets the sign.
        """
        if (at := self._layout.member_at) is None:
            return None
        return -self._section[at] if self._section[at - 1] == 2 else self._section[at]

    def threshold(self) -> tuple[float | None, float | None] | None:
        at = self._layout.part_at("probability")
        return None if at is None else variants.threshold(self._section, at)

    def variant(self) -> str | None:
        return variants.variant(self._section, self._layout)
