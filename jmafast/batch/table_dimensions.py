"""Planning and reading a table's variable at several levels, members or runs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from jmafast._index.advice import ambiguity
from jmafast._index.entries import Entries, positions_by_value
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._labelling import timing_of
from jmafast._model.attributes import as_list
from jmafast._model.dimensions import LEVEL, MEMBER, RUN
from jmafast._parallel import Runner
from jmafast._query.series import check_one_for_each_time, transformed_series
from jmafast._transforms.query import Query
from jmafast._util.arrays import Times
from jmafast.batch.forecast_table import Position
from jmafast.batch.plan import Plan, plan_of
from jmafast.batch.point_series import Series
from jmafast.batch.results import origin_of_plan
from jmafast.batch.sampling import Places, series_at
from jmafast.errors import SelectionError, Skipped

ALL = "all"
#: Absent runs are not listed for a cycle that would have more runs than this.
_MOST_RUNS = 10**5
_NO_TIMES: Times = np.empty(0, "datetime64[s]")


def is_all(given: Any) -> bool:
    return any(isinstance(each, str) and each.lower() == ALL for each in as_list(given))


def _is_list(given: Any) -> bool:
    return (
        isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0
    )


def asked_dimensions(given: Mapping[str, Any]) -> list[str]:
    """Return the dimensions that a variable's keywords ask for, with a list or with "all"."""
    found = [name for name in (LEVEL, MEMBER) if is_all(given[name]) or _is_list(given[name])]
    return [*found, RUN] if is_all(given["runs"]) else found


def without_all(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with None in place of "all", because None also keeps every field."""
    return {**given, **{key: None for key in (LEVEL, MEMBER, "runs") if is_all(given[key])}}


@dataclass(frozen=True)
class _JointPlan(Plan):
    """The fields of several series, which are sampled together and have no common time step."""

    def missing(self, periods: tuple[float, float] = (0, 0)) -> Times:
        return _NO_TIMES


class Variable(NamedTuple):
    """The plan of one column of a table."""

    #: The fields of all the parts, one part after another.
    plan: Plan
    #: For each level, member and run: its values on those dimensions, and its series.
    parts: list[tuple[Position, Plan]]


def plan_variable(found: Index, query: Query, dimensions: list[str]) -> Variable:
    """Plan a variable, whose series may differ in the given dimensions and in nothing else."""
    if not dimensions:
        return Variable(plan := plan_of(found, query), [({}, plan)])
    index = replace(
        found, failures=list(found.failures), notes=list(found.notes), cautions=list(found.cautions)
    )
    all_series = transformed_series(index, query)
    _check_alike(all_series, dimensions)
    parts = []
    for series in all_series:
        entries, key = series.entries, series.entries[0].key
        _ = entries[0].header().valid_time  # an unknown template has none, and says so
        labels = {name: getattr(key, name) for name in dimensions if name != RUN}
        at = {name: value for name, value in labels.items() if value is not None}
        if RUN not in dimensions:
            check_one_for_each_time(entries)
            parts.append((at, Plan(entries, index, query, found, series.all_runs or entries)))
            continue
        for run in map(entries.take, positions_by_value(entries.references)):
            check_one_for_each_time(run)
            reference = np.datetime64(int(run.references[0]), "s")
            parts.append(({**at, RUN: reference}, Plan(run, index, query, found, run)))
    if len(parts) == 1:
        return Variable(parts[0][1], parts)
    parts.sort(key=lambda part: (part[0].get(RUN, 0), part[0].get(MEMBER, 0)))
    joint = Entries.concatenate([plan.entries for _, plan in parts])
    return Variable(_JointPlan(joint, index, query, found, joint), parts)


def _check_alike(all_series: list[EntrySeries], dimensions: list[str]) -> None:
    """Raise unless the dimensions alone tell the series apart, and say what else differs."""
    free = {*dimensions, *(["second_level"] if LEVEL in dimensions else [])} - {RUN}
    keys = [series.entries[0].key for series in all_series]
    kinds: dict[str, Any] = {}
    for series, key in zip(all_series, keys, strict=True):
        # A deterministic forecast is no member of an ensemble, and a level is no layer.
        blanks = {name: "none" if getattr(key, name) is None else ALL for name in free}
        labels = {**series.labels, **blanks}
        kinds[repr(labels)] = labels
    name = all_series[0].entries[0].quantity.short_name
    if len(kinds) > 1:
        raise ambiguity(name, list(kinds.values()))
    if len({(key.level, key.member) for key in keys}) < len(keys):  # layers that share a limit
        raise ambiguity(name, [series.labels for series in all_series])


def check_one_kind_of_level(variables: Mapping[str, Variable]) -> None:
    """Raise if the column of levels would mean different things for different variables."""
    keys = [
        (column, plan.entries[0].key)
        for column, variable in variables.items()
        for at, plan in variable.parts
        if LEVEL in at
    ]
    first_at_level: dict[float | None, Any] = {}
    for column, key in keys:
        for other, known in (keys[0], first_at_level.setdefault(key.level, (column, key))):
            is_other_layer = key.level == known.level and key.second_level != known.second_level
            if key.level_type != known.level_type or is_other_layer:
                raise SelectionError(
                    f"{other} ({known.level_type}) and {column} ({key.level_type}) have different "
                    "kinds of level or layer, which cannot share a column; give one of them its "
                    f"own level, as in ({column!r}, {{'level': {key.level:g}}}) or "
                    f"-n {column}:level={key.level:g}"
                )


def note_unmatched(column: str, variable: Variable, others: Iterable[Variable] = ()) -> None:
    """Add a warning for each listed level or member that neither a variable nor `others` have."""
    for name in (LEVEL, MEMBER):
        held = [at[name] for each in (variable, *others) for at, _ in each.parts if name in at]
        is_dimension = name in variable.parts[0][0]
        asked = variable.plan.query.selection.labels.get(name, ()) if is_dimension else ()
        lacking = [x for x in asked if x is not None and not np.isclose(held, x, 1e-12, 0).any()]
        if lacking:
            listed = ", ".join(f"{each:g}" for each in lacking)
            variable.plan.index.cautions.append(f"{column} has no field for {name} {listed}")


def read_variable(
    variable: Variable, places: Places, runner: Runner
) -> tuple[list[Series], list[Skipped]]:
    """Sample all of a variable's fields as one job, and return the series of each part."""
    whole, failures = series_at(variable.plan, places, runner)
    if len(variable.parts) == 1 and RUN not in variable.parts[0][0]:
        return [whole], failures
    found, first, grid = [], 0, variable.plan.on_one_grid()[1]
    # The members with two axes are (time, point), apart from the bounds, which are (time, 2).
    along_time = {name: x for name, x in vars(whole).items() if getattr(x, "ndim", 0) == 2}
    along_time |= {"times": whole.times, "_issued": vars(whole)["_issued"]}
    for at, plan in variable.parts:
        rows = slice(first, first := first + len(plan.entries))
        part = replace(
            whole,
            **{name: array[rows] for name, array in along_time.items()},
            # One run is not expected to fill the span from `start` to `end`.
            missing=plan.gaps() if RUN in at else plan.missing(),
            _origin=origin_of_plan(plan, grid, timing_of(plan.entries)),
        )
        found.append(part)
    return found, failures


def with_absent_fields(
    parts: list[tuple[Position, Series]],
) -> tuple[list[tuple[Position, Series]], list[Position]]:
    """Return one variable's parts with their missing times completed, and all that is absent.

    Each level and member is expected at the times that any other has in the same run.
    """
    known: dict[Any, list[Times]] = defaultdict(list)
    for at, series in parts:
        known[at.get(RUN)] += series.times, series.missing
    expected = {run: np.unique(np.concatenate(times)) for run, times in known.items()}
    expected |= _absent_runs(expected)
    axes = [name for name in (LEVEL, MEMBER) if name in parts[0][0]]
    labels = [dict.fromkeys(at[name] for at, _ in parts) for name in axes]
    present = {(at.get(RUN), *(at[name] for name in axes)): (at, each) for at, each in parts}
    completed, absent = [], []
    for run, *values in product(sorted(expected), *labels):
        missing = expected[run]
        if (run, *values) in present:
            at, series = present[run, *values]
            is_whole = len(missing) == len(series.times)
            missing = _NO_TIMES if is_whole else np.setdiff1d(missing, series.times)
            completed.append((at, replace(series, missing=missing)))
        if len(missing):
            at = {"variable": parts[0][0]["variable"], **dict(zip(axes, values, strict=True))}
            absent.append(at | ({} if run is None else {RUN: run}) | {"times": missing})
    return completed, absent


def _absent_runs(times: Mapping[Any, Times]) -> Iterator[tuple[Any, Times]]:
    """Yield the runs that a regular cycle lacks, with the steps that most other runs have."""
    if len(runs := np.array(sorted(times))) < 3:
        return
    cycle = np.diff(runs).min()
    if (runs[-1] - runs[0]) // cycle > _MOST_RUNS:
        return
    steps, counts = np.unique(np.concatenate([times[r] - r for r in runs]), return_counts=True)
    for run in np.setdiff1d(np.arange(runs[0], runs[-1], cycle), runs):
        yield run, run + steps[counts == counts.max()]
