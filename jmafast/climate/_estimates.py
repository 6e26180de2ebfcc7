"""The formulas that make base data from MSM's fields. Units are those of the site formulas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import _kernels
from jmafast._kernels import neighbours, radiation, sun
from jmafast.climate._arrays import Floats, apply, as_floats, as_hours
from jmafast.climate._formulas import SOLAR_CONSTANT
from jmafast.climate._nodes import COLUMNS, COLUMNS_A_DEGREE

# The regression was fitted with this in place of the solar constant, so it must stay.
_REGRESSION_CONSTANT = 4.392
_LOW_KM, _UPPER_KM = 0.5, 2.0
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


def cloud_mean(cloud: ArrayLike, height_km: float | None = None) -> Floats:
    """The mean of the 5 x 5 nodes round each node: plain, or by `view_factors(height_km)`.

    Near an edge, the nodes that exist share the whole weight.
    """
    field = as_floats(cloud)
    if field.ndim != 2:
        raise ValueError(f"cloud must be a 2-D grid, not of shape {field.shape}")
    weights = _PLAIN if height_km is None else view_factors(height_km)
    return Picked.all_of(field.shape).mean(field, field, weights, 1).reshape(field.shape)


class Picked(NamedTuple):
    """Some nodes of a grid, in row order."""

    #: Runs of neighbours along a row: (row, first column, columns).
    spans: NDArray[np.int64]
    #: Into the flattened grid.
    cells: NDArray[np.int64] | slice
    size: int

    @classmethod
    def all_of(cls, shape: tuple[int, ...]) -> "Picked":
        spans = np.array([(row, 0, shape[1]) for row in range(shape[0])], np.int64)
        return cls(spans, slice(None), shape[0] * shape[1])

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
    solar = solar_estimate(*map(around, ("HCDC", "MCDC", "LCDC", "TCDC")), *air, j0h, air_mass)  # type: ignore[call-arg]
    low = own("LCDC", 100), around("LCDC", view_factors(_LOW_KM))
    upper = own("upper", 100), around("upper", view_factors(_UPPER_KM))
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
    shape, hours = (len(lat), len(lon)), []
    for given in (now, before):
        fields = {key: as_floats(given[key]) for key in RADIATION_INPUTS}
        if any(field.shape != shape for field in fields.values()):
            raise ValueError(f"every field must have shape {shape}")
        hours.append(fields | {"upper": upper_cloud(fields)})
    rain = np.broadcast_to(as_floats(precipitation), shape).ravel()
    solar, longwave, _ = estimate_at(
        Picked.all_of(shape), float(as_hours(time)), lat, lon[0], hours[0], hours[1], rain
    )
    return solar.reshape(shape), longwave.reshape(shape)
