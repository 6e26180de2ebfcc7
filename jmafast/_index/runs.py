"""Forecast runs: the newest for each time, and the times that their steps leave out."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from jmafast._index.key import Entry

# The steps to which models widen, in seconds.
USUAL_STEPS = {3600 * hours for hours in (1, 3, 6, 12, 24)}


def by_run(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    runs = defaultdict(list)
    for entry in entries:
        runs[entry.reference].append(entry)
    return runs


def latest(entries: list[Entry]) -> list[Entry]:
    """Of one series, each run's fields for the times that no newer run has or covers."""
    empty = [entry for entry in entries if entry.start == entry.end]
    if 0 < len(empty) < len(entries):
        # Some centres begin a run with a total of no time, which must not displace an interval.
        intervals = latest([entry for entry in entries if entry.start < entry.end])
        taken = {entry.end for entry in intervals}
        return intervals + latest([entry for entry in empty if entry.end not in taken])
    runs, kept = by_run(entries), []
    ends: set[int] = set()
    # The time that newer runs cover: start, end, start, end... ascending, and negated, since
    # older runs add earlier times, and a list grows cheaply at its end only.
    edges: list[int] = []
    for reference in sorted(runs, reverse=True):
        own = [
            e for e in runs[reference] if e.end not in ends and not _meets(edges, -e.end, -e.start)
        ]
        for entry in own:
            ends.add(entry.end)
            if entry.start < entry.end:
                low, high = bisect_left(edges, -entry.end), bisect_right(edges, -entry.start)
                edges[low:high] = [-entry.end] * (1 - low % 2) + [-entry.start] * (1 - high % 2)
        kept += own
    return kept


def _meets(edges: list[int], low: int, high: int) -> bool:
    after = bisect_right(edges, low)
    return low < high and bool(after % 2 or (after < len(edges) and edges[after] < high))


def run_steps(entries: list[Entry]) -> dict[tuple[int, int], int]:
    """By reference and valid time: after how many seconds that run's next field is due.

    A run's steps may widen, but never narrow again. So a gap is a step if none after it is shorter.
    """
    steps: dict[tuple[int, int], int] = {}
    if len({entry.reference for entry in entries}) == len(entries):
        return steps
    for reference, run in by_run(entries).items():
        ends = sorted({entry.end for entry in run})
        gaps = [later - earlier for earlier, later in pairwise(ends)]
        if len(gaps) > 1 and gaps[-1] > gaps[-2]:  # no later gap confirms this one
            is_usual = gaps[-1] in USUAL_STEPS and not (ends[-2] - reference) % gaps[-1]
            gaps[-1] = gaps[-1] if is_usual else gaps[-2]
        if gaps:
            step = gaps[-1]
            for end, gap in zip(ends[::-1], [step, *gaps[::-1]], strict=True):
                steps[reference, end] = step = min(step, gap)
    return steps
