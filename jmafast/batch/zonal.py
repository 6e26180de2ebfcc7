"""`zonal`: a series for each polygon, without expanding any grid."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Literal, NamedTuple

import numpy as np

from jmafast._geometry.weights import weights_of
from jmafast._index.key import Entry
from jmafast._index.options import read_options
from jmafast._index.query import RunPolicy
from jmafast._index.selection import Names, Number, Threshold
from jmafast._model.docstrings import documented
from jmafast._model.quantity import Quantity
from jmafast._parallel import Progress, Runner, Tick, split
from jmafast._places.areas import Areas, read_areas
from jmafast._sources.addresses import StorageOptions
from jmafast._sources.inputs import Sources
from jmafast._transforms.units import Units
from jmafast._util.arrays import Floats, allocate
from jmafast._util.extras import require
from jmafast._util.memory import check_fits
from jmafast._util.paths import StrPath
from jmafast._util.times import Steps, Time
from jmafast.batch.area_series import AreaSeries
from jmafast.batch.area_sums import NOTHING, Adder
from jmafast.batch.plan import Plan, for_each, make_plan
from jmafast.batch.results import described
from jmafast.errors import SelectionError, Skipped
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

How = Literal["mean", "min", "max", "share"]
HOWS = ("mean", "min", "max", "share")

_ROUNDING = 1e-10  # of a sum of weights, and of a value that was converted to other units
_TASK_VALUES = 2**18


@documented
def zonal(
    sources: Sources,
    name: str,
    areas: Any,
    how: How = "mean",
    name_column: str | None = None,
    *,
    at_least: float | None = None,
    dissolve: bool = False,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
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
    executor: Executor | None = None,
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
        "share" is the part, from 0 to 1, of the area with a value where that is `at_least`.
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
    if how not in HOWS:
        raise ValueError(f"how must be one of {', '.join(HOWS)}, not {how!r}")
    if (how == "share") != (at_least is not None):
        raise ValueError("how='share' and at_least= go together, as in how='share', at_least=10")
    if at_least is not None and not math.isfinite(at_least := float(at_least)):
        raise ValueError(f"at_least must be a finite number, not {at_least}")
    for library in ("exactextract", "pyproj"):  # fail before the reading
        require(library, "areas")
    found = read_areas(
        areas, name_column, dissolve=dissolve, crs=crs, layer=layer, encoding=encoding
    )
    with runner:
        plan = make_plan(sources, query, runner)
        if how == "mean":
            _check_has_mean(plan.entries[0].quantity)
        return plan.complete(lambda plan: _zonal(plan, found, how, at_least, runner))


def _check_has_mean(quantity: Quantity) -> None:
    if quantity.categorical:
        raise SelectionError(
            f"{quantity.name} holds classes, which have no mean; "
            "take how='max', or how='share' with at_least="
        )
    if quantity.units == "degree":
        raise SelectionError("directions have no plain mean; take those of u_wind and v_wind")


class _Task(NamedTuple):
    entries: Sequence[Entry]
    errors: Errors
    adder: Adder
    km2: Floats
    how: How
    at_least: float | None

    def change(self, values: Floats) -> Floats:
        """A share is the mean of ones and zeros."""
        if self.at_least is None:
            return values
        limit = self.at_least - _ROUNDING * abs(self.at_least)
        return np.where(values == values, values >= limit, np.nan)


def _zonal(
    plan: Plan, areas: Areas, how: How, at_least: float | None, runner: Runner
) -> tuple[AreaSeries, list[Skipped]]:
    entries, geometry = plan.on_one_grid()
    shape = len(entries), len(areas.names)
    advice = "take fewer areas at a time, or use start= and end="
    check_fits(16 * shape[0] * shape[1], f"a series of shape {shape}", advice)
    spans, km2 = weights_of(geometry, areas.shapes)
    adder = Adder(spans, geometry.shape[1])

    values, coverage = allocate(shape, np.float64), allocate(shape, np.float64)
    parts = split(entries, max(plan.least_tasks(runner), values.size // _TASK_VALUES))
    tasks = [_Task(part, plan.errors, adder, km2, how, at_least) for part in parts]
    runner.stage("adding", shape[0], "fields")
    failures, row = [], 0
    for block, covered, failed in runner.map(
        _reduce, tasks, lambda task: len(task.entries), light=plan.is_light()
    ):
        values[row : row + len(block)], coverage[row : row + len(block)] = block, covered
        row += len(block)
        failures += failed
    members = described(plan)
    if at_least is not None:
        members["_quantity"] = _share_of(members["_quantity"], at_least)
    series = AreaSeries(
        values=values,
        coverage=coverage,
        names=areas.names,
        km2=km2,
        how=how,
        at_least=at_least,
        _outlines=tuple(require("shapely", "areas").to_wkb(areas.shapes)),
        **members,
    )
    return series, failures


def _share_of(quantity: Quantity, at_least: float) -> Quantity:
    limit = f"{at_least:g} {quantity.units or ''}".strip()
    title = f"{quantity.long_name}, share of the area at or above {limit}"
    return Quantity(f"{quantity.name}_share", title, None, "1")


def _reduce(task: _Task, tick: Tick) -> tuple[Floats, Floats, list[Skipped]]:
    sums = np.tile(NOTHING, (len(task.entries), len(task.km2), 1))
    failures = for_each(
        task.entries,
        lambda k, entry: task.adder.add(entry.cells, task.change, sums[k]),
        task.errors,
        tick,
    )
    total, weight, least, greatest = np.moveaxis(sums, 2, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Held within the extremes, so that the mean of equal values is exactly that value.
        mean = np.clip(total / weight, least, greatest)
        coverage = np.where(weight > 0, weight / task.km2, 0)
    coverage[coverage > 1 - _ROUNDING] = 1
    values = {"min": least, "max": greatest}.get(task.how, mean)
    return np.where(weight > 0, values, np.nan), coverage, failures
