"""The rules of time: nothing counts twice, and a series has one field for each valid time."""

from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

from jmafast._geometry.fitting import fit_cuts
from jmafast._index.advice import ambiguity
from jmafast._index.grouping import Group, grouped, line_up
from jmafast._index.index import Index
from jmafast._index.key import Entry, geometries_of, keys_of
from jmafast._index.query import Query
from jmafast._index.runs import latest, run_steps
from jmafast._index.selection import Selection
from jmafast._index.tiles import joined, lined_up
from jmafast._index.versions import conflict, one_version_each
from jmafast._transforms.derived import DERIVED, derived, needs_neighbours, with_inputs
from jmafast._transforms.increments import increments_of, is_running
from jmafast._transforms.units import in_customary_units
from jmafast._util.times import length_text, time_text
from jmafast._util.wording import first_few
from jmafast.errors import SelectionError
from jmafast.grib.raw import check_quality

_LATEST = "runs='latest' takes each time from the newest run"


class TimeSeries(NamedTuple):
    #: In order of valid time, one for each.
    entries: list[Entry]
    #: For `missing_times`.
    steps: dict[tuple[int, int], int]


def _asked(index: Index, query: Query) -> list[Entry]:
    """The entries of the names asked for. A variable is derived only if the files lack it."""
    names, entries = query.selection.names, index.entries
    if len({entry.end for entry in entries}) < len(entries):
        entries = one_version_each(entries, index, query.errors)
    if not DERIVED.keys() & names:
        return entries
    stored = {key: entry.quantity for key, entry in keys_of(entries).items()}
    asked = {key for key, quantity in stored.items() if quantity.is_called(names)}
    found = [entry for entry in entries if entry.key in asked]
    for name in [name for name in names if name in DERIVED]:
        if not any(quantity.is_called([name]) for quantity in stored.values()):
            found += derived(name, entries, index.failures)
    if needs_neighbours(names):  # they were read, but not asked for
        covers = query.scanned.covers
        return [entry for entry in found if covers(entry.start, entry.end, entry.reference)]
    return found


def _in_units(entries: list[Entry], query: Query) -> list[Entry]:
    return in_customary_units(entries) if query.units == "customary" else entries


def _groups(entries: list[Entry], query: Query) -> list[tuple[Group, Selection]]:
    """Each series, and the choice of times that is still to be applied to its increments."""
    selection, scanned = query.selection, query.scanned
    groups, rest = grouped(entries, selection), selection._replace(durations=None)
    if selection.durations == scanned.durations:
        return [(group, rest) for group in groups]
    # A duration chooses among the files' own intervals if they collide, or else among increments.
    chosen = Selection(durations=selection.durations)
    split = {id(e): e for group in groups if group.labels["duration"] for e in group.entries}
    kept = [e for e in split.values() if chosen.covers(e.start, e.end, e.reference)]
    whole = [(group, selection) for group in groups if not group.labels["duration"]]
    return whole + [(group, rest) for group in grouped(kept, selection)]


def _in_time(group: Group, selection: Selection, index: Index, query: Query) -> TimeSeries:
    """One series with increments taken and runs chosen, as the query asks."""
    entries = sorted(group.entries, key=itemgetter(0))
    if len({entry.end for entry in entries}) < len(entries):
        if len(geometries_of(entries)) > 1:
            entries = joined(entries)
    elif len(grids := geometries_of(entries)) > 1 and fit_cuts(list(grids.values())) is None:
        entries = joined(entries)
    if (query.increments or query.summing) and is_running(entries):
        for one, other in pairwise(sorted(entries, key=itemgetter(0, 1, 2))):
            if one[:3] == other[:3]:
                raise _collision(one, other)
        entries = increments_of(lined_up(entries))
    steps = run_steps(entries)
    if selection.selects_times and query.selection != query.scanned:
        entries = [e for e in entries if selection.covers(e.start, e.end, e.reference)]
        if query.increments and (selection.steps or selection.durations):
            steps = run_steps(entries)
    if query.runs == "latest":
        entries = latest(entries)
    return TimeSeries(sorted(entries, key=itemgetter(0)), steps)


def _one_for_each_time(series: TimeSeries) -> TimeSeries:
    entries = series.entries
    if len({entry.end for entry in entries}) < len(entries):
        raise next(
            _collision(one, other) for one, other in pairwise(entries) if one.end == other.end
        )
    return series


def _check_found(entries: Iterable[Entry], index: Index, query: Query) -> None:
    quantities = [entry.quantity for entry in keys_of(entries).values()]
    found = {name for each in quantities for name in (each.name, each.short_name)}
    lacking = [name for name in query.selection.names if name not in found]
    if lacking or not found:
        error = index.lacking(lacking)
        for name in DERIVED.keys() & lacking:
            inputs = " and ".join(DERIVED[name].inputs)
            of = "one hour" if DERIVED[name].hourly else "one time and level"
            error.args = (f"{error}; {name} is made from {inputs} of {of}",)
        raise error
    if "sunshine_duration" not in with_inputs(found):
        check_quality(query.quality or "any", first_few(sorted(found)))


def one_series(index: Index, query: Query) -> TimeSeries:
    """The only series in the index. If there are several, the error says how to choose."""
    found = _groups(_asked(index, query), query)
    if len(groups := [group for group, _ in found]) > 1:
        firsts = [group.entries[0] for group in groups]
        apart = not all(line_up(firsts[0].cells.geometry, e.cells.geometry) for e in firsts)
        remark = ", on different grids" if apart else ""
        raise ambiguity(firsts[0].quantity.short_name, [group.labels for group in groups], remark)
    series = _in_time(*found[0], index, query) if found else TimeSeries([], {})
    _check_found(series.entries[:1], index, query)
    _ = series.entries[0].header().valid_time  # an unknown template has none, and says so
    return _one_for_each_time(series)._replace(entries=_in_units(series.entries, query))


def all_series(index: Index, query: Query) -> list[list[Entry]]:
    """Every series, each on one grid, in order of valid time, with one entry for each."""
    found = (_in_time(*each, index, query) for each in _groups(_asked(index, query), query))
    series = [lined_up(_one_for_each_time(each).entries) for each in found if each.entries]
    _check_found([entries[0] for entries in series], index, query)
    return [_in_units(entries, query) for entries in series]


def all_pictures(index: Index, query: Query) -> list[Entry]:
    """Every field once, with tiles joined, in order of reference time. Runs may overlap."""
    entries = _asked(index, query)
    if query.increments or query.runs:
        order = {id(entry.field): position for position, entry in enumerate(entries)}
        series = (_in_time(*each, index, query).entries for each in _groups(entries, query))
        found = {(id(e.field), e.key.name, e.start): e for own in series for e in own}
        entries = sorted(found.values(), key=lambda entry: order[id(entry.field)])
    _check_found(entries, index, query)
    return _in_units(joined(sorted(entries, key=attrgetter("reference"))), query)


def overlap(one: Entry, other: Entry) -> SelectionError:
    """The error for a sum of two intervals that share some time."""
    spans = (f"{e.source} ({time_text(e.start)} to {time_text(e.end)})" for e in (one, other))
    way_out = "leave one of them out of the sources, or take how='max'"
    if one.key.duration != other.key.duration and one.end <= one.reference:
        way_out = _by_duration(one, other)
    elif one.reference < other.reference and one.end > one.reference:
        way_out = f"{_LATEST}, or choose with step="
    elif one.end % 3600 or other.end % 3600:
        way_out = "keep the fields on the hour with minute=0, or choose with step="
    elif one.reference == other.reference:
        first, length = (one.end - one.reference) / 3600, (one.end - one.start) / 3600
        way_out = f"choose steps {length:g} hours apart, as in step=[{first:g}, {first + length:g}]"
    return SelectionError(
        f"{' and '.join(spans)} overlap, so a sum would count that time twice; {way_out}"
    )


def _by_duration(one: Entry, other: Entry) -> str:
    return "choose with " + " or ".join(
        f"duration={length_text(e.end - e.start)!r}" for e in (one, other)
    )


def _collision(one: Entry, other: Entry) -> SelectionError:
    if one.reference != other.reference:
        near, far = sorted((entry.end - entry.reference) / 3600 for entry in (one, other))
        way_out = f"they are forecasts {near:g} and {far:g} hours ahead, so choose with step="
        way_out += f"; or {_LATEST}"
    elif one.start != other.start:
        way_out = _by_duration(one, other)
    elif one.key.series != other.key.series:
        way_out = "select one product or data_type"
    else:
        return conflict(one, other)
    return SelectionError(
        f"{one.source} and {other.source} hold different {one.key.name!r} fields for "
        f"{time_text(one.end)}; {way_out}"
    )
