"""Builders of whole GRIB2 sections and messages. Section 5 comes from `_packing`."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Time, utc
from ._octets import section, signed, unsigned
from ._packing import Packed

# A surface is (type from code table 4.5, scale factor, scaled value).
Surface = tuple[int | None, int | None, int | None]
NO_SURFACE: Surface = (None, None, None)
GROUND: Surface = (1, None, None)
MEAN_SEA_LEVEL: Surface = (101, None, None)

# Code tables 3.2, 4.4 and 4.10.
GRS80, SPHERE = 4, 6
MINUTE, HOUR = 0, 1
AVERAGE, ACCUMULATION = 0, 1


def section1(
    time: Time = "2024-01-01",
    *,
    centre: int = 34,
    sub_centre: int = 0,
    master_table: int = 2,
    local_table: int = 1,
    significance: int = 0,
    status: int = 0,
    data_type: int = 0,
) -> bytes:
    """Build the identification section for the reference time `time`."""
    return section(
        1,
        unsigned(centre, 2),  # 6-7
        unsigned(sub_centre, 2),  # 8-9
        bytes([master_table, local_table, significance]),  # 10-12
        _time(utc(time)),  # 13-19
        bytes([status, data_type]),  # 20-21
    )


def section2(content: bytes = b"") -> bytes:
    """Build the local use section."""
    return section(2, content)


def section3(
    rows: int,
    columns: int,
    *,
    first: tuple[float, float] = (40.0, 130.0),
    step: tuple[float, float] | None = None,
    last: tuple[float, float] | None = None,
    scanning_mode: int = 0,
    earth: int = GRS80,
) -> bytes:
    """Build a grid definition section with template 3.0.

    `first`, `step` and `last` are (latitude, longitude) in degrees. Steps are positive. Unless
    given, the last point follows from the unrounded step and the scanning mode (flag table 3.4).
    The default step is that of the 5 km mesh, or less where the grid would exceed 40 degrees.
    """
    if step is None:
        step = min(1 / 20, 40 / max(rows, 1)), min(1 / 16, 40 / max(columns, 1))
    if last is None:
        northward = 1 if scanning_mode & 0x40 else -1
        eastward = -1 if scanning_mode & 0x80 else 1
        last = (
            first[0] + northward * step[0] * (rows - 1),
            first[1] + eastward * step[1] * (columns - 1),
        )
    if earth == GRS80:
        axes = b"\x01" + unsigned(63781370, 4) + b"\x01" + unsigned(63567523, 4)
    else:
        axes = unsigned(None, 10)
    return section(
        3,
        bytes(1),  # 6: the grid is in code table 3.1
        unsigned(rows * columns, 4),  # 7-10
        bytes(4),  # 11-14: no list of row lengths; template 0
        unsigned(earth, 1),  # 15
        unsigned(None, 5),  # 16-20: radius
        axes,  # 21-30
        unsigned(columns, 4),  # 31-34
        unsigned(rows, 4),  # 35-38
        bytes(4) + unsigned(None, 4),  # 39-46: angles are in millionths of a degree
        _angles(*first),  # 47-54
        b"\x30",  # 55: both increments are given
        _angles(*last),  # 56-63
        _angles(step[1], step[0]),  # 64-71
        unsigned(scanning_mode, 1),  # 72
    )


def section4(
    category: int = 0,
    number: int = 0,
    *,
    process: int = 0,
    background: int | None = None,
    cutoff: tuple[int, int] = (0, 0),
    time_unit: int = MINUTE,
    forecast_time: int = 0,
    surface: Surface = GROUND,
    second_surface: Surface = NO_SURFACE,
    interval: bytes = b"",
    template: int | None = None,
    extra: bytes = b"",
) -> bytes:
    """Build a product definition section: template 4.0, or 4.8 given a `time_interval`.

    `cutoff` is (hours, minutes). Use `template` and `extra` for a template that appends octets to
    one of these two, as JMA's local templates do.
    """
    if template is None:
        template = 8 if interval else 0
    return section(
        4,
        bytes(2),  # 6-7: no coordinate values
        unsigned(template, 2),  # 8-9
        bytes([category, number, process]),  # 10-12
        unsigned(background, 1) + unsigned(None, 1),  # 13-14
        unsigned(cutoff[0], 2) + unsigned(cutoff[1], 1),  # 15-17
        unsigned(time_unit, 1) + signed(forecast_time, 4),  # 18-22
        _surface(surface),  # 23-28
        _surface(second_surface),  # 29-34
        interval,
        extra,
    )


def time_interval(end: Time, *ranges: bytes) -> bytes:
    """Build template 4.8 from octet 35 on; each `time_range` follows the one that contains it."""
    return _time(utc(end)) + unsigned(len(ranges), 1) + bytes(4) + b"".join(ranges)


def time_range(
    length: int = 60,
    unit: int = MINUTE,
    *,
    statistic: int = ACCUMULATION,
    increment_type: int = 2,
    increment_unit: int | None = None,
    increment: int = 0,
) -> bytes:
    """Build octets 47-58 of template 4.8. `increment_unit` defaults to `unit`; 255 is missing."""
    return (
        bytes([statistic, increment_type, unit])
        + unsigned(length, 4)
        + unsigned(unit if increment_unit is None else increment_unit, 1)
        + unsigned(increment, 4)
    )


def section6(present: ArrayLike | None = None, *, indicator: int | None = None) -> bytes:
    """Build the bitmap section; ``indicator=254`` reuses the message's last bitmap."""
    if indicator is None:
        indicator = 255 if present is None else 0
    bitmap = b"" if present is None else np.packbits(np.asarray(present, dtype=bool)).tobytes()
    return section(6, unsigned(indicator, 1), bitmap)


def section7(data: bytes = b"") -> bytes:
    """Build the data section."""
    return section(7, data)


def data_sections(packed: Packed, present: ArrayLike | None = None) -> bytes:
    """Build sections 5 to 7 of a field."""
    return packed.section5 + section6(present) + section7(packed.data)


def message(discipline: int, *sections: bytes) -> bytes:
    """Enclose `sections` between sections 0 and 8."""
    length = 16 + sum(map(len, sections)) + 4
    indicator = b"GRIB\xff\xff" + bytes([discipline, 2]) + unsigned(length, 8)
    return b"".join((indicator, *sections, b"7777"))


def _time(time: datetime) -> bytes:
    return unsigned(time.year, 2) + bytes(time.timetuple()[1:6])


def _angles(*degrees: float) -> bytes:
    return b"".join(signed(round(angle * 1e6), 4) for angle in degrees)


def _surface(surface: Surface) -> bytes:
    kind, scale, value = surface
    return unsigned(kind, 1) + signed(scale, 1) + signed(value, 4)
