"""`increments=True`: each step's own part of totals and means that run on from one start."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jmafast._index.collisions import collision
from jmafast._index.entries import Entries, Entry, fields_in
from jmafast._index.grouping import EntrySeries, grouped
from jmafast._index.index import Index
from jmafast._index.selection import Selection
from jmafast._index.steps import USUAL_STEPS
from jmafast._index.tiles import lined_up
from jmafast._model.attributes import RUNNING
from jmafast._model.formula import Formula
from jmafast._transforms.query import Query, Transform
from jmafast._util.arrays import Array, Floats
from jmafast.grib.sections.variants import is_linear

# The disciplines and categories of moisture and short-wave radiation, whose totals never fall.
_NEVER_NEGATIVE = ((0, 1), (0, 4))


def _needs(selection: Selection, query: Query) -> list[Selection]:
    """An increment is counted from an earlier total, which the selection may leave out."""
    if query.increments:
        durations = None if _chooses_increments(query) else selection.durations
        selection = selection._replace(time=None, steps=None, durations=durations)
    return [selection._replace(reaching_back=True)]


def _chooses_increments(query: Query) -> bool:
    """Whether `duration` is left for this transform to apply, instead of the index."""
    durations = query.selection.durations
    return query.increments and durations is not None and RUNNING not in durations


def _apply(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    if not _chooses_increments(query):
        return [each._replace(entries=_increments(each.entries)) for each in series]

    def of_duration(entries: Entries) -> Entries:
        chosen = Selection(durations=query.selection.durations)
        return entries.take(chosen.covers(entries.starts, entries.ends, entries.references))

    # A duration chooses among the files' own intervals where they collide, and else among the
    # increments.
    found = [
        each._replace(entries=of_duration(_increments(each.entries)))
        for each in series
        if not each.labels["duration"]
    ]
    for input_of in dict.fromkeys(each.input_of for each in series):
        parts = [e.entries for e in series if e.labels["duration"] and e.input_of == input_of]
        chosen = of_duration(Entries.concatenate(parts).without_repeated_rows())
        found += [
            each._replace(entries=_increments(each.entries), input_of=input_of)
            for each in grouped(chosen, query.selection)
        ]
    return found


INCREMENTS = Transform(
    "increments", lambda query: query.increments or query.adds_intervals, _apply, _needs
)


def is_running(entries: Entries) -> bool:
    """Whether a series holds totals or means that share their start and end at different times."""
    if not entries or not (entries.ends > entries.references).any():  # observations never do
        return False
    key, quantity = entries.keys[entries.key_numbers[0]], entries.quantities[0]
    if key.statistic not in ("accumulation", "average") or not is_linear(key.variant):
        return False
    # The chance of a total, or its class, is not itself a total.
    if key.ranges or key.threshold or quantity.categorical:
        return False
    chained, follows = _in_chains(entries)
    return bool((follows[1:] & (np.diff(chained.ends) > 0)).any())


def _in_chains(entries: Entries) -> tuple[Entries, Array]:
    """Sort by run, start and end. Also return which entries share the first two with the last."""
    chained = entries.sorted_by(entries.references, entries.starts, entries.ends)
    follows = (np.diff(chained.references) == 0) & (np.diff(chained.starts) == 0)
    return chained, np.append(False, follows)


def _increments(entries: Entries) -> Entries:
    """Return a series with increments in place of running totals. Other intervals stay."""
    if not is_running(entries):
        return entries
    chained, follows = _in_chains(lined_up(entries))
    for k in np.flatnonzero(follows[1:] & (np.diff(chained.ends) == 0)).tolist():
        raise collision(chained[k], chained[k + 1])
    is_empty_total = (chained.starts == chained.ends) & np.append(follows[1:], False)
    chained, follows = _in_chains(chained.take(~is_empty_total))
    listed, starts = list(chained), np.where(follows, np.roll(chained.ends, 1), chained.starts)
    cells = (
        _increment(entry, listed[k - 1]) if follows[k] else entry.cells
        for k, entry in enumerate(listed)
    )
    lengths = zip(listed, (chained.ends - starts).tolist(), strict=True)
    keys = [entry.key._replace(duration=length) for entry, length in lengths]
    found = replace(chained, starts=starts).with_cells(cells).with_keys(keys, np.arange(len(keys)))
    return found.sorted_by(found.ends)


@dataclass(frozen=True, slots=True)
class _Difference:
    """Computes `(weights[0] * later - weights[1] * earlier) / weights[2]`."""

    weights: tuple[int, int, int]
    #: How far below zero the rounding of two totals can bring their difference.
    slack: float

    def __call__(self, later: Floats, earlier: Floats) -> Floats:
        never_negative = earlier >= 0
        if self.weights == (1, 1, 1):
            later -= earlier
        else:
            later = (self.weights[0] * later - self.weights[1] * earlier) / self.weights[2]
        later[(later < 0) & (later >= -self.slack) & never_negative] = 0
        return later


def _increment(later: Entry, earlier: Entry) -> Formula:
    weights = 1, 1, 1
    if later.key.statistic == "average":
        weights = later.end - later.start, earlier.end - earlier.start, later.end - earlier.end
    slack = 0.0
    if later.field.record.parameter[:2] in _NEVER_NEGATIVE:
        step = max(raw.precision for entry in (later, earlier) for raw in fields_in(entry.cells))
        slack = 1.001 * step * weights[0] / weights[2]
    return Formula((later.cells, earlier.cells), _Difference(weights, slack))


def spanning(increments: Entries) -> list[Entry]:
    """Return the increments that cover an absent step as well as their own.

    A run's steps may widen but never narrow, so an increment spans a gap if a later one is
    shorter. The last ones have no later one to go by. They are suspect if they are of no usual
    length, or if the very last is twice as long as the one before it.
    """
    leads, all_lengths = (
        increments.ends - increments.references,
        increments.ends - increments.starts,
    )
    order = np.lexsort((all_lengths, -leads))
    lengths = all_lengths[order].tolist()
    least = min(filter(None, lengths), default=0)
    found, shortest = [], math.inf
    for position, length in zip(order.tolist(), lengths, strict=True):
        if length > shortest or (length > least and length not in USUAL_STEPS):
            found.append(position)
        elif length:
            shortest = length
    before_last = order[leads[order] < leads.max()]
    if len(before_last) and lengths[0] == 2 * all_lengths[before_last[0]]:
        found.append(order[0])
    return list(increments.take(found))
