"""Totals and means that run on from one start, and each step's own part of them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

from jmafast._index.key import Entry, fields_in
from jmafast._index.runs import USUAL_STEPS
from jmafast._model.formula import Formula
from jmafast._model.key import FieldKey
from jmafast._util.arrays import Floats
from jmafast.grib.sections.variants import is_linear

# Moisture and short-wave radiation, whose totals never fall.
_NEVER_NEGATIVE = ((0, 1), (0, 4))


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


def _chains(entries: Iterable[Entry]) -> Iterable[list[Entry]]:
    """Of one series, the intervals of one run that share their start."""
    chains = defaultdict(list)
    for entry in entries:
        chains[entry.reference, entry.start].append(entry)
    return chains.values()


def _may_run(entries: list[Entry]) -> bool:
    key = entries[0].key if entries else None
    if key is None or key.statistic not in ("accumulation", "average"):
        return False
    # The chance of a total, or its class, is not itself a total.
    if key.ranges or key.threshold or entries[0].quantity.categorical:
        return False
    if not is_linear(key.variant):
        return False
    # An observation ends at its reference time, which spares a look at each.
    return any(entry.end > entry.reference for entry in entries)


def is_running(entries: list[Entry]) -> bool:
    return _may_run(entries) and any(len({entry.end for entry in c}) > 1 for c in _chains(entries))


def increments_of(entries: list[Entry]) -> list[Entry]:
    """Of one series on one grid, with each field once. An interval that runs on from none stays."""
    found: list[Entry] = []
    keys: dict[FieldKey, FieldKey] = {}
    for chain in _chains(entries):
        chain.sort(key=itemgetter(0))
        if chain[0].start == chain[0].end < chain[-1].end:  # the total of no time at all
            chain = chain[1:]
        found.append(chain[0])
        for earlier, later in pairwise(chain):
            key = later.key._replace(duration=later.end - earlier.end)
            cells = _increment(later, earlier)
            found.append(
                later._replace(start=earlier.end, key=keys.setdefault(key, key), cells=cells)
            )
    return found


def spanning(increments: list[Entry]) -> list[Entry]:
    """Return the increments that cover an absent step as well as their own.

    A run's steps may widen but never narrow, so an increment spans a gap if a later one is
    shorter. The last ones have no later one to go by. They are suspect if they are of no usual
    length, or if the very last is twice as long as the one before it.
    """
    by_lead = sorted(increments, key=lambda e: (e.reference - e.end, e.end - e.start))
    lengths = [entry.end - entry.start for entry in by_lead]
    least = min(filter(None, lengths), default=0)
    found, shortest = [], math.inf
    for entry, length in zip(by_lead, lengths, strict=True):
        if length > shortest or (length > least and length not in USUAL_STEPS):
            found.append(entry)
        elif length:
            shortest = length
    before_last = (
        e for e in by_lead if e.end - e.reference < by_lead[0].end - by_lead[0].reference
    )
    if (previous := next(before_last, None)) and lengths[0] == 2 * (previous.end - previous.start):
        found.append(by_lead[0])
    return found


def _increment(later: Entry, earlier: Entry) -> Formula:
    weights = 1, 1, 1
    if later.key.statistic == "average":
        weights = later.end - later.start, earlier.end - earlier.start, later.end - earlier.end
    slack = 0.0
    if later.field.record.parameter[:2] in _NEVER_NEGATIVE:
        step = max(raw.precision for entry in (later, earlier) for raw in fields_in(entry.cells))
        slack = 1.001 * step * weights[0] / weights[2]
    return Formula((later.cells, earlier.cells), _Difference(weights, slack))
