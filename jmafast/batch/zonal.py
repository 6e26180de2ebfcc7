"""`zonal`: a series for each polygon, without expanding any grid."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.weights import weights_of
from jmafast._index.entries import Entry
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._model.formula import Formula
from jmafast._parallel import Progress, Runner, Tick, Workers, split
from jmafast._places.areas import Areas, AreaSource, read_areas
from jmafast._query.options import read_options
from jmafast._sources.addresses import StorageOptions
from jmafast._sources.inputs import Sources
from jmafast._statistics.area_sums import AreaAdder, AreaSums
from jmafast._statistics.registry import AreaStatisticName, statistic_named
from jmafast._statistics.statistic import Statistic
from jmafast._transforms.query import RunPolicy, Units
from jmafast._util.arrays import Floats, allocate
from jmafast._util.extras import require
from jmafast._util.memory import check_fits
from jmafast._util.paths import StrPath
from jmafast._util.times import Steps, Time
from jmafast.batch.area_series import AreaSeries
from jmafast.batch.plan import Plan, for_each, make_plan
from jmafast.batch.results import described
from jmafast.errors import Skipped
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

#: The most values of the result that one task computes.
_VALUES_PER_TASK = 2**18


@documented
def zonal(
    sources: Sources,
    name: str,
    areas: AreaSource,
    how: AreaStatisticName = "mean",
    name_column: str | None = None,
    *,
    at_least: float | None = None,
    dissolve: bool = False,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
    level: Numbers | None = None,
    level_type: Names | None = None,
    member: Numbers | None = None,
    step: Steps | None = None,
    second_level: Numbers | None = None,
    statistic: Names | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: Names | None = None,
    variant: Names | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    runs: RunPolicy | None = None,
    increments: bool = False,
    units: Units = "stored",
    quality: Quality | None = None,
    include_test: bool = False,
    errors: Errors = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> AreaSeries:
    """The series over polygons, as a (time, area) array in order of valid time.

    A cell weighs as much as the true area of its covered part. Missing cells are left out, and
    `coverage` tells how much remained. It needs the `areas` extra.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    areas : path, GeoDataFrame or mapping
        A GeoJSON file, Shapefile (zipped or not) or GeoPackage; or names with their shapely or
        GeoJSON geometries, in degrees east and north. Areas may overlap.
    how : {"mean", "min", "max", "share"}
        "share" is the part of the valid area, from 0 to 1, whose value is `at_least` or more.
    name_column : str, optional
        The attribute that names the areas. The default is one called "name", or else a data
        frame's labels, or numbers from 1.
    at_least : float, optional
        For "share", in the units of the values.
    dissolve : bool
        Join the features of one name into one area, such as a town and its islands.
    crs : str, int or pyproj.CRS, optional
        The areas' coordinate system, where they state none or a wrong one.
    layer, encoding : str, optional
        The layer of a file that has several, and the encoding of a Shapefile's attributes, which
        is otherwise that of its .cpg file, or UTF-8 or CP932.
    {selection}
    {options}

    Returns
    -------
    AreaSeries

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast, shapely
    >>> path = jmafast.testing.snow_depth("2024-01-24T06:00", values=0.25).write(".")
    >>> toyama = {"Toyama": shapely.box(137.1, 36.5, 137.3, 36.7)}
    >>> depth = jmafast.zonal(path, "snow_depth", toyama)
    >>> depth.names, depth.values.tolist(), depth.coverage.tolist()
    (('Toyama',), [[0.25]], [[1.0]])
    """
    query, runner = read_options(locals())
    chosen = statistic_named(how, "over_area", at_least=at_least)
    assert chosen.over_area is not None
    at_least = None if at_least is None else float(at_least)
    for library in ("exactextract", "pyproj"):  # a missing extra is reported before any reading
        require(library, "areas")
    found = read_areas(
        areas, name_column, dissolve=dissolve, crs=crs, layer=layer, encoding=encoding
    )
    with runner:
        plan = make_plan(sources, query, runner)
        chosen.over_area.check(plan.entries[0].quantity)
        return plan.complete(lambda plan: _zonal(plan, found, chosen, at_least, runner))


class _Task(NamedTuple):
    entries: Sequence[Entry]
    errors: Errors
    adder: AreaAdder
    km2: Floats
    statistic: Statistic


def _zonal(
    plan: Plan, areas: Areas, statistic: Statistic, at_least: float | None, runner: Runner
) -> tuple[AreaSeries, list[Skipped]]:
    entries, geometry = plan.on_one_grid()
    shape = len(entries), len(areas.names)
    advice = "take fewer areas at a time, or use start= and end="
    check_fits(16 * shape[0] * shape[1], f"a series of shape {shape}", advice)
    spans, km2 = weights_of(geometry, areas.shapes)
    adder = AreaAdder(spans, geometry.shape)

    values, coverage = allocate(shape, np.float64), allocate(shape, np.float64)
    parts = split(entries, max(plan.least_tasks(runner), values.size // _VALUES_PER_TASK))
    tasks = [_Task(part, plan.errors, adder, km2, statistic) for part in parts]
    runner.stage("adding", shape[0], "fields")
    failures, row = [], 0
    for block, covered, failed in runner.map(
        _reduce, tasks, lambda task: len(task.entries), light=plan.is_light()
    ):
        values[row : row + len(block)], coverage[row : row + len(block)] = block, covered
        row += len(block)
        failures += failed
    members = described(plan, geometry)
    members["_quantity"] = statistic.result_quantity(members["_quantity"])
    series = AreaSeries(
        values=values,
        coverage=coverage,
        names=areas.names,
        km2=km2,
        how=statistic.name,
        at_least=at_least,
        _outlines=tuple(require("shapely", "areas").to_wkb(areas.shapes)),
        **members,
    )
    return series, failures


def _reduce(task: _Task, tick: Tick) -> tuple[Floats, Floats, list[Skipped]]:
    """Return the values and the coverage of the task's fields, and the files that failed."""
    sums = AreaSums.empty(len(task.entries), len(task.km2))
    prepare, over_area = task.statistic.prepare, task.statistic.over_area
    assert over_area is not None

    def add(position: int, entry: Entry) -> None:
        cells = Formula((entry.cells,), prepare) if prepare else entry.cells
        task.adder.add(cells, sums.array[position])

    failures = for_each(task.entries, add, task.errors, tick)
    values = np.where(sums.valid_km2() > 0, over_area.finish(sums), np.nan)
    return values, sums.coverage(task.km2), failures
