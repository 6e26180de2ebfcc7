"""The Japan set of the JRA-3Q reanalysis."""

from collections.abc import Iterator
from datetime import timedelta

from ._arguments import Time, check_seed, utc
from ._elements import PER_CENT, Element
from ._grids import JRA3Q
from ._packing import complex_, simple
from ._quantise import scale
from ._sections import AVERAGE, MEAN_SEA_LEVEL, data_sections, message, section1, section2
from ._synthetic import Floats, Synthetic
from ._weather import Weather

_NEAR_GROUND = (
    Element("sea_level_pressure", (0, 3, 1), MEAN_SEA_LEVEL),
    Element("temperature", (0, 0, 0), (103, 0, 2)),
    Element("relative_humidity", (0, 1, 1), (103, 0, 2)),
    Element("u_wind", (0, 2, 2), (103, 0, 10)),
    Element("v_wind", (0, 2, 3), (103, 0, 10)),
)
_KINDS: dict[str, tuple[Element, ...]] = {
    "anl_surf": _NEAR_GROUND,
    "anl_snow": (Element("snow_depth", (0, 1, 11)),),
    "anl_p": (),
    "fcst_surf": (
        Element("total_cloud", (0, 6, 1), (100, -2, 90), (100, -2, 1100)),
        *_NEAR_GROUND,
    ),
    "bnd_ocean": (Element("ice_cover", (10, 2, 0)), Element("sea_temperature", (10, 3, 0))),
    "fcst_phy2m": (
        Element("rain_rate", (0, 1, 52), statistic=AVERAGE),
        Element("shortwave", (0, 4, 7), statistic=AVERAGE),
    ),
    "surf": (Element("geopotential", (0, 3, 4)),),
    "land": (Element("land_cover", (2, 0, 0)),),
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

    The format sheet gives only the stem of the file names; their endings are invented.

    Parameters
    ----------
    time : datetime or str
        The hour in the file name; UTC unless it has a zone. It is the valid time, except that
        fcst_phy2m averages the hour that begins then. Forecasts start every six hours.
    kind : str
        anl_surf, anl_snow, anl_p, fcst_surf, bnd_ocean, fcst_phy2m, surf or land.
    seed : int
        A non-negative integer that chooses the weather.
    test : bool
        Mark the file as a test transmission (production status 1).
    normal : bool
        Make a daily normal, which has simple packing.

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If the time is not a whole hour, or the kind or the seed is not valid.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.jra3q("2020-01-01T06:00")
    >>> file.filename, len(jmafast.open(file.data))
    ('anl_surfJ05625.2020010106', 5)
    """
    time = utc(time, on_the_hour=True)
    check_seed(seed)
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    lead = {"fcst_surf": (time.hour - 1) % 6 + 1, "fcst_phy2m": time.hour % 6 + 1}.get(kind, 0)
    forecast = int(kind.startswith("fcst"))
    valid = time + timedelta(hours=1) if kind == "fcst_phy2m" else time
    identification = section1(
        valid - timedelta(hours=lead),
        sub_centre=241,
        master_table=21,
        significance=forecast,
        status=1 if test else _REANALYSIS,
        data_type=forecast,
    )
    head = identification, section2(_LOCAL_USE), JRA3Q.section3()

    messages, fields = [], []
    for element, values in _fields(kind, Weather(JRA3Q, valid, seed)):
        product = element.section4(
            lead, valid, process=2 * forecast, background=141, cutoff=(65534, 0)
        )
        field = scale(values, _BITS, PER_CENT if element.parameter == (0, 1, 1) else None)
        integers, reference, binary_scale, present = field
        if normal:
            packed = simple(integers, _BITS, reference, binary_scale)
        else:
            packed = complex_(integers, reference=reference, binary_scale=binary_scale)
        data = data_sections(packed, None if present.all() else present)
        messages.append(message(element.parameter[0], *head, product, data))
        fields.append(field.values)

    if kind in ("surf", "land"):
        filename = f"J05625_{kind}.grib2"
    elif normal:
        filename = f"{kind}J05625.clim9120.day{time:%m%d}"
    else:
        filename = f"{kind}J05625.{time:%Y%m%d%H}"
    return Synthetic(b"".join(messages), filename, fields)


def _fields(kind: str, weather: Weather) -> Iterator[tuple[Element, Floats]]:
    for element in _KINDS[kind]:
        yield element, getattr(weather, element.name)
    if kind == "anl_p":
        for level in _PRESSURE_LEVELS:
            for parameter, values in zip(_ALOFT, weather.aloft(level), strict=True):
                yield Element("aloft", parameter, (100, -2, level)), values
