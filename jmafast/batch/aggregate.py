"""`aggregate`: sums, means, counts and extremes over calendar periods."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from datetime import timedelta, tzinfo
from typing import Any, overload

import numpy as np

from jmafast._geometry.cells import BBox
from jmafast._index.key import Entry
from jmafast._index.options import read_options
from jmafast._index.query import RunPolicy
from jmafast._index.selection import Names, Number, Threshold
from jmafast._model.docstrings import documented
from jmafast._model.quantity import Quantity
from jmafast._parallel import Progress, Runner
from jmafast._sources.addresses import StorageOptions
from jmafast._sources.inputs import Sources
from jmafast._sources.overwrite_guard import protect_sources
from jmafast._transforms.increments import is_running, spanning
from jmafast._transforms.units import Units, scaled, unscaled
from jmafast._util.paths import StrPath
from jmafast._util.times import (
    Step,
    Steps,
    Time,
    as_seconds,
    as_times,
    as_zone,
    length_text,
    time_text,
)
from jmafast._writers.formats import format_of, write
from jmafast.batch.periods import PERIODS, Period, group, refuse_overlap
from jmafast.batch.plan import Plan, make_plan
from jmafast.batch.reduction import Reduction
from jmafast.batch.results import Aggregate, Aggregated
from jmafast.batch.totals import HOWS, How
from jmafast.batch.windows import spans_of
from jmafast.batch.writing import LazyPeriods
from jmafast.errors import SelectionError, Skipped
from jmafast.grib.catalogue.identify import is_amount
from jmafast.grib.grids.grid import Grid
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

_WRITING_THREADS = 2  # each holds a period, so more would make memory grow with the CPUs


class _Unstated(int):
    """The default of `min_count`, which a window tells from a 1 that was asked for."""


UNSTATED = _Unstated(1)


class _BadFiles(Exception):
    """Abandons an output, which is then written again without the files in `args`."""


@overload
def aggregate(
    sources: Sources,
    name: str,
    how: How = ...,
    period: Period | None = ...,
    tz: str | tzinfo = ...,
    bbox: BBox | None = ...,
    *,
    output: None = None,
    **options: Any,
) -> Aggregate: ...
@overload
def aggregate(
    sources: Sources,
    name: str,
    how: How = ...,
    period: Period | None = ...,
    tz: str | tzinfo = ...,
    bbox: BBox | None = ...,
    *,
    output: StrPath,
    **options: Any,
) -> Aggregated: ...
@documented  # type: ignore[misc]
def aggregate(
    sources: Sources,
    name: str,
    how: How = "sum",
    period: Period | None = None,
    tz: str | tzinfo = "UTC",
    bbox: BBox | None = None,
    *,
    min_count: int = UNSTATED,
    window: Step | None = None,
    output: StrPath | None = None,
    overwrite: bool = False,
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
) -> Aggregate | Aggregated:
    """Reduce the fields of each period, cell by cell.

    Sums are exact, and the same for any number of threads. They take the increments of running
    totals unasked. A mean weights intervals by their length.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    how : {"sum", "mean", "count", "min", "max"}
    period : {"hour", "day", "month", "year"}, optional
        The default takes all as one. An interval belongs to the period that it covers.
    tz : str or tzinfo
        The zone of the periods: "UTC", "JST", an IANA name, or an offset such as "+09:00".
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
        Or with `output`, a `Aggregated`.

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
    if how not in HOWS:
        raise ValueError(f"how must be one of {', '.join(HOWS)}, not {how!r}")
    if period is not None and period not in PERIODS:
        raise ValueError(f"period must be one of {', '.join(PERIODS)} or None, not {period!r}")
    if min_count < 1:
        raise ValueError(f"min_count must be at least 1, not {min_count}")
    zone, seconds = as_zone(tz), _window_seconds(window, how)
    summing = how == "sum" or seconds is not None
    sources = protect_sources([output], sources, runner.access)
    # A picture shows all its periods on one scale, so they are computed first.
    lazy = output is not None and format_of(output, overwrite).view != "figure"

    def attempt(plan: Plan) -> tuple[Aggregate, list[Skipped]]:
        quantity = plan.entries[0].quantity
        if quantity.units == "degree" and (summing or how == "mean"):
            raise SelectionError(
                f"{name} is an angle, which has no mean or total; take those of its components"
            )
        if quantity.categorical and (summing or how == "mean"):
            lack, way_out = (
                ("moving total", "leave out window") if seconds else (how, "try max or count")
            )
            raise SelectionError(f"{name} holds classes, which have no {lack}; {way_out}")
        entries, geometry = plan.on_one_grid()
        entries, factor = unscaled(entries)
        groups, view = group(entries, period, zone, how == "sum"), geometry.view(bbox)
        plan.index.cautions += _cautions(plan.entries, "sum" if summing else how)
        if increments and how in ("min", "max") and not seconds:
            plan.index.cautions += map(_absent_step, spanning(plan.entries)[:1])
        spans = None
        if seconds:
            refuse_overlap(entries)
            least = None if isinstance(min_count, _Unstated) else min_count
            spans = spans_of(entries, groups, plan.gaps(), seconds, least)
            quantity = _moving(quantity, seconds)
            if not any(spans):
                plan.index.cautions.append(
                    f"no window of {length_text(seconds)} has {least or 'all its'} fields, so "
                    "every cell is NaN; give more files, or a min_count that allows fewer"
                )
            elif (longest := max(entry.end - entry.start for entry in entries)) > seconds:
                plan.index.cautions.append(
                    f"some fields cover {length_text(longest)}, so no window of "
                    f"{length_text(seconds)} holds them; take a longer window, or leave them out "
                    "with end="
                )
        members = [each.entries for each in groups]
        reduction = Reduction(plan, members, view, how, int(min_count), runner, spans)
        reduction.factor = 1.0 if how == "count" else factor
        bounds = as_times(edge for each in groups for edge in each[:2]).reshape(-1, 2)
        outline = Aggregate(
            values=np.empty(0),
            count=np.empty(0, np.int32),
            how=how,
            window=timedelta(seconds=seconds) if seconds else None,
            grid=Grid(geometry.crop(bbox)),
            times=bounds[:, 0].copy(),
            bounds=bounds,
            missing=plan.missing((groups[0].start, groups[-1].end)),
            zone=zone,
            skipped=plan.index.skipped,
            _quantity=_counted(quantity) if how == "count" else quantity,
            _statistic=how,
        )
        if output is not None and lazy:
            return outline, _write(outline, reduction, output, overwrite, zone, runner.workers)
        advice = "write each period as it is finished with output= (-o), or use bbox=, "
        reduction.check_fits(len(groups), advice + "a longer period, or start= and end=")
        reduction.announce([range(len(groups))])
        return _filled(outline, reduction, range(len(groups)))

    # Bad files are sought before writing, or each one would cost an output.
    query = query._replace(summing=summing, verify=lazy and errors == "skip")
    with runner:
        result = make_plan(sources, query, runner).complete(attempt)
    if output is None:
        return result
    if not lazy:
        result.write(output, overwrite=overwrite, tz=zone)
    return Aggregated(result.times, result.bounds, result.missing, result.skipped)


def _window_seconds(window: Step | None, how: How) -> int | None:
    if window is None:
        return None
    if how not in ("max", "min"):
        raise ValueError(f"a window needs how to be 'max' or 'min', not {how!r}")
    if (seconds := as_seconds(window, "window")) <= 0:
        raise ValueError(f"window must be a length of time above zero, not {window!r}")
    return seconds


def _filled(
    outline: Aggregate, reduction: Reduction, periods: range
) -> tuple[Aggregate, list[Skipped]]:
    out, failures = reduction.compute(periods)
    if reduction.factor != 1:
        for values in out.values:
            values[:] = scaled(reduction.factor, 0, values)
    own = slice(periods.start, periods.stop)
    times, bounds = outline.times[own], outline.bounds[own]
    return replace(outline, times=times, bounds=bounds, **out._asdict()), failures


def _write(
    outline: Aggregate,
    reduction: Reduction,
    output: StrPath,
    overwrite: bool,
    zone: tzinfo,
    threads: int,
) -> list[Skipped]:
    """Returns the files that failed. If there are any, nothing has been written."""

    def compute(k: int) -> Aggregate:
        result, failures = _filled(outline, reduction, range(k, k + 1))
        if failures:
            raise _BadFiles(*failures)
        return result

    reduction.check_fits(min(2 + _WRITING_THREADS, len(outline.times)), "use bbox=")
    reduction.announce(range(k, k + 1) for k in range(len(outline.times)))
    try:
        with Runner(threads=min(threads, _WRITING_THREADS)) as writer:
            write(LazyPeriods(outline, compute).views(), output, overwrite, zone, writer)
    except _BadFiles as stop:
        return list(stop.args)
    return []


def _cautions(entries: list[Entry], how: How) -> Iterator[str]:
    key, quantity = entries[0].key, entries[0].quantity
    if is_running(entries):
        yield (
            f"{key.name} runs on from the start of each run, so this is the {how} of running "
            f"{'means' if key.statistic == 'average' else 'totals'}; "
            "increments=True takes each step's own part"
        )
    elif (
        how == "mean"
        and is_amount(quantity, key.statistic)
        and len({entry.end - entry.start for entry in entries}) > 1
    ):
        yield (
            f"{key.name} holds totals over intervals of different lengths, so their mean is no "
            "rate; how='sum' gives the total, and duration= keeps one length"
        )
    if how == "sum" and not is_amount(quantity, key.statistic):
        what = f"is in {quantity.units}" if quantity.units else "has no unit"
        if is_amount(quantity, "accumulation"):
            what += ", but not a total over each interval"
        way_out = "how='mean' gives its mean"
        if quantity.is_rate:
            way_out += ", and a rate's mean times the period is its total"
        yield (
            f"{key.name} {what}, so its sum is not an amount and grows with the number of fields; "
            + way_out
        )


def _absent_step(entry: Entry) -> str:
    return (
        f"the increment of {entry.key.name} that ends at {time_text(entry.end)} covers "
        f"{length_text(entry.end - entry.start)}, and is compared with shorter steps; give the "
        "total before it too, or keep steps of one length with duration="
    )


def _counted(quantity: Quantity) -> Quantity:
    return Quantity(quantity.name, f"{quantity.long_name}, number of valid values", None, "1")


def _moving(quantity: Quantity, seconds: int) -> Quantity:
    return quantity._replace(long_name=f"{quantity.long_name}, total over {length_text(seconds)}")
