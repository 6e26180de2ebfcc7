"""The formulas that make base data from MSM's fields. Units are those of the site formulas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import _kernels
from jmafast._geometry.msm_nodes import COLUMNS, COLUMNS_A_DEGREE
from jmafast._kernels.climate import neighbours, radiation, sun
from jmafast.climate.physics.arrays import Floats, apply, as_floats
from jmafast.climate.physics.formulas import SOLAR_CONSTANT
from jmafast.climate.physics.times import as_hours

# The regression was fitted with this in place of the solar constant, so it must stay.
_REGRESSION_CONSTANT = 4.392
_BAND_NODES = 16_000
_EQUAL_WEIGHTS = np.ones((5, 5))
#: The instant fields that the radiation estimates need.
RADIATION_INPUTS = ("TMP", "RH", "LCDC", "MCDC", "HCDC", "TCDC")


def mixing_ratio(
    temperature: ArrayLike, relative_humidity: ArrayLike, pressure: ArrayLike
) -> Floats:
    """Return the mixing ratio as ArcClimate defines it, with the air at the total pressure.

    Parameters
    ----------
    temperature : array_like
        In degC.
    relative_humidity : array_like
        In per cent.
    pressure : array_like
        In Pa.

    Returns
    -------
    ndarray
        Grams of vapour in a kilogram of air.

    Raises
    ------
    ValueError
        If the arguments' shapes do not broadcast.

    Examples
    --------
    >>> import jmafast
    >>> print(jmafast.climate.mixing_ratio(20, 50, 101325).round(1))
    7.2
    """
    return apply(radiation, "mixing_ratio", temperature, relative_humidity, pressure)[0]


def solar_geometry(times: Any, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """Return the sun's terms for `solar_estimate`, for the hour that ends at each time.

    Both are means of ten samples, in which the sun below the horizon counts as 0.

    Parameters
    ----------
    times : array_like
        datetime64, datetimes or ISO 8601 strings. Without a zone they are JST.
    lat, lon : array_like
        Degrees north and east.

    Returns
    -------
    j0h : ndarray
        The extraterrestrial irradiation on the horizontal in MJ/m2, with the regression's own
        constant of 4.392. Times 4.921 / 4.392, it is the physical value.
    air_mass : ndarray
        The relative optical air mass.

    Raises
    ------
    TypeError
        If the times are numbers.

    Examples
    --------
    >>> import jmafast
    >>> j0h, air_mass = jmafast.climate.solar_geometry("2020-06-21T12:30", 35, 135)
    >>> print(f"{j0h:.0f} {air_mass:.1f}")
    4 1.0
    """
    j0h, air_mass = apply(radiation, "geometry", *apply(sun, "orbit", as_hours(times)), lat, lon)
    return j0h, air_mass


def solar_estimate(
    high: ArrayLike,
    middle: ArrayLike,
    low: ArrayLike,
    total: ArrayLike,
    temperature: ArrayLike,
    relative_humidity: ArrayLike,
    j0h: ArrayLike,
    air_mass: ArrayLike,
) -> Floats:
    """Estimate global radiation by the twelve-class regression on cloud.

    Parameters
    ----------
    high, middle, low, total : array_like
        Cloud fractions from 0 to 1, each a plain `cloud_mean`.
    temperature : array_like
        In degC.
    relative_humidity : array_like
        In per cent.
    j0h, air_mass : array_like
        From `solar_geometry`.

    Returns
    -------
    ndarray
        In MJ/m2 an hour. It is not clipped: it can be negative, or exceed the extraterrestrial
        irradiation.

    Raises
    ------
    ValueError
        If the arguments' shapes do not broadcast.

    Examples
    --------
    >>> import jmafast
    >>> cloud = [0, 0.5]
    >>> clear, cloudy = jmafast.climate.solar_estimate(*[cloud] * 4, 20, 60, 4.1, 1.0)
    >>> print(0 < cloudy < clear < 4.1)
    True
    """
    inputs = high, middle, low, total, temperature, relative_humidity, j0h, air_mass
    return apply(radiation, "solar", *inputs)[0]


def longwave_estimate(
    temperature: ArrayLike,
    relative_humidity: ArrayLike,
    low: ArrayLike,
    low_weighted: ArrayLike,
    upper: ArrayLike,
    upper_weighted: ArrayLike,
    precipitation: ArrayLike,
    *,
    legacy: bool = False,
) -> Floats:
    """Estimate downward long-wave radiation by the regression on cloud.

    Parameters
    ----------
    temperature : array_like
        In degC.
    relative_humidity : array_like
        In per cent.
    low, upper : array_like
        Low cloud, and total cloud less low cloud, from 0 to 1.
    low_weighted, upper_weighted : array_like
        Their `cloud_mean` at 0.5 km and at 2 km. These count in dry hours.
    precipitation : array_like
        In mm an hour.
    legacy : bool
        Take negative precipitation for rain, as the official builder does.

    Returns
    -------
    ndarray
        In W/m2.

    Raises
    ------
    ValueError
        If the arguments' shapes do not broadcast.

    Examples
    --------
    >>> import jmafast
    >>> clear, overcast = jmafast.climate.longwave_estimate(20, 60, [0, 1], [0, 1], 0, 0, 0)
    >>> print(300 < clear < overcast < 450)
    True
    """
    rain = np.abs(precipitation) if legacy else precipitation
    inputs = temperature, relative_humidity, low, low_weighted, upper, upper_weighted, rain
    return apply(radiation, "longwave", *inputs)[0]


def view_factors(height_km: float) -> Floats:
    """Return the weights of cloud over 5 x 5 nodes, seen from the ground below the middle one.

    Parameters
    ----------
    height_km : float
        The height of the cloud.

    Returns
    -------
    ndarray
        Of shape (5, 5).

    Raises
    ------
    ValueError
        If the height is not positive.

    Examples
    --------
    >>> import jmafast
    >>> weights = jmafast.climate.view_factors(2.0)
    >>> print(weights.shape, weights[2, 2] == weights.max())
    (5, 5) True
    """
    if not height_km > 0:
        raise ValueError(f"the height must be positive, not {height_km}")
    weights = np.empty((5, 5))
    neighbours.view_factors(height_km, weights)
    return weights


_LOW, _UPPER = view_factors(0.5), view_factors(2.0)


def cloud_mean(cloud: ArrayLike, height_km: float | None = None) -> Floats:
    """Return the mean of the 5 x 5 nodes around each node.

    Near an edge, the nodes that exist share the whole weight.

    Parameters
    ----------
    cloud : array_like
        A 2-D grid.
    height_km : float, optional
        Weight the nodes by ``view_factors(height_km)``, rather than equally.

    Returns
    -------
    ndarray
        Of the same shape and units.

    Raises
    ------
    ValueError
        If `cloud` is not 2-D, or the height is not positive.

    Examples
    --------
    >>> import jmafast
    >>> print(jmafast.climate.cloud_mean([[0, 0, 0, 0, 60]]).round())
    [[ 0.  0. 12. 15. 20.]]
    """
    field = as_floats(cloud)
    if field.ndim != 2:
        raise ValueError(f"cloud must be a 2-D grid, not of shape {field.shape}")
    weights = _EQUAL_WEIGHTS if height_km is None else view_factors(height_km)
    return Picked.rows(0, *field.shape).mean(field, field, weights, 1).reshape(field.shape)


class Picked(NamedTuple):
    """Some nodes of a grid, in row order."""

    #: Runs of neighbours along a row: (row, first column, columns).
    spans: NDArray[np.int64]
    #: The nodes' indices in the flattened grid.
    cells: NDArray[np.int64] | slice
    size: int

    @classmethod
    def rows(cls, first: int, count: int, width: int) -> "Picked":
        spans = np.array([(row, 0, width) for row in range(first, first + count)], np.int64)
        return cls(spans, slice(first * width, (first + count) * width), count * width)

    @classmethod
    def at(cls, rows: NDArray[np.int64], columns: NDArray[np.int64], width: int) -> "Picked":
        starts = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(columns) != 1)])
        spans = np.stack([rows[starts], columns[starts], np.diff(np.r_[starts, len(rows)])], axis=1)
        return cls(spans.astype(np.int64), rows * width + columns, len(rows))

    def of(self, field: Floats) -> Floats:
        """Return a field's values at these nodes."""
        return field.ravel()[self.cells]

    def mean(self, one: Floats, other: Floats, weights: Floats, unit: float) -> Floats:
        """Return the weighted neighbourhood mean of two fields' average, divided by `unit`."""
        out = np.empty(self.size)
        neighbours.mean(one, other, weights, unit, self.spans, out, _kernels.SIMD)
        return out


def upper_cloud(fields: Mapping[str, Floats], out: Floats | None = None) -> Floats:
    upper = np.subtract(fields["TCDC"], fields["LCDC"], out=out)
    return np.maximum(upper, 0, out=upper)


def estimate_at(
    nodes: Picked,
    hour: float,
    latitudes: Floats,
    west: float,
    now: Mapping[str, Floats],
    before: Mapping[str, Floats],
    rain: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return global radiation, long-wave radiation, and the upper bound of global radiation.

    `rain` holds values at the nodes only. `now` and `before` hold whole fields, including "upper".
    The mean of the two hours and the mean of a neighbourhood are both linear, so we average the
    hours first, which halves the number of neighbourhood means.
    """

    def at_nodes(key: str, unit: float = 1) -> Floats:
        total = nodes.of(now[key]) + nodes.of(before[key])
        total *= 0.5 / unit
        return total

    def around(key: str, weights: Floats = _EQUAL_WEIGHTS) -> Floats:
        return nodes.mean(now[key], before[key], weights, 100)

    j0h, air_mass = np.empty((2, nodes.size))
    orbit = [float(term) for term in apply(sun, "orbit", hour)]
    radiation.grid_geometry(orbit, latitudes, west, nodes.spans, j0h, air_mass, _kernels.SIMD)
    air = at_nodes("TMP"), at_nodes("RH")
    high, middle, under, total = map(around, ("HCDC", "MCDC", "LCDC", "TCDC"))
    solar = solar_estimate(high, middle, under, total, *air, j0h, air_mass)
    low = at_nodes("LCDC", 100), around("LCDC", _LOW)
    upper = at_nodes("upper", 100), around("upper", _UPPER)
    j0h *= SOLAR_CONSTANT / _REGRESSION_CONSTANT
    return solar, longwave_estimate(*air, *low, *upper, rain), j0h


def estimate_radiation(
    time: Any,
    latitudes: ArrayLike,
    longitudes: ArrayLike,
    now: Mapping[str, ArrayLike],
    before: Mapping[str, ArrayLike],
    precipitation: ArrayLike,
) -> tuple[Floats, Floats]:
    """Estimate global and long-wave radiation for one hour, on MSM's grid or a cut-out of it.

    Parameters
    ----------
    time : datetime, datetime64 or str
        The end of the hour; JST unless it has a zone.
    latitudes, longitudes : array_like
        The 1-D axes, in degrees north and east.
    now, before : mapping of str to array_like
        The 2-D instant fields at `time` and an hour earlier: TMP (degC), RH, and LCDC, MCDC, HCDC
        and TCDC (%).
    precipitation : array_like
        Millimetres in the hour.

    Returns
    -------
    solar : ndarray
        DSWRF_est, in MJ/m2.
    longwave : ndarray
        Ld, in W/m2.

    Raises
    ------
    ValueError
        If the longitudes are not 1/16 degree apart, or a field does not match the axes.

    Examples
    --------
    >>> import jmafast
    >>> clear = dict.fromkeys(["LCDC", "MCDC", "HCDC", "TCDC"], [[0, 0]])
    >>> fields = {"TMP": [[20, 20]], "RH": [[60, 60]], **clear}
    >>> solar, longwave = jmafast.climate.estimate_radiation(
    ...     "2020-06-21T12:00", [35.0], [135.0, 135.0625], fields, fields, 0
    ... )
    >>> solar.shape
    (1, 2)
    """
    lat, lon = as_floats(latitudes), as_floats(longitudes)
    steps = np.diff(lon.ravel()) * COLUMNS_A_DEGREE
    if not (
        lat.ndim == lon.ndim == 1 and 0 < len(lon) <= COLUMNS and np.allclose(steps, 1, 0, 1e-9)
    ):
        raise ValueError("latitudes and longitudes must be 1-D, the longitudes 1/16 degree apart")
    shape = len(lat), len(lon)
    hours = [{key: as_floats(given[key]) for key in RADIATION_INPUTS} for given in (now, before)]
    if any(field.shape != shape for fields in hours for field in fields.values()):
        raise ValueError(f"every field must have shape {shape}")
    rain, hour = np.broadcast_to(as_floats(precipitation), shape), float(as_hours(time))
    solar, longwave = np.empty(shape), np.empty(shape)
    # Work on a band of rows at a time, so that the intermediate arrays stay in the CPU's cache.
    height = _BAND_NODES // len(lon)
    for top in range(0, len(lat), height):
        rows, margin = slice(top, top + height), slice(max(top - 2, 0), top + height + 2)
        one, other = ({key: field[margin] for key, field in fields.items()} for fields in hours)
        one["upper"], other["upper"] = upper_cloud(one), upper_cloud(other)
        nodes = Picked.rows(top - margin.start, len(lat[rows]), len(lon))
        found = estimate_at(nodes, hour, lat[margin], lon[0], one, other, rain[rows].ravel())
        solar[rows].ravel()[:], longwave[rows].ravel()[:] = found[:2]
    return solar, longwave
