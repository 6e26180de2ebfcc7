"""What `jmafast check` finds out about a feed: gaps, damage, conflicts and the newest field."""

import math
from typing import NamedTuple

import numpy as np

from jmafast._index.entries import number_rows, positions_by_value
from jmafast._index.index import Index
from jmafast._index.versions import one_version_each
from jmafast._parallel import Runner
from jmafast._query.gaps import log_missing, missing_in_any, missing_without_fields, quiet_copy
from jmafast._query.series import index_for, transformed_series
from jmafast._sources.inputs import Sources
from jmafast._transforms.query import Query
from jmafast._util.arrays import Times
from jmafast.errors import SelectionError, Skipped


class Conflict(NamedTuple):
    """A field of which the sources hold different versions."""

    #: The valid time, in seconds since 1970.
    time: int
    sources: list[str]
    reason: str


class Health(NamedTuple):
    """The state of a feed within a span of time."""

    #: How many valid times have a field.
    present: int
    missing: Times
    damaged: list[Skipped]
    conflicts: list[Conflict]
    #: What else was left out, such as identical copies and files that are still arriving.
    skipped: list[Skipped]
    #: The latest valid time up to the span's end, in seconds since 1970, or None if there is none.
    newest: int | None
    #: Why the sources give no series at all, such as a wrong name.
    error: SelectionError | None
    cautions: list[str]


def health_of(sources: Sources, query: Query, runner: Runner) -> Health:
    """Read the headers and verify the packed data of the query's fields, and collect each fault."""
    # Requiring every time also turns a span that is too long to check into an error.
    query = query._replace(errors="skip", verify=True, require_complete=True)
    index = index_for(sources, query, runner)
    conflicts = _take_out_conflicts(index, query)
    ends, missing, error = np.empty(0, np.int64), np.empty(0, "datetime64[s]"), None
    if not index.entries and (newest := _newest_before(sources, query, runner, index)) is not None:
        missing = missing_without_fields(index, query)
    else:
        try:
            found = transformed_series(quiet_copy(index), query._replace(require_complete=False))
            missing = missing_in_any(found, query, index.cautions)
            ends = np.unique(np.concatenate([series.entries.ends for series in found]))
        except SelectionError as refusal:
            error = refusal
        newest = int(ends[-1]) if len(ends) else None
    log_missing(missing)
    skipped = [*index.tests, *index.notes]
    return Health(
        len(ends), missing, index.failures, conflicts, skipped, newest, error, index.cautions
    )


def _take_out_conflicts(index: Index, query: Query) -> list[Conflict]:
    """Leave one version of each field in the index, and return every conflict among them."""
    entries, conflicts = index.entries, []
    try:
        index.entries = one_version_each(entries, index, "skip", query.conflicts)
    except SelectionError:  # it names only the first conflict, so each field is tried alone
        numbers = number_rows(entries.ends, entries.starts, entries.references, entries.key_numbers)
        is_kept = np.ones(len(entries), bool)
        for positions in positions_by_value(numbers):
            if len(positions) > 1:
                copies = entries.take(positions)
                is_kept[positions[1:]] = False
                try:
                    one_version_each(copies, index, "skip", query.conflicts)
                except SelectionError as refusal:
                    sources = list(dict.fromkeys(entry.source for entry in copies))
                    conflicts.append(Conflict(int(copies.ends[0]), sources, str(refusal)))
        index.entries = entries.take(is_kept)
    return sorted(conflicts)


def _newest_before(sources: Sources, query: Query, runner: Runner, index: Index) -> int | None:
    """Return the latest valid time before an empty span, and make that field the index's sample."""
    if math.isinf(query.selection.start):
        return None
    earlier = query._replace(selection=query.selection._replace(start=-math.inf), verify=False)
    if not (entries := index_for(sources, earlier, runner).entries):
        return None
    newest = entries[int(entries.ends.argmax())]
    index.samples, index.last_passed = [[newest.field]], newest.end
    return newest.end
