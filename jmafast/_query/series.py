"""From sources to the series of a query: index, versions, tiles, grouping and transforms."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from jmafast._index.advice import ambiguity
from jmafast._index.collisions import collision
from jmafast._index.entries import Entries, number_rows
from jmafast._index.grouping import EntrySeries, grouped, line_up
from jmafast._index.index import Index
from jmafast._index.opened import JobSources
from jmafast._index.reading import read_index
from jmafast._index.search import Search
from jmafast._index.tiles import joined, lined_up
from jmafast._index.versions import one_version_each, without_older
from jmafast._parallel import Runner
from jmafast._query.gaps import (
    log_missing,
    missing_in_any,
    missing_text,
    missing_without_fields,
    quiet_copy,
    refuse_missing,
)
from jmafast._transforms.chain import asked_for, needed_fields, transformed
from jmafast._transforms.derived import DERIVED, with_inputs
from jmafast._transforms.query import Query
from jmafast._util.wording import first_few
from jmafast.grib.raw import Quality, check_quality

#: The worst classes of sunshine that JMA advises to keep.
_QUALITY_FOR_SUMS: Quality = "insufficient"
_QUALITY_FOR_MEANS: Quality = "slightly_suspect"


def index_for(
    sources: JobSources, query: Query, runner: Runner, variables: Sequence[Query] = ()
) -> Index:
    """Index the fields that a query needs, or else those that the queries in `variables` need."""
    selections = tuple(each for own in variables or [query] for each in needed_fields(own))
    is_summed = query.adds_intervals
    search = Search(
        selections,
        query.errors,
        query.include_test,
        query.quality,
        _QUALITY_FOR_SUMS if is_summed else _QUALITY_FOR_MEANS,
        query.verify,
        cells=None if query.regridding else query.cells,  # those would be cells of the target
    )
    index = read_index(sources, search, runner)
    if (day := query.selection.end_date) and _was_meant_to_count(day, index.last_passed):
        index.cautions.append(
            f"the end, {day:%Y-%m-%d}, means the midnight that begins that day, so the day is left "
            f"out; end='{day + timedelta(days=1):%Y-%m-%d}' keeps it, and a time of day "
            "ends this warning"
        )
    return index


def _was_meant_to_count(day: datetime, last_passed: float) -> bool:
    """Whether a day that was left out has fields, and is the last of its month or of the files."""
    following = day + timedelta(days=1)
    is_last = following.day == 1 or (day.day > 1 and last_passed <= following.timestamp())
    return last_passed > day.timestamp() and is_last


def share_of(index: Index, query: Query) -> Index:
    """Return the part of an index of several variables that one of them needs."""
    entries, selections = index.entries, tuple(needed_fields(query))
    described = np.zeros((len(entries.keys), len(selections)), bool)
    for key, position in entries.first_of_each_key().items():
        header = entries[position].header()
        own = [each.describes(header) and each.has_grid(key.grid) for each in selections]
        described[entries.key_numbers[position]] = own
    times = entries.starts, entries.ends, entries.references
    kept = Search(selections).covers(described[entries.key_numbers], *times)
    return replace(index, entries=entries.take(kept))


def with_quality_for_means(index: Index, query: Query) -> Index:
    """Return an index that was read for sums, with the stricter rule for sunshine of all else.

    It is the same object if the rule changes nothing.
    """
    entries = index.entries
    if (
        query.quality
        or query.rolling
        or all(key.name != "sunshine_duration" for key in entries.keys)
    ):
        return index
    fields = [entry.field for entry in entries]
    cells = [f.keeping(_QUALITY_FOR_MEANS) if f.worst == _QUALITY_FOR_SUMS else f for f in fields]
    return replace(index, entries=entries.with_cells(cells))


def one_series(index: Index, query: Query) -> EntrySeries:
    """Return the only series, with one entry for each valid time, or say how to choose one."""
    found = _series(_pictures(index, query), index, query)
    if len(found) > 1:
        firsts = [each.entries[0] for each in found]
        apart = not all(line_up(firsts[0].cells.geometry, e.cells.geometry) for e in firsts)
        remark = ", on different grids" if apart else ""
        raise ambiguity(firsts[0].quantity.short_name, [each.labels for each in found], remark)
    _check_found([each.entries[:1] for each in found], index, query)
    _ = found[0].entries[0].header().valid_time  # an unknown template has none, and says so
    check_one_for_each_time(found[0].entries)
    return found[0]


def transformed_series(index: Index, query: Query) -> list[EntrySeries]:
    """Return every series in order of valid time. Several runs may share a valid time."""
    found = _series(_pictures(index, query), index, query)
    _check_found([each.entries[:1] for each in found], index, query)
    return found


def check_expected_times(index: Index, query: Query) -> None:
    """Apply `require_complete` and `every` to a job whose result has no list of missing times."""
    if query.require_complete or query.every:
        copy = quiet_copy(index)
        missing = missing_in_any(transformed_series(copy, query), query, index.cautions)
        log_missing(missing)
        if query.require_complete:
            refuse_missing(missing, copy.failures)
        elif len(missing):
            index.cautions.append(missing_text(missing))


def all_series(index: Index, query: Query) -> list[Entries]:
    """Return every series, each on one grid and with one entry for each valid time."""
    found = [each.entries for each in _series(_pictures(index, query), index, query)]
    for entries in found:
        check_one_for_each_time(entries)
    _check_found([entries[:1] for entries in found], index, query)
    return [lined_up(entries) for entries in found]


def all_pictures(index: Index, query: Query) -> Entries:
    """Return every field once, by reference time and then as in the files. Runs may overlap."""
    entries = _pictures(index, query)
    if asked_for(query):
        entries = Entries.concatenate([each.entries for each in _series(entries, index, query)])
        # Derived variables follow the stored ones. The first hour of a running total may also have
        # been in the series of hourly totals.
        ranks = entries.by_key(lambda key: _rank(key.name, index, query))
        identities = number_rows(entries.starts, entries.rows, ranks)
        entries = entries.take(np.unique(identities, return_index=True)[1])
    _check_found([entries], index, query)
    return joined(entries.sorted_by(entries.references), lone_rectangles=True)


def _rank(name: str, index: Index, query: Query) -> int:
    is_derived = name in DERIVED and all(key.name != name for key in index.entries.keys)
    return 1 + query.selection.names.index(name) if is_derived else 0


def _pictures(index: Index, query: Query) -> Entries:
    entries = one_version_each(index.entries, index, query.errors, query.conflicts)
    return joined(entries, resolve=partial(without_older, index, query.conflicts))


def _series(entries: Entries, index: Index, query: Query) -> list[EntrySeries]:
    """Return the transformed series, each in order of valid time."""
    found = transformed(grouped(entries, query.selection), query, index)
    return [each._replace(entries=each.entries.sorted_by(each.entries.ends)) for each in found]


def check_one_for_each_time(entries: Entries) -> None:
    for position in np.flatnonzero(np.diff(entries.ends) == 0)[:1].tolist():
        raise collision(entries[position], entries[position + 1])


def _check_found(parts: Iterable[Entries], index: Index, query: Query) -> None:
    """Raise unless every name that was asked for has an entry."""
    quantities = [own.quantities[k] for own in parts for k in own.first_of_each_key().values()]
    found = {name for each in quantities for name in (each.name, each.short_name)}
    lacking = [name for name in query.selection.names if name not in found]
    if lacking or not found:
        if query.require_complete and not found:
            refuse_missing(missing_without_fields(index, query), index.failures)
        error = index.lacking(lacking)
        for name in DERIVED.keys() & lacking:
            inputs = " and ".join(DERIVED[name].inputs)
            of = "one hour" if DERIVED[name].hourly else "one time and level"
            if DERIVED[name].needs_pressure:
                of += ", on a pressure level, or with pressure at that level or at the ground below"
            error.args = (f"{error}; {name} is made from {inputs} of {of}",)
        raise error
    if "sunshine_duration" not in with_inputs(found):
        check_quality(query.quality or "any", first_few(sorted(found)))
