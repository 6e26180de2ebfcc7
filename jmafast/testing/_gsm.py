"""Surface fields of the global model (GSM) over Japan."""

from datetime import timedelta

import numpy as np

from ._arguments import Time, check_integer, check_seed, utc
from ._elements import RAIN, SHORTWAVE, surface_elements
from ._grids import GSM, Window
from ._packing import complex_
from ._quantise import scale
from ._sections import data_sections, message, section1
from ._synthetic import Synthetic
from ._weather import Weather

_INSTANT = surface_elements(screen=(103, 0, 2))
_LAST_HOURLY, _LONGEST_FORECAST = 132, 264
_BITS = 12


def gsm(
    time: Time = "2024-07-01T00:00",
    *,
    seed: int = 0,
    test: bool = False,
    window: Window | None = None,
    first: int = 0,
    leads: int = 24,
) -> Synthetic:
    """Make surface fields of a GSM run over Japan: one message, 301 rows of 241 columns.

    Steps are hourly to 132 hours, and then three-hourly. Each has ten instant fields. After hour 0
    two more follow: the rain since the run's start, and the mean short-wave radiation of the step.
    Each rain total is rounded separately, so it can be slightly below the previous total.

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
    first, leads : int
        The hours of the file's first and last step, at most 264. JMA splits a run into files.

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If the time is not a whole hour, the seed or the window is out of range, or `first` or
        `leads` is not one of the steps.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.gsm(window=(135, 150, 16, 16), leads=2)
    >>> last = jmafast.open(file.data).select("precipitation")[-1]
    >>> print(last.start_time, last.valid_time)
    2024-07-01 00:00:00+00:00 2024-07-01 02:00:00+00:00
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    check_integer("leads", leads, 0, _LONGEST_FORECAST)
    check_integer("first", first, 0, leads)
    for name, hour in (("first", first), ("leads", leads)):
        if hour % _step_length(hour):
            raise ValueError(f"{name} must be a multiple of 3 after {_LAST_HOURLY}, not {hour}")
    grid = GSM.cut(window)

    sections = [section1(time, significance=1, status=int(test), data_type=1), grid.section3()]
    fields = []
    total = np.zeros(grid.shape)
    recent: list[Weather] = []
    for lead in range(leads + 1):
        valid = time + timedelta(hours=lead)
        weather = Weather(grid, valid, seed, run=time)
        recent = [*recent[-2:], weather]
        if lead:
            total = total + weather.rain
        step = _step_length(lead)
        if lead < first or lead % step:
            continue
        content = [(element, getattr(weather, element.name), 0) for element in _INSTANT]
        if lead:
            shortwave = np.mean([hour.shortwave for hour in recent[-step:]], axis=0)
            content += [(RAIN, total, lead), (SHORTWAVE, shortwave, step)]
        for element, values, length in content:
            field = scale(values, _BITS, element.span)
            packed = complex_(
                field.integers, reference=field.reference, binary_scale=field.binary_scale
            )
            product = element.section4(
                lead, valid, length=length, process=2, background=2, cutoff=(2, 20)
            )
            sections += [product, data_sections(packed)]
            fields.append(field.values)
    span = "-".join(f"{hour // 24:02d}{hour % 24:02d}" for hour in (first, leads))
    filename = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_GSM_GPV_Rjp_Gll0p1deg_Lsurf_FD{span}_grib2.bin"
    return Synthetic(message(0, *sections), filename, fields)


def _step_length(lead: int) -> int:
    return 1 if lead <= _LAST_HOURLY else 3
