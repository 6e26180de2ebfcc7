"""The values of one series at points, without expanding any grid."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import mesh as mesh_codes
from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import Method, Stencil, check_method, stencil
from jmafast._index.entries import Entry
from jmafast._parallel import Runner, Tick, split
from jmafast._places.places import MeshPoints, Points, check_coordinates
from jmafast._util.arrays import Array, Floats, Indices, allocate
from jmafast._util.memory import check_fits
from jmafast.batch.held_maps import Maps, described_maps, grid_of
from jmafast.batch.plan import Plan, for_each
from jmafast.batch.point_series import Series
from jmafast.batch.results import described
from jmafast.errors import FormatError, Skipped
from jmafast.grib.catalogue.interpolation import check_can_interpolate
from jmafast.grib.scan import Errors

_COMBINED_POINTS = 2**15  # few enough to stay in the cache


class Places(NamedTuple):
    lat: Floats
    lon: Floats
    names: tuple[str, ...]
    method: Method
    mesh_codes: NDArray[np.int64] | None = None

    def cells(self, grid: Geometry) -> Indices:
        return stencil(grid, self.lat, self.lon, self.method).indices


def read_places(
    lat: ArrayLike | Points | None,
    lon: ArrayLike | None,
    mesh: ArrayLike | None,
    names: Sequence[str] | None,
    method: Method,
) -> Places:
    codes = lat.mesh_codes if isinstance(lat, MeshPoints) else None
    if isinstance(lat, Points) and lon is None:
        names = lat.names if names is None else names
        lon, lat = lat.longitudes, lat.latitudes
    check_method(method)
    if (mesh is None) == (lat is None) or (lat is None) != (lon is None):
        raise TypeError("give lat and lon, or mesh")
    if mesh is not None:
        lat, lon = mesh_codes.centre(np.ravel(mesh))
        codes = _as_integers(np.ravel(mesh))
        names = [str(code) for code in np.ravel(mesh)] if names is None else names
    lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    lat, lon = lat.flatten(), lon.flatten()
    check_coordinates(lat, lon)
    labels = tuple(map(str, range(1, len(lat) + 1) if names is None else names))
    if len(labels) != len(lat):
        raise ValueError(f"there are {len(labels)} names for {len(lat)} points")
    return Places(lat, lon, labels, method, codes)


def _as_integers(codes: Array) -> NDArray[np.int64]:
    if codes.dtype.kind in "iu":
        return codes.astype(np.int64)
    return np.array([mesh_codes.parse(code) for code in codes.tolist()], np.int64)


class _Task(NamedTuple):
    entries: Sequence[Entry]
    errors: Errors
    #: For each grid definition, the stencil of the values and that of the quality layer.
    stencils: dict[bytes, tuple[Stencil, Stencil | None]]


def series_at(
    plan: Plan, places: Places, runner: Runner, with_quality: bool = False
) -> tuple[Series, list[Skipped]]:
    lat, lon, names, method, _ = places
    if method == "bilinear":
        for entry in plan.entries:
            # A derived direction is computed from its components after they are interpolated.
            if not entry.cells.samples_its_parts:
                check_can_interpolate(entry.quantity)
    shape = len(plan.entries), len(lat)
    advice = "take fewer points at a time, or use start= and end="
    check_fits(9 * shape[0] * shape[1], f"a series of shape {shape}", advice)
    _, geometry = plan.on_one_grid()  # this refuses a mixture of grids
    stencils = {}
    for section, grid in plan.entries.geometries().items():
        nearest = stencil(grid, lat, lon, "nearest") if with_quality else None
        stencils[section] = stencil(grid, lat, lon, method), nearest

    values = allocate(shape, np.float64)
    quality = allocate(shape, np.uint8) if with_quality else None
    parts = split(plan.entries, max(plan.least_tasks(runner), values.nbytes // 2**23))
    tasks = [_Task(part, plan.errors, stencils) for part in parts]
    runner.stage("sampling", shape[0], "fields")
    failures, row = [], 0
    for block, classes, failed in runner.map(
        _sample, tasks, lambda task: len(task.entries), light=plan.is_light(expanding=False)
    ):
        values[row : row + len(block)] = block
        if quality is not None:
            quality[row : row + len(block)] = classes
        row += len(block)
        failures += failed
    series = Series(
        values=values,
        latitudes=lat,
        longitudes=lon,
        names=names,
        quality=quality,
        **described(plan, geometry),
    )
    return series, failures


def series_of_maps(maps: Maps, places: Places) -> Series:
    """Return the values of a `Stack` or an `Aggregate` at points."""
    lat, lon, names, method, _ = places
    members, grid = described_maps(maps), grid_of(maps)
    if method == "bilinear":
        check_can_interpolate(members["_quantity"])
    shape = len(maps.times), len(lat)
    check_fits(8 * shape[0] * shape[1], f"a series of shape {shape}", "take fewer points at a time")

    def sampled(values: Array, points: Stencil) -> Floats:
        rows, columns = grid.place_of(points.indices)
        return points.combine(values[:, rows, columns].astype(np.float64))

    values = sampled(maps.values, stencil(grid, lat, lon, method))
    return Series(
        values=values, latitudes=lat, longitudes=lon, names=names, quality=None, **members
    )


def _sample(task: _Task, tick: Tick) -> tuple[Floats, NDArray[np.uint8], list[Skipped]]:
    entries, errors, stencils = task
    shape = len(entries), next(iter(stencils.values()))[0].inside.size
    values, classes = np.empty(shape), np.zeros(shape, np.uint8)

    # Fields are combined many at a time: each NumPy call would hand the GIL to another thread.
    decoded: dict[bytes, dict[int, Floats]] = defaultdict(dict)
    at_once = 1 + _COMBINED_POINTS // (shape[1] + 1)

    def combine() -> None:
        for section, rows in decoded.items():
            values[list(rows)] = stencils[section][0].combine(np.array(list(rows.values())))
        decoded.clear()

    def sample(k: int, entry: Entry) -> None:
        points, nearest = stencils[entry.key.grid]
        if entry.cells.samples_its_parts:
            values[k] = entry.cells.sample(points)
        else:
            decoded[entry.key.grid][k] = entry.cells.take(points.indices)
        if k % at_once == at_once - 1:
            combine()
        if nearest is not None:
            if (layer := entry.field.quality_layer()) is None:
                raise FormatError("no quality layer follows this field")
            numbers = nearest.combine(layer.take(nearest.indices))
            classes[k] = np.fmin(np.fmax(numbers, 0), 255)  # fmax turns NaN into 0

    failures = for_each(entries, sample, errors, tick)
    combine()
    return values, classes, failures
