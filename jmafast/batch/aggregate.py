"""`aggregate`: sums, means, counts and extremes over calendar periods."""

from dataclasses import replace
from datetime import timedelta, tzinfo
from typing import Unpack, overload

import numpy as np

from jmafast._geometry.cells import BBox
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._options import Options
from jmafast._parallel import Progress, Runner, Workers
from jmafast._query.options import read_options
from jmafast._sources.addresses import StorageOptions
from jmafast._sources.inputs import Sources
from jmafast._sources.overwrite_guard import protect_sources
from jmafast._statistics.accumulator import Finished
from jmafast._statistics.periods import (
    Closed,
    DayStart,
    Period,
    PeriodFields,
    read_calendar,
)
from jmafast._statistics.registry import TimeStatisticName, statistic_named
from jmafast._statistics.series import FieldSeries
from jmafast._statistics.statistic import Statistic
from jmafast._transforms.query import RunPolicy, Units
from jmafast._util.paths import StrPath
from jmafast._util.times import (
    Step,
    Steps,
    Time,
    as_times,
)
from jmafast._writers.formats import format_of, write
from jmafast.batch.map_results import Aggregate, Aggregated
from jmafast.batch.plan import Plan, make_plan
from jmafast.batch.reduction import Reduction
from jmafast.batch.results import origin_of_plan
from jmafast.batch.writing import lazy_layers
from jmafast.errors import Skipped
from jmafast.grib.grids.grid import Grid
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

#: Each writing thread holds a period, so more threads would make memory grow with the CPUs.
_WRITING_THREADS = 2
_IF_TOO_LARGE = (
    "write each period as it is finished with output= (-o), or use bbox=, a longer period, "
    "or start= and end="
)


class _Unstated(int):
    """The type of the default `min_count`. With a window, it differs from an explicit 1."""


UNSTATED = _Unstated(1)


class _AggregateOptions(Options, total=False):
    min_count: int
    window: Step | None
    day_start: DayStart | None
    year_start: int
    closed: Closed
    overwrite: bool


class _BadFiles(Exception):
    """Is raised to abandon an output, which is then written again without the files in `args`."""


@overload
def aggregate(
    sources: Sources,
    name: str,
    how: TimeStatisticName = ...,
    period: Period | None = ...,
    tz: str | tzinfo = ...,
    bbox: BBox | None = ...,
    *,
    output: None = None,
    **options: Unpack[_AggregateOptions],
) -> Aggregate: ...
@overload
def aggregate(
    sources: Sources,
    name: str,
    how: TimeStatisticName = ...,
    period: Period | None = ...,
    tz: str | tzinfo = ...,
    bbox: BBox | None = ...,
    *,
    output: StrPath,
    **options: Unpack[_AggregateOptions],
) -> Aggregated: ...
@documented
def aggregate(
    sources: Sources,
    name: str,
    how: TimeStatisticName = "sum",
    period: Period | None = None,
    tz: str | tzinfo = "UTC",
    bbox: BBox | None = None,
    *,
    min_count: int = UNSTATED,
    window: Step | None = None,
    day_start: DayStart | None = None,
    year_start: int = 1,
    closed: Closed = "left",
    output: StrPath | None = None,
    overwrite: bool = False,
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
) -> Aggregate | Aggregated:
    """Reduce the fields of each period, cell by cell.

    Sums are exact, and the same for any number of threads. A sum of running totals takes their
    increments automatically. A mean weights intervals by their length.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    how : {"sum", "mean", "count", "min", "max"}
    {calendar}
    bbox : (west, south, east, north), optional
        Keeps the cells whose centres lie inside.
    min_count : int
        A cell with fewer valid values is NaN. With `window`, it is the valid values that a window
        needs in order to count, and the default is all of them.
    window : str, number or timedelta, optional
        With "max" or "min": the extreme of the moving total over this length, such as "24h", and
        when it ended. A window belongs to the period in which it ends, and may begin before it.
    output : path, optional
        Write each period to this file as it is finished, and keep none. Its suffix chooses the
        format, as in `Aggregate.write`. It appears whole or not at all.
    overwrite : bool
        Replace an output that is there.
    {selection}
    {options}

    Returns
    -------
    Aggregate
        With `output`, the result is an `Aggregated` instead.

    Raises
    ------
    FileExistsError
        If the output is there and `overwrite` is false.
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> times = "2024-01-24T01:00", "2024-01-24T02:00"
    >>> hours = [jmafast.testing.snowfall(time, values=0.25).write(".") for time in times]
    >>> total = jmafast.aggregate(hours, "snowfall", bbox=(139, 36, 139.125, 36.05))
    >>> total.values.tolist(), total.count.tolist()
    ([[[0.5, 0.5]]], [[[2, 2]]])
    >>> most = jmafast.aggregate(hours, "snowfall", "max", window="2h")
    >>> float(most.values.max()), str(most.ended.max())
    (0.5, '2024-01-24T02:00:00')
    """
    query, runner = read_options(locals())
    chosen = statistic_named(how, "over_time", window=window)
    assert chosen.over_time is not None
    calendar = read_calendar(period, tz, day_start, year_start, closed)
    over_time, zone = chosen.over_time, calendar.zone
    if min_count < 1:
        raise ValueError(f"min_count must be at least 1, not {min_count}")
    stated_count = None if isinstance(min_count, _Unstated) else int(min_count)
    sources = protect_sources([output], sources, runner.access)
    # A picture shows all its periods on one scale, so they are all computed before it is drawn.
    writes_as_it_goes = output is not None and format_of(output, overwrite).view != "figure"
    # Bad files are then sought before writing, because each one would cost a whole output.
    verify = writes_as_it_goes and errors == "skip"
    query = query._replace(summing=over_time.adds_intervals, verify=verify)

    def find_periods(series: FieldSeries) -> list[PeriodFields]:
        return calendar.periods_of(series, over_time.needs_whole_intervals)

    def attempt(plan: Plan) -> tuple[Aggregate, list[Skipped]]:
        reduction = Reduction(plan, chosen, find_periods, bbox, runner, stated_count)
        outline = _outline(plan, reduction, chosen, zone)
        if output is not None and writes_as_it_goes:
            return outline, _write(outline, reduction, output, overwrite, zone, runner.workers)
        arrays, failures = reduction.compute_all(_IF_TOO_LARGE)
        return _filled(outline, slice(None), arrays), failures

    with runner:
        result = make_plan(sources, query, runner).complete(attempt)
    if output is None:
        return result
    if not writes_as_it_goes:
        result.write(output, overwrite=overwrite, tz=zone)
    return Aggregated(result.times, result.bounds, result.missing, result.skipped)


def _outline(plan: Plan, reduction: Reduction, statistic: Statistic, zone: tzinfo) -> Aggregate:
    """Return the result with all its periods and labels, but with no values yet."""
    periods = reduction.periods
    bounds = as_times(edge for each in periods for edge in (each.start, each.end)).reshape(-1, 2)
    return Aggregate(
        values=np.empty(0),
        count=np.empty(0, np.int32),
        how=statistic.name,
        window=timedelta(seconds=statistic.window) if statistic.window else None,
        grid=Grid(reduction.geometry),
        times=bounds[:, 0].copy(),
        bounds=bounds,
        missing=plan.missing((periods[0].start, periods[-1].end)),
        zone=zone,
        skipped=plan.index.skipped,
        _quantity=reduction.quantity,
        _origin=origin_of_plan(plan, reduction.whole_grid),
    )


def _filled(outline: Aggregate, periods: slice, arrays: Finished) -> Aggregate:
    times, bounds = outline.times[periods], outline.bounds[periods]
    return replace(outline, times=times, bounds=bounds, **arrays._asdict())


def _write(
    outline: Aggregate,
    reduction: Reduction,
    output: StrPath,
    overwrite: bool,
    zone: tzinfo,
    threads: int,
) -> list[Skipped]:
    """Compute and write period after period. If files fail, write nothing and return them."""

    def compute(k: int) -> Aggregate:
        arrays, failures = reduction.compute(range(k, k + 1))
        if failures:
            raise _BadFiles(*failures)
        return _filled(outline, slice(k, k + 1), arrays)

    reduction.check_fits(min(2 + _WRITING_THREADS, len(outline.times)), "use bbox=")
    reduction.start_progress(range(k, k + 1) for k in range(len(outline.times)))
    try:
        with Runner(threads=min(threads, _WRITING_THREADS)) as writer:
            write(lazy_layers(outline, compute), output, overwrite, zone, writer)
    except _BadFiles as stop:
        return list(stop.args)
    return []
