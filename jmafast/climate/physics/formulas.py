"""The formulas of the site calculation, on arrays that broadcast. NaN gives NaN.

Temperatures are in degC, pressures in Pa, vapour pressures in hPa, mixing ratios in g/kg and
radiation in MJ/m2 an hour. Times without a zone are JST.
"""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from jmafast._kernels.climate import air, geodesy, separation, sun
from jmafast.climate.physics.arrays import Floats, apply, spread
from jmafast.climate.physics.perez import FACTORS
from jmafast.climate.physics.times import as_hours

Model = Literal["Nagata", "Watanabe", "Erbs", "Udagawa", "Perez"]
MODELS = get_args(Model)
SOLAR_CONSTANT = 4.921  # MJ/m2 an hour


def saturation_pressure(temperature: ArrayLike) -> Floats:
    """Wexler and Hyland's saturation pressure in hPa, over liquid water even below freezing."""
    return apply(air, "saturation", temperature)[0]


def correct_height(
    temperature: ArrayLike, pressure: ArrayLike, mixing_ratio: ArrayLike, rise: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The same three, `rise` metres higher: 6.5 K/km cooler, and at most saturated."""
    t, p, mr = apply(air, "height", temperature, pressure, mixing_ratio, rise)
    return t, p, mr


def humidity(
    temperature: ArrayLike, pressure: ArrayLike, mixing_ratio: ArrayLike
) -> tuple[Floats, Floats]:
    """Relative humidity (%, not capped at 100) and vapour pressure (hPa)."""
    relative, vapour = apply(air, "humidity", temperature, pressure, mixing_ratio)
    return relative, vapour


def dew_point(vapour_pressure: ArrayLike, *, over_water: bool = False) -> Floats:
    """By Udagawa's fits: a frost point below freezing, and NaN outside 0.039 to 123.5 hPa.

    `over_water` gives the inverse of `saturation_pressure` instead.
    """
    return apply(air, "water_dew_point" if over_water else "dew_point", vapour_pressure)[0]


def nocturnal_radiation(temperature: ArrayLike, longwave: ArrayLike) -> Floats:
    """A black body's emission at the air temperature, less the downward long-wave (MJ/m2)."""
    return apply(air, "nocturnal", temperature, longwave)[0]


def wind16(u: ArrayLike, v: ArrayLike) -> tuple[Floats, Floats]:
    """The speed along the nearest of 16 points, and that point: degrees from which it blows.

    North is 0 or 360, and a calm is 180.
    """
    speed, direction = apply(air, "wind", u, v)
    return speed, direction


def sun_position(times: Any, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """Altitude and azimuth (clockwise from north) in degrees, by Akasaka's method.

    Each is the plain mean of ten samples in the hour that ends at the time.
    """
    return sun_at(as_hours(times), lat, lon)[:2]


def sun_at(hours: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Altitude, azimuth and the extraterrestrial normal irradiation."""
    declination, angle, factor = apply(sun, "orbit", hours)
    altitude, azimuth = apply(sun, "position", declination, angle, lat, lon)
    return altitude, azimuth, SOLAR_CONSTANT * factor


def extraterrestrial_normal(times: Any) -> Floats:
    """The irradiation facing the sun above the atmosphere: 4.921 MJ/m2 at the mean distance."""
    return SOLAR_CONSTANT * apply(sun, "orbit", as_hours(times))[2]


def model_named(name: str) -> Model:
    if name.capitalize() not in MODELS:
        raise ValueError(f"the separation model is one of {', '.join(MODELS)}, not {name!r}")
    return name.capitalize()  # type: ignore[return-value]


def separate(
    radiation: ArrayLike,
    altitude: ArrayLike,
    extraterrestrial: ArrayLike,
    model: Model = "Perez",
    *,
    dew_point: ArrayLike = np.nan,
    elevation: ArrayLike = 0.0,
    legacy: bool = False,
) -> tuple[Floats, Floats]:
    """Split global radiation into direct-normal and diffuse-horizontal.

    `altitude` is from `sun_position`, and `extraterrestrial` from `extraterrestrial_normal`.
    Perez also uses `dew_point`, `elevation` (m) and the neighbouring hours, so its arrays are one
    series of consecutive hours. `legacy` keeps the official programs' impossible direct radiation
    at low sun with Nagata, Watanabe and Erbs.
    """
    model, g, h, i0 = model_named(model), radiation, altitude, extraterrestrial
    if model == "Perez":
        shape = np.broadcast_shapes(*map(np.shape, (g, h, i0, dew_point, elevation)))
        if len(shape) > 1:
            raise ValueError("the Perez model takes one series of consecutive hours")
        g, h, i0, dew_point = (spread(x, shape or (1,)) for x in (g, h, i0, dew_point))
        direct, clearness = apply(separation, "perez_terms", g, h, i0, elevation)
        separation.perez([g, h, i0, dew_point, clearness], FACTORS, direct)
        diffuse = apply(separation, "diffuse", g, h, direct)[0]
        return direct.reshape(shape)[()], diffuse.reshape(shape)[()]
    # Udagawa's model gives the direct part, and the others the diffuse.
    (modelled,) = apply(separation, model, g, h, i0)
    if model == "Udagawa":
        return modelled, apply(separation, "diffuse", g, h, modelled)[0]
    if legacy:
        return apply(separation, "direct", g, h, modelled)[0], modelled
    direct, diffuse = apply(separation, "limited", g, h, i0, modelled)
    return direct, diffuse


def distance(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Metres along the GRS80 ellipsoid, by Vincenty's method. NaN near the antipode."""
    pairs = np.stack(np.broadcast_arrays(lat1, lon1, lat2, lon2), axis=-1).astype(np.float64, "C")
    metres = np.empty(pairs.shape[:-1])
    geodesy.distances(pairs, metres)
    return metres[()]
