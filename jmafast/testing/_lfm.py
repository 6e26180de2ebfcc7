"""Surface fields of the local forecast model (LFM)."""

from datetime import timedelta

import numpy as np

from ._arguments import Time, check_integer, check_seed, utc
from ._elements import RAIN, surface_elements
from ._grids import LFM, Window
from ._packing import simple
from ._quantise import scale
from ._sections import MINUTE, data_sections, message, section1
from ._synthetic import Synthetic
from ._weather import Weather

_INSTANT = surface_elements(screen=(103, 1, 15))
_STEP, _LONGEST_FORECAST = 30, 18 * 60  # minutes
_BITS = 12


def lfm(
    time: Time = "2024-07-01T00:00",
    *,
    seed: int = 0,
    test: bool = False,
    window: Window | None = None,
    minutes: int = 60,
) -> Synthetic:
    """Make the surface fields of one step of an LFM run: 1261 rows of 1201 columns.

    JMA sends a file for each half hour. It has ten instant fields and, after minute 0, the rain
    since the run's start. A bitmap leaves out the north-west and south-east corners.

    Parameters
    ----------
    time : datetime or str
        The start of the run; UTC unless it has a zone.
    seed : int
        A non-negative integer that chooses the weather.
    test : bool
        Mark the file as a test transmission (production status 1).
    window : tuple of int, optional
        ``(first_row, first_column, rows, columns)`` from the north-west corner of the full grid.
    minutes : int
        The step: a multiple of 30, up to 1080 (18 hours).

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If the time is not a whole hour, or the seed, the window or `minutes` is out of range.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.lfm(window=(590, 780, 16, 16), minutes=90)
    >>> rain = jmafast.open(file.data)["precipitation"]
    >>> print(rain.start_time, rain.valid_time)
    2024-07-01 00:00:00+00:00 2024-07-01 01:30:00+00:00
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    check_integer("minutes", minutes, 0, _LONGEST_FORECAST)
    if minutes % _STEP:
        raise ValueError(f"minutes must be a multiple of {_STEP}, not {minutes}")
    grid = LFM.cut(window)

    def weather_at(minute: int) -> Weather:
        return Weather(grid, time + timedelta(minutes=int(minute)), seed, run=time)

    weather = weather_at(minutes)
    content = [(element, getattr(weather, element.name)) for element in _INSTANT]
    if minutes:
        ends = range(_STEP, minutes + 1, _STEP)
        content.append((RAIN, sum(weather_at(end).rain for end in ends) * _STEP / 60))
    # The real model's domain is a slanted rectangle, which this band only imitates.
    present = np.abs(grid.longitudes - grid.latitudes[:, None] - 100) < 20

    sections = [section1(time, significance=1, status=int(test), data_type=1), grid.section3()]
    fields = []
    for element, values in content:
        # A window that lies wholly outside the band has no values from which to take a range.
        span = element.span if present.any() else (0, 0)
        field = scale(np.where(present, values, np.nan), _BITS, span)
        packed = simple(field.integers, _BITS, field.reference, field.binary_scale)
        product = element.section4(
            minutes,
            weather.time,
            length=minutes,
            unit=MINUTE,
            process=2,
            background=41,
            cutoff=(0, 30),
        )
        sections += [product, data_sections(packed, present)]
        fields.append(field.values)
    step = f"{minutes // 60:02d}{minutes % 60:02d}"
    filename = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_LFM_GPV_Rjp_Lsurf_FH{step}_grib2.bin"
    return Synthetic(message(0, *sections), filename, fields)
