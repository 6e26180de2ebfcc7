"""`runs="latest"`: each valid time from the newest forecast run that has it."""

from bisect import bisect_left, bisect_right
from dataclasses import replace

import numpy as np

from jmafast._index.entries import Entries, positions_by_value
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._transforms.query import Query, Transform
from jmafast._util.arrays import Indices


def _apply(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    return [
        each._replace(entries=each.entries.take(_latest(each.entries)), all_runs=each.entries)
        for each in series
    ]


LATEST_RUN = Transform("runs", lambda query: query.runs == "latest", _apply)


def _latest(entries: Entries) -> Indices:
    """Return the positions of each run's fields for the times that no newer run has or covers."""
    if entries.quantities[0].is_rolling:  # these overlap by design, so only their ends count
        entries = replace(entries, starts=entries.ends)
    # Some centres begin a run with a total of no time, which must not displace an interval.
    intervals = np.flatnonzero(entries.starts < entries.ends)
    intervals = intervals[_uncovered(entries.take(intervals))]
    is_free = (entries.starts == entries.ends) & ~np.isin(entries.ends, entries.ends[intervals])
    instants = np.flatnonzero(is_free)
    return np.sort(np.append(intervals, instants[_uncovered(entries.take(instants))]))


def _uncovered(entries: Entries) -> list[int]:
    starts, ends = entries.starts.tolist(), entries.ends.tolist()
    runs = sorted(positions_by_value(entries.references), key=lambda k: -entries.references[k[0]])
    kept: list[int] = []
    taken: set[int] = set()
    # The time that newer runs cover, as start, end, start, end and so on. The times are negated,
    # because older runs add earlier times, and a list grows cheaply only at its end.
    edges: list[int] = []
    for run in runs:
        own = [k for k in run.tolist() if ends[k] not in taken]
        own = [k for k in own if not _meets(edges, -ends[k], -starts[k])]
        for k in own:
            taken.add(ends[k])
            if starts[k] < ends[k]:
                low, high = bisect_left(edges, -ends[k]), bisect_right(edges, -starts[k])
                edges[low:high] = [-ends[k]] * (1 - low % 2) + [-starts[k]] * (1 - high % 2)
        kept += own
    return kept


def _meets(edges: list[int], low: int, high: int) -> bool:
    """Whether the interval from `low` to `high` shares any time with those between the edges."""
    after = bisect_right(edges, low)
    return low < high and bool(after % 2 or (after < len(edges) and edges[after] < high))
