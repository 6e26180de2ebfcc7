"""The CF attributes of jmafast's variables and coordinates."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from jmafast._geometry.cells import ALTERNATE, Geometry
from jmafast._model.quantity import TRANSFORM_RECORDS, Quantity
from jmafast._util.arrays import Array

Attributes = dict[str, Any]

#: All times share this encoding. xarray would otherwise give a coordinate and its bounds
#: different units.
TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "int64"}
CONVENTIONS = "CF-1.11"
#: The title of a dataset whose fields belong to no known product.
UNTITLED = "GRIB2 fields"
LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
# JGD2000, on which the mesh lies, is WGS 84 to within centimetres; and the latitudes on JMA's
# model spheres are meant as geodetic ones.
GRID_MAPPING = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "coordinate reference system",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}
#: The name of the grid mapping of a projected or rotated grid. `crs` is that of plain degrees.
PROJECTION = "projection"
#: CF's cell method for each statistic that a field's header can state.
METHODS = {
    "accumulation": "sum",
    "average": "mean",
    "maximum": "maximum",
    "minimum": "minimum",
    "standard_deviation": "standard_deviation",
    "root_mean_square": "root_mean_square",
}


def attributes(quantity: Quantity, dtype: Any = np.float32) -> Attributes:
    keys = "long_name", "long_name_ja", "units", "standard_name", *TRANSFORM_RECORDS
    found: Attributes = {key: getattr(quantity, key) for key in keys if getattr(quantity, key)}
    if quantity.codes:
        # CF wants one word a value, so a class that spans several numbers is numbered.
        meanings = []
        for meaning, group in groupby(quantity.codes.items(), lambda item: item[1]):
            numbers = [number for number, _ in group]
            meanings += [meaning] if len(numbers) == 1 else [f"{meaning}_{n}" for n in numbers]
        found["flag_values"] = np.array(list(quantity.codes), dtype)
        found["flag_meanings"] = " ".join(meanings)
    return found


def for_xarray(times: Array) -> Array:
    """Return times or steps in nanoseconds, xarray's usual unit, or in seconds if they overflow.

    Nanoseconds reach from 1678 to 2262, and NumPy silently wraps round beyond that.
    """
    seconds = times.astype(f"{times.dtype.kind}8[s]")
    known = seconds[~np.isnat(seconds)].view(np.int64)
    fits = np.abs(known).max(initial=0) <= np.iinfo(np.int64).max // 10**9
    return times.astype(f"{times.dtype.kind}8[ns]") if fits else seconds


def encode_times(variables: Iterable[Any]) -> None:
    times = [variable for variable in variables if variable.dtype.kind == "M"]
    # CF's standard calendar is Julian before October 1582; NumPy's is not.
    early = any(
        (each.values.astype("datetime64[s]") < np.datetime64("1583")).any() for each in times
    )
    for variable in times:
        variable.encoding |= TIME_ENCODING | ({"calendar": "proleptic_gregorian"} if early else {})


def grid_coordinates(grid: Geometry) -> tuple[tuple[str, str], dict[str, Any]]:
    """Return the dimensions of a field on this grid, and its coordinates in xarray's tuple form."""
    if not grid.has_coordinates:
        return ("y", "x"), _auxiliary_coordinates(grid) if grid.has_latlons else {}
    rows, columns = (axis.centres.copy() for axis in grid.axes())
    return ("latitude", "longitude"), {
        "latitude": ("latitude", rows, LATITUDE | {"axis": "Y"}),
        "longitude": ("longitude", columns, LONGITUDE | {"axis": "X"}),
        "crs": ((), np.int32(0), GRID_MAPPING),
    }


def _auxiliary_coordinates(grid: Geometry) -> dict[str, Any]:
    """Return the places of the cells of a grid whose rows do not follow parallels.

    No coordinate is named `y` or `x`, so `sel` on those dimensions always goes by position.
    """
    from jmafast._geometry.projected import Projected

    lat, lon = grid.latlons()
    found: dict[str, Any] = {
        "latitude": (("y", "x"), lat.copy(), dict(LATITUDE)),
        "longitude": (("y", "x"), lon.copy(), dict(LONGITUDE)),
    }
    if not isinstance(grid, Projected):
        return found
    projection = grid.plane.projection
    mapping = {key: list(v) if isinstance(v, tuple) else v for key, v in projection.mapping}
    mapping |= {"long_name": "map projection", "crs_wkt": grid.crs().to_wkt()}
    found[PROJECTION] = (), np.int32(0), mapping
    if not grid.scanning_mode & ALTERNATE:  # with alternating rows, a column has no single x
        names, units = ("projection_y_coordinate", "projection_x_coordinate"), "m"
        if projection.is_rotated:
            names, units = ("grid_latitude", "grid_longitude"), "degrees"
        dimensions = "yx" if grid.is_upright else "xy"
        for letter, along, name, axis in zip(
            "yx", dimensions, names, grid.plane_axes(), strict=True
        ):
            described = {"standard_name": name, "long_name": name.replace("_", " "), "units": units}
            found[f"{PROJECTION}_{letter}"] = along, axis.centres.copy(), described
    return found


def statistic_axis(steps: Array) -> str:
    """Return the axis that `cell_methods` names in a dataset by reference time and step.

    CF 7.3 allows a dimension or a scalar coordinate, which rules out `valid_time`. A forecast's
    statistic runs along `step` within one run. Where every step is 0, `time` is the valid time.
    """
    return "step" if steps.any() else "time"


def cell_methods(quantity: Quantity, statistic: str | None, axis: str = "time") -> Attributes:
    # Radar files call even an intensity or an echo top an accumulation, which it cannot be.
    never_summed = "mm h-1", "mm day-1", "km", "%", None
    mislabelled = statistic == "accumulation" and quantity.units in never_summed
    method = None if mislabelled else METHODS.get(statistic or "")
    return {"cell_methods": f"{axis}: {method}"} if method else {}
