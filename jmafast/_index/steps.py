"""The time steps of forecast runs, which may widen along a run."""

from itertools import pairwise

import numpy as np

from jmafast._index.entries import Entries, are_distinct, positions_by_value
from jmafast._util.arrays import Indices

#: The steps to which models widen, in seconds.
USUAL_STEPS = {3600 * hours for hours in (1, 3, 6, 12, 24)}


def run_steps(entries: Entries, all_runs: Entries) -> Indices:
    """Return after how many seconds each entry's run has its next field; 0 if it has only one.

    `all_runs` holds the entries, and the others of their runs. A run's steps may widen but never
    narrow again, so a gap is a step if no gap after it is shorter.
    """
    if are_distinct(all_runs.references):
        return np.zeros(len(entries), np.int64)
    steps: dict[tuple[int, int], int] = {}
    for run in positions_by_value(all_runs.references):
        reference, ends = int(all_runs.references[run[0]]), sorted(set(all_runs.ends[run].tolist()))
        gaps = [later - earlier for earlier, later in pairwise(ends)]
        if len(gaps) > 1 and gaps[-1] > gaps[-2]:  # no later gap confirms the last one
            is_usual = gaps[-1] in USUAL_STEPS and not (ends[-2] - reference) % gaps[-1]
            gaps[-1] = gaps[-1] if is_usual else gaps[-2]
        if gaps:
            step = gaps[-1]
            for end, gap in zip(ends[::-1], [step, *gaps[::-1]], strict=True):
                steps[reference, end] = step = min(step, gap)
    times = zip(entries.references.tolist(), entries.ends.tolist(), strict=True)
    return np.array([steps.get(each, 0) for each in times], np.int64)
