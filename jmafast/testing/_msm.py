"""Surface fields of the meso-scale model (MSM)."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ._arguments import Time, check_integer, check_seed, utc
from ._grids import MSM, Window
from ._packing import simple
from ._quantise import scale
from ._sections import (
    ACCUMULATION,
    AVERAGE,
    GROUND,
    HOUR,
    MEAN_SEA_LEVEL,
    Surface,
    message,
    section1,
    section4,
    section6,
    section7,
    time_interval,
    time_range,
)
from ._synthetic import Synthetic
from ._weather import Weather


class _Element(NamedTuple):
    name: str  # an attribute of Weather
    category: int
    number: int
    surface: Surface = GROUND
    span: tuple[float, float] | None = None
    statistic: int | None = None


_PER_CENT = (0, 100)
_INSTANT = (
    _Element("sea_level_pressure", 3, 1, MEAN_SEA_LEVEL),
    _Element("surface_pressure", 3, 0),
    _Element("u_wind", 2, 2, (103, 0, 10)),
    _Element("v_wind", 2, 3, (103, 0, 10)),
    _Element("temperature", 0, 0, (103, 1, 15)),
    _Element("relative_humidity", 1, 1, (103, 1, 15), _PER_CENT),
    _Element("low_cloud", 6, 3, span=_PER_CENT),
    _Element("middle_cloud", 6, 4, span=_PER_CENT),
    _Element("high_cloud", 6, 5, span=_PER_CENT),
    _Element("total_cloud", 6, 1, span=_PER_CENT),
)
_RAIN = _Element("rain", 1, 8, statistic=ACCUMULATION)
_SHORTWAVE = _Element("shortwave", 4, 7, statistic=AVERAGE)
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
    """Make the MSM run that starts at `time`: one message, 505 rows of 481 columns.

    Each hour from 0 to `leads` has ten fields. From hour 1 on, the rain and the short-wave
    radiation of the past hour follow them. Unless `shortwave` says otherwise, runs before
    2017-12-05 have no short-wave field.
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    check_integer("leads", leads, 0, _LONGEST_FORECAST)
    grid = MSM.cut(window)
    if shortwave is None:
        shortwave = time >= _FIRST_SHORTWAVE
    hourly = (_RAIN, _SHORTWAVE) if shortwave else (_RAIN,)

    sections = [section1(time, significance=1, status=int(test), data_type=1), grid.section3()]
    fields = []
    for lead in range(leads + 1):
        valid = time + timedelta(hours=lead)
        weather = Weather(grid, valid, seed, run=time)
        for element in _INSTANT + hourly if lead else _INSTANT:
            field = scale(getattr(weather, element.name), _BITS, element.span)
            packed = simple(field.integers, _BITS, field.reference, field.binary_scale)
            product = _product(element, lead, valid)
            sections += [product, packed.section5, section6(), section7(packed.data)]
            fields.append(field.values)
    filename = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_MSM_GPV_Rjp_Lsurf_FH00-{leads:02d}_grib2.bin"
    return Synthetic(message(0, *sections), filename, fields)


def _product(element: _Element, lead: int, valid: datetime) -> bytes:
    interval = b""
    if element.statistic is not None:
        interval = time_interval(valid, time_range(1, HOUR, statistic=element.statistic))
    return section4(
        element.category,
        element.number,
        process=2,
        background=31,
        cutoff=(0, 50),
        time_unit=HOUR,
        forecast_time=lead - 1 if interval else lead,
        surface=element.surface,
        interval=interval,
    )
