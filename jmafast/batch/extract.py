"""`extract`: series at points, without expanding any grid."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import mesh as mesh_codes
from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import Method, Stencil, check_method, stencil
from jmafast._index.key import Entry, geometries_of
from jmafast._index.manual import documented
from jmafast._index.options import read_options
from jmafast._index.query import Runs
from jmafast._index.selection import Names, Number, Threshold
from jmafast._util.addresses import StorageOptions
from jmafast._util.arrays import Floats, Indices, allocate
from jmafast._util.inputs import Sources
from jmafast._util.memory import check_fits
from jmafast._util.parallel import Progress, Runner, Tick, split
from jmafast._util.paths import StrPath
from jmafast._util.points import check_coordinates
from jmafast._util.times import Steps, Time
from jmafast.batch.plan import Plan, for_each, make_plan
from jmafast.batch.results import Series, described
from jmafast.errors import FormatError, SelectionError, Skipped
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

_COMBINED_POINTS = 2**15  # few enough to stay in the cache


class _Request(NamedTuple):
    lat: Floats
    lon: Floats
    names: tuple[str, ...]
    method: Method
    with_quality: bool

    def cells(self, grid: Geometry) -> Indices:
        return stencil(grid, self.lat, self.lon, self.method).indices


@documented
def extract(
    sources: Sources,
    name: str,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
    *,
    mesh: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    method: Method = "nearest",
    with_quality: bool = False,
    level: Number | None = None,
    level_type: str | None = None,
    member: Number | None = None,
    step: Steps | None = None,
    second_level: Number | None = None,
    statistic: str | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: str | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    runs: Runs | None = None,
    increments: bool = False,
    quality: Quality | None = None,
    include_test: bool = False,
    errors: Errors = "raise",
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Series:
    """The series at points, as a (time, point) array in order of valid time.

    No grid is expanded. A point outside the grid is NaN.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    lat, lon : array_like
        Degrees north and east.
    mesh : array_like, optional
        JIS X 0410 codes, whose centres take the place of `lat` and `lon`.
    names : sequence of str, optional
        The points' names. The default is their numbers, or their mesh codes.
    method : {"nearest", "bilinear"}
        As in `Field.sample`.
    with_quality : bool
        Add the quality number of each sunshine value.
    {selection}
    {options}

    Returns
    -------
    Series

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> path = jmafast.testing.snow_depth("2024-01-24T06:00", values=0.25).write(".")
    >>> jmafast.extract(path, "snow_depth", [36.7, 10.0], [137.2, 130.0]).values.tolist()
    [[0.25, nan]]
    """
    query, runner = read_options(locals())
    check_method(method)
    if (mesh is None) == (lat is None) or (lat is None) != (lon is None):
        raise TypeError("give lat and lon, or mesh")
    if mesh is not None:
        lat, lon = mesh_codes.centre(np.ravel(mesh))
        names = [str(code) for code in np.ravel(mesh)] if names is None else names
    lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    lat, lon = lat.flatten(), lon.flatten()
    check_coordinates(lat, lon)
    labels = tuple(map(str, range(1, len(lat) + 1) if names is None else names))
    if len(labels) != len(lat):
        raise ValueError(f"there are {len(labels)} names for {len(lat)} points")
    if with_quality and query.selection.names != ("sunshine_duration",):
        raise ValueError(f"only sunshine_duration has a quality layer, not {name}")
    request = _Request(lat, lon, labels, method, with_quality)
    with runner:
        plan = make_plan(
            sources, query._replace(cells=None if with_quality else request.cells), runner
        )
        if method == "bilinear" and plan.entries[0].header().is_categorical:
            raise SelectionError(f"{name} holds classes, which cannot be interpolated")
        return plan.complete(lambda plan: _extract(plan, request, runner))


class _Task(NamedTuple):
    entries: Sequence[Entry]
    errors: Errors
    #: By the keys' grid: for the values, and for the quality.
    stencils: dict[bytes, tuple[Stencil, Stencil | None]]


def _extract(plan: Plan, request: _Request, runner: Runner) -> tuple[Series, list[Skipped]]:
    lat, lon, names, method, with_quality = request
    shape = len(plan.entries), len(lat)
    advice = "take fewer points at a time, or use start= and end="
    check_fits(9 * shape[0] * shape[1], f"a series of shape {shape}", advice)
    plan.on_one_grid()  # refuses a mixture of grids
    stencils = {}
    for section, grid in geometries_of(plan.entries).items():
        nearest = stencil(grid, lat, lon, "nearest") if with_quality else None
        stencils[section] = stencil(grid, lat, lon, method), nearest

    values = allocate(shape, np.float64)
    quality = allocate(shape, np.uint8) if with_quality else None
    parts = split(plan.entries, max(plan.least_tasks(runner), values.nbytes // 2**23))
    tasks = [_Task(part, plan.errors, stencils) for part in parts]
    runner.stage("sampling", shape[0], "fields")
    failures, row = [], 0
    for block, classes, failed in runner.map(
        _sample, tasks, lambda task: len(task.entries), light=plan.is_light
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
        **described(plan),
    )
    return series, failures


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
