"""Surface fields of the meso-scale model (MSM)."""

from datetime import UTC, datetime, timedelta

from ._arguments import Time, check_integer, check_seed, utc
from ._elements import RAIN, SHORTWAVE, surface_elements
from ._grids import MSM, Window
from ._packing import simple
from ._quantise import scale
from ._sections import data_sections, message, section1
from ._synthetic import Synthetic
from ._weather import Weather

_INSTANT = surface_elements(screen=(103, 1, 15))
_FIRST_SHORTWAVE = datetime(2017, 12, 5, tzinfo=UTC)
_LONGEST_FORECAST = 78
_BITS = 12


def msm(
    time: Time = "2020-06-01T00:00",
    *,
    seed: int = 0,
    test: bool = False,
    window: Window | None = None,
    leads: int = 15,
    shortwave: bool | None = None,
) -> Synthetic:
    """Make the surface fields of an MSM run: one message, 505 rows of 481 columns.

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
    leads : int
        The last hour, at most 78. Each hour from 0 has ten fields. From hour 1 on, the rain and the
        short-wave radiation of the past hour follow them.
    shortwave : bool, optional
        Whether to include short-wave fields. By default, runs from 2017-12-05 have them.

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If the time is not a whole hour, or the seed, the window or `leads` is out of range.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.msm(window=(230, 310, 16, 16), leads=1)
    >>> len(jmafast.open(file.data))
    22
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    check_integer("leads", leads, 0, _LONGEST_FORECAST)
    grid = MSM.cut(window)
    if shortwave is None:
        shortwave = time >= _FIRST_SHORTWAVE
    hourly = (RAIN, SHORTWAVE) if shortwave else (RAIN,)

    sections = [section1(time, significance=1, status=int(test), data_type=1), grid.section3()]
    fields = []
    for lead in range(leads + 1):
        valid = time + timedelta(hours=lead)
        weather = Weather(grid, valid, seed, run=time)
        for element in _INSTANT + hourly if lead else _INSTANT:
            field = scale(getattr(weather, element.name), _BITS, element.span)
            packed = simple(field.integers, _BITS, field.reference, field.binary_scale)
            product = element.section4(lead, valid, process=2, background=31, cutoff=(0, 50))
            sections += [product, data_sections(packed)]
            fields.append(field.values)
    filename = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_MSM_GPV_Rjp_Lsurf_FH00-{leads:02d}_grib2.bin"
    return Synthetic(message(0, *sections), filename, fields)
