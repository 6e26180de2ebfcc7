"""Putting new rows among stored rows, and choosing between two versions of a field.

A moment is a valid time of one run. Every moment has the same rows: one for each member, level and
place. A field fills one variable's columns in the rows of one member and level.
"""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jmafast._model.dimensions import RUN
from jmafast._model.layers import UNKNOWN_ISSUE
from jmafast._util.arrays import Array, Indices
from jmafast._writers.growing.rows import Rows, Tail, not_appendable, refusal
from jmafast._writers.growing.state import RECORD, State
from jmafast._writers.growing.variables import NO_FIELD, Variable

_MOMENT = np.dtype([("run", np.int64), ("time", np.int64)])


class Merged(NamedTuple):
    #: The rows that replace the rows that were read, or None if those stay as they are.
    rows: Rows | None
    #: What the state is to remember of the fields that were taken.
    records: Array
    #: How many of the new moments the table had already.
    repeats: int
    #: The fields that differ from the stored ones, in words, by what became of them.
    differing: dict[str, list[str]]


def merge(table: Path, tail: Tail, variables: list[Variable], state: State, newest: bool) -> Merged:
    new, leading = tail.new, RUN if RUN in tail.new else "time"
    height = len(new["time"]) // len(variables[0].issued)  # the rows of one moment
    moments = _moments(tail, new)[::height]
    stored = tail.read(leading, int(tail.seconds(new[leading][:1])[0]))
    known = _stored_moments(table, tail, stored, variables, height)

    joint = np.union1d(known, moments)
    at, is_stored = joint.searchsorted(moments), np.isin(moments, known)
    rows = {name: np.empty((len(joint), height), cells.dtype) for name, cells in new.items()}
    for name, cells in rows.items():
        cells[at] = new[name].reshape(-1, height)
        cells[joint.searchsorted(known)] = stored[name].reshape(-1, height)

    recorded = state.issued_since(int(moments["time"].min()))
    is_changed, is_repeat = not is_stored.all(), is_stored.copy()
    records, now = [], time.time_ns()
    differing: dict[str, list[str]] = {"replaced": [], "stale": [], "kept": []}
    for number, variable in enumerate(variables):
        count = variable.issued.shape[1]
        # Each pair is the merged and the new cells of a column, by moment, field and place.
        pairs = [
            (rows[name].reshape(len(joint), count, -1), new[name].reshape(len(at), count, -1))
            for name in variable.columns
            if name in new
        ]
        is_same = np.asarray(np.all([_equal(old[at], given) for old, given in pairs], axis=(0, 3)))
        was_empty = _is_empty(pairs[0][0][at])
        for row, field in np.argwhere(variable.issued != NO_FIELD).tolist():
            key = (*moments[row].tolist(), number * count + field)
            issued, before = int(variable.issued[row, field]), recorded.get(key)
            if not is_stored[row]:
                outcome = "added"
            elif is_same[row, field]:
                is_later = issued > (state.unrecorded_before if before is None else before)
                outcome = "confirmed" if is_later else "repeated"
            elif was_empty[row, field] and (before is None or not UNKNOWN_ISSUE < issued < before):
                outcome = "filled"
            else:
                before = state.unrecorded_before if before is None else before
                outcome = _settle(issued, before, newest)
            if outcome in ("filled", "replaced"):
                is_changed = True
                for old, given in pairs:
                    old[at[row], field] = given[row, field]
            if outcome in ("added", "confirmed", "filled", "replaced"):
                records.append((*key, now if issued == UNKNOWN_ISSUE else issued))
            if outcome in differing:
                valid = np.datetime64(key[1], "s").astype("datetime64[m]")
                differing[outcome].append(f"{variable.name} of {valid}Z")
            is_repeat[row] &= outcome in ("confirmed", "repeated")
    flat = {name: cells.ravel() for name, cells in rows.items()} if is_changed else None
    return Merged(flat, np.array(records, RECORD), int(is_repeat.sum()), differing)


def records_of_new_table(variables: list[Variable], moments: Array) -> Array:
    """Return a record for each field. `moments` has a row with the run and the time of each."""
    parts = []
    for number, variable in enumerate(variables):
        rows, fields = np.nonzero(variable.issued != NO_FIELD)
        issued, series = variable.issued[rows, fields], number * variable.issued.shape[1] + fields
        issued = np.where(issued == UNKNOWN_ISSUE, time.time_ns(), issued)
        parts.append(np.column_stack([moments[rows], series, issued]))
    return np.concatenate(parts).astype("<i8", order="C").view(RECORD).ravel()


def _settle(issued: int, stored: int, newest: bool) -> str:
    """Say what becomes of a field that differs from the stored field."""
    if newest and issued > stored:
        return "replaced"
    return "stale" if newest and UNKNOWN_ISSUE < issued < stored else "kept"


def _moments(tail: Tail, rows: Rows) -> Array:
    moments = np.zeros(len(rows["time"]), _MOMENT)
    moments["time"] = tail.seconds(rows["time"])
    if RUN in rows:
        moments["run"] = tail.seconds(rows[RUN])
    return moments


def _stored_moments(
    table: Path, tail: Tail, stored: Rows, variables: list[Variable], height: int
) -> Array:
    """Return the moments of the stored rows, and check that each has the rows of a new moment."""
    of_rows = _moments(tail, stored)
    if not len(of_rows):
        return of_rows
    firsts: Indices = np.flatnonzero(np.append(True, of_rows[1:] != of_rows[:-1]))
    if not np.array_equal(known := of_rows[firsts], np.unique(known)):
        raise not_appendable(table, "its rows are not in time order")
    heights = np.diff(firsts, append=len(of_rows))
    if len(others := heights[heights != height]):
        difference = f"has other points, areas, levels or members: {others[0]} rows for a time"
        raise refusal(table, f"{difference}, not {height}")
    varying = {"time", RUN, "step", *(name for each in variables for name in each.columns)}
    for name, cells in stored.items():
        expected = tail.new[name][:height]
        if name not in varying and not _equal(cells.reshape(-1, height), expected).all():
            raise refusal(table, f"has other points, areas or labels, in the column {name}")
    return known


def _is_empty(cells: Array) -> Array:
    """Return which fields have no value at any place. The places are the last axis."""
    return np.asarray((np.isnan(cells) if cells.dtype.kind == "f" else cells == b"").all(axis=-1))


def _equal(one: Array, other: Array) -> Array:
    is_equal: Array = one == other
    return is_equal | (np.isnan(one) & np.isnan(other)) if one.dtype.kind in "fMm" else is_equal
