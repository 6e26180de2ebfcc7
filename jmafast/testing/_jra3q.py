"""The Japan set of the JRA-3Q reanalysis."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from ._arguments import Time, check_seed, utc
from ._grids import JRA3Q
from ._packing import complex_, simple
from ._quantise import scale
from ._sections import (
    AVERAGE,
    GROUND,
    HOUR,
    MEAN_SEA_LEVEL,
    NO_SURFACE,
    Surface,
    message,
    section1,
    section2,
    section4,
    section6,
    section7,
    time_interval,
    time_range,
)
from ._synthetic import Floats, Synthetic
from ._weather import Weather


class _Element(NamedTuple):
    name: str  # an attribute of Weather
    parameter: tuple[int, int, int]
    surface: Surface = GROUND
    second_surface: Surface = NO_SURFACE


_NEAR_GROUND = (
    _Element("sea_level_pressure", (0, 3, 1), MEAN_SEA_LEVEL),
    _Element("temperature", (0, 0, 0), (103, 0, 2)),
    _Element("relative_humidity", (0, 1, 1), (103, 0, 2)),
    _Element("u_wind", (0, 2, 2), (103, 0, 10)),
    _Element("v_wind", (0, 2, 3), (103, 0, 10)),
)
_KINDS: dict[str, tuple[_Element, ...]] = {
    "anl_surf": _NEAR_GROUND,
    "anl_snow": (_Element("snow_depth", (0, 1, 11)),),
    "anl_p": (),
    "fcst_surf": (
        _Element("total_cloud", (0, 6, 1), (100, -2, 90), (100, -2, 1100)),
        *_NEAR_GROUND,
    ),
    "bnd_ocean": (_Element("ice_cover", (10, 2, 0)), _Element("sea_temperature", (10, 3, 0))),
    "fcst_phy2m": (_Element("rain_rate", (0, 1, 52)), _Element("shortwave", (0, 4, 7))),
    "surf": (_Element("geopotential", (0, 3, 4)),),
    "land": (_Element("land_cover", (2, 0, 0)),),
}
_PRESSURE_LEVELS = (925, 850, 700, 500, 300, 200, 100)
_ALOFT = ((0, 0, 0), (0, 1, 1), (0, 2, 2), (0, 2, 3), (0, 2, 8), (0, 3, 5))
_LOCAL_USE = bytes(8) + b"C003"  # octets 14-17 name the stream; this name is invented
_REANALYSIS = 3  # code table 1.3
_BITS = 16


def jra3q(
    time: Time = "2020-01-01T00:00",
    kind: str = "anl_surf",
    *,
    seed: int = 0,
    test: bool = False,
    normal: bool = False,
) -> Synthetic:
    """Make a JRA-3Q file: 55 rows of 55 columns, one message a field.

    `kind` is anl_surf, anl_snow, anl_p, fcst_surf, bnd_ocean, fcst_phy2m, surf or land. `time` is
    the hour in the file name: the valid time, except that fcst_phy2m averages the hour that begins
    then. Forecasts start every six hours. `normal` makes a daily normal, which has simple packing.
    The format sheet gives only the stem of the file names; their endings are invented.
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    lead = {"fcst_surf": (time.hour - 1) % 6 + 1, "fcst_phy2m": time.hour % 6}.get(kind, 0)
    forecast = int(kind.startswith("fcst"))
    valid, interval = time, b""
    if kind == "fcst_phy2m":
        valid += timedelta(hours=1)
        interval = time_interval(valid, time_range(1, HOUR, statistic=AVERAGE))
    identification = section1(
        time - timedelta(hours=lead),
        sub_centre=241,
        master_table=21,
        significance=forecast,
        status=1 if test else _REANALYSIS,
        data_type=forecast,
    )
    head = identification, section2(_LOCAL_USE), JRA3Q.section3()

    messages, fields = [], []
    for element, values in _fields(kind, Weather(JRA3Q, valid, seed)):
        discipline, category, number = element.parameter
        product = section4(
            category,
            number,
            process=2 if forecast else 0,
            background=141,
            cutoff=(65534, 0),
            time_unit=HOUR,
            forecast_time=lead,
            surface=element.surface,
            second_surface=element.second_surface,
            interval=interval,
        )
        field = scale(values, _BITS, (0, 100) if element.parameter == (0, 1, 1) else None)
        integers, reference, binary_scale, present = field
        if normal:
            packed = simple(integers, _BITS, reference, binary_scale)
        else:
            packed = complex_(integers, reference=reference, binary_scale=binary_scale)
        data = packed.section5, section6(None if present.all() else present), section7(packed.data)
        messages.append(message(discipline, *head, product, *data))
        fields.append(field.values)

    if kind in ("surf", "land"):
        filename = f"J05625_{kind}.grib2"
    elif normal:
        filename = f"{kind}J05625.clim9120.day{time:%m%d}"
    else:
        filename = f"{kind}J05625.{time:%Y%m%d%H}"
    return Synthetic(b"".join(messages), filename, fields)


def _fields(kind: str, weather: Weather) -> Iterator[tuple[_Element, Floats]]:
    for element in _KINDS[kind]:
        yield element, getattr(weather, element.name)
    if kind == "anl_p":
        for level in _PRESSURE_LEVELS:
            for parameter, values in zip(_ALOFT, weather.aloft(level), strict=True):
                yield _Element("aloft", parameter, (100, -2, level)), values
