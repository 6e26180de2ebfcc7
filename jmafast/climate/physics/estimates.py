"""The formulas that make base data from MSM's fields. Units are those of the site formulas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import _kernels
from jmafast._kernels.climate import neighbours, radiation, sun
from jmafast.climate.inputs.nodes import COLUMNS, COLUMNS_A_DEGREE
from jmafast.climate.physics.arrays import Floats, apply, as_floats
from jmafast.climate.physics.formulas import SOLAR_CONSTANT
from jmafast.climate.physics.times import as_hours

# The regression was fitted with this in place of the solar constant, so it must stay.
_REGRESSION_CONSTANT = 4.392
_BAND_NODES = 16_000
_PLAIN = np.ones((5, 5))
#: The instant fields that the radiation estimates need.
RADIATION_INPUTS = ("TMP", "RH", "LCDC", "MCDC", "HCDC", "TCDC")


def mixing_ratio(
    temperature: ArrayLike, relative_humidity: ArrayLike, pressure: ArrayLike
) -> Floats:
    """Grams of vapour in a kilogram of air at the total pressure, as ArcClimate defines it."""
    return apply(radiation, "mixing_ratio", temperature, relative_humidity, pressure)[0]


def solar_geometry(times: Any, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """The regression's extraterrestrial irradiation J0h (MJ/m2) and air mass, for each hour.

    Both are means of ten samples, in which the sun below the horizon counts as 0. J0h uses the
    regression's own constant, 4.392; times 4.921 / 4.392 it is the physical value.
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
    """Global radiation by the twelve-class regression, from cloud fractions of 0 to 1.

    It is not clipped: it can be negative, or exceed the extraterrestrial irradiation.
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
    """Downward long-wave radiation in W/m2, from cloud fractions of 0 to 1.

    `upper` is total cloud less low cloud. The weighted ones are from `cloud_mean`, and count in
    dry hours. `legacy` takes negative precipitation for rain, as the official builder does.
    """
    rain = np.abs(precipitation) if legacy else precipitation
    inputs = temperature, relative_humidity, low, low_weighted, upper, upper_weighted, rain
    return apply(radiation, "longwave", *inputs)[0]


def view_factors(height_km: float) -> Floats:
    """The 5 x 5 weights of cloud at a height, seen from the ground below the middle node."""
    if not height_km > 0:
        raise ValueError(f"the height must be positive, not {height_km}")
    weights = np.empty((5, 5))
    neighbours.view_factors(height_km, weights)
    return weights


_LOW, _UPPER = view_factors(0.5), view_factors(2.0)


def cloud_mean(cloud: ArrayLike, height_km: float | None = None) -> Floats:
    """The mean of the 5 x 5 nodes round each node: plain, or by `view_factors(height_km)`.

    Near an edge, the nodes that exist share the whole weight.
    """
    field = as_floats(cloud)
    if field.ndim != 2:
        raise ValueError(f"cloud must be a 2-D grid, not of shape {field.shape}")
    weights = _PLAIN if height_km is None else view_factors(height_km)
    return Picked.rows(0, *field.shape).mean(field, field, weights, 1).reshape(field.shape)


class Picked(NamedTuple):
    """Some nodes of a grid, in row order."""

    #: Runs of neighbours along a row: (row, first column, columns).
    spans: NDArray[np.int64]
    #: Into the flattened grid.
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
        return field.ravel()[self.cells]

    def mean(self, one: Floats, other: Floats, weights: Floats, unit: float) -> Floats:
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
    """Global and long-wave radiation, and the ceiling of the first. `rain` is at the nodes.

    The two hours' fields include "upper". Both steps are linear, so averaging the hours comes
    before the neighbourhood means, which halves their number.
    """

    def own(key: str, unit: float = 1) -> Floats:
        total = nodes.of(now[key]) + nodes.of(before[key])
        total *= 0.5 / unit
        return total

    def around(key: str, weights: Floats = _PLAIN) -> Floats:
        return nodes.mean(now[key], before[key], weights, 100)

    j0h, air_mass = np.empty((2, nodes.size))
    orbit = [float(term) for term in apply(sun, "orbit", hour)]
    radiation.grid_geometry(orbit, latitudes, west, nodes.spans, j0h, air_mass, _kernels.SIMD)
    air = own("TMP"), own("RH")
    high, middle, under, total = map(around, ("HCDC", "MCDC", "LCDC", "TCDC"))
    solar = solar_estimate(high, middle, under, total, *air, j0h, air_mass)
    low = own("LCDC", 100), around("LCDC", _LOW)
    upper = own("upper", 100), around("upper", _UPPER)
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
    """DSWRF_est (MJ/m2) and Ld (W/m2) for the hour to `time`, on MSM's grid or a cut-out of it.

    `now` and `before` are the 2-D instant fields at that time and an hour earlier: TMP (degC),
    RH, and LCDC, MCDC, HCDC and TCDC (%).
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
    # A band of rows at a time, so that the intermediate arrays stay in the cache.
    height = _BAND_NODES // len(lon)
    for top in range(0, len(lat), height):
        rows, margin = slice(top, top + height), slice(max(top - 2, 0), top + height + 2)
        one, other = ({key: field[margin] for key, field in fields.items()} for fields in hours)
        one["upper"], other["upper"] = upper_cloud(one), upper_cloud(other)
        nodes = Picked.rows(top - margin.start, len(lat[rows]), len(lon))
        found = estimate_at(nodes, hour, lat[margin], lon[0], one, other, rain[rows].ravel())
        solar[rows].ravel()[:], longwave[rows].ravel()[:] = found[:2]
    return solar, longwave
