"""Moving windows in time: where each one ends, and which fields it holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jmafast._statistics.accumulator import Workload
from jmafast._util.arrays import Indices
from jmafast._util.times import length_text
from jmafast.errors import SelectionError


class TimeWindow(NamedTuple):
    """A window that ends at `end`, and holds the fields from position `first` up to `stop`."""

    end: int
    first: int
    stop: int
    #: The valid values that a cell needs for this window to count.
    min_count: int


def check_whole_fields(seconds: int, lengths: Indices, name: str, keyword: str) -> None:
    """Refuse a window that fields of these lengths cannot fill. `keyword` is what set it."""
    shortest = int(lengths[lengths > 0].min())
    if seconds < shortest or seconds % int(np.gcd.reduce(lengths)):
        raise SelectionError(
            f"a window of {length_text(seconds)} is not a whole number of {name} "
            f"fields of {length_text(shortest)}; "
            f"try {keyword}={length_text(-(-seconds // shortest) * shortest)!r}"
        )


def windows_by_period(work: Workload, seconds: int) -> list[list[TimeWindow]]:
    """Return each period's windows that have `min_count` fields, or by default lack none.

    A window ends at each field, and at each time at which a field is absent.
    """
    starts, ends = work.series.starts, work.series.ends
    are_instants = not work.series.lengths.any()
    if are_instants:  # each instant stands for the time step before it
        starts = ends - (np.diff(ends).min() if len(ends) > 1 else seconds)
    lengths = ends - starts if are_instants else work.series.lengths
    check_whole_fields(seconds, lengths, work.series.name, "window")
    covered = np.append(0, lengths.cumsum())
    gaps = work.series.find_gaps().astype(np.int64)
    # A change of the clocks moves the start of a window of days by less than half a day.
    reach = seconds + work.series.nominal_length // 2
    found = []
    for period in work.periods:
        low, high = gaps.searchsorted(
            (period.start, period.end), "left" if are_instants else "right"
        )
        times = sorted({*gaps[low:high].tolist(), *ends[period.positions].tolist()})
        # Subtracting Python integers cannot overflow, however long the window is.
        firsts = starts.searchsorted([max(time - reach, int(starts[0])) for time in times])
        stops = ends.searchsorted(times, "right")
        if work.min_count:
            is_kept = stops - firsts >= work.min_count
        else:
            is_kept = covered[stops] - covered[firsts] == seconds
        candidates = zip(times, firsts.tolist(), stops.tolist(), is_kept.tolist(), strict=True)
        found.append(
            [
                TimeWindow(end, first, stop, work.min_count or stop - first)
                for end, first, stop, keep in candidates
                if keep
            ]
        )
    return found


def positions_in(windows: Sequence[TimeWindow]) -> list[int]:
    """Return the ascending positions of the fields that are in any of the windows."""
    positions: list[int] = []
    for window in windows:
        positions += range(max(window.first, positions[-1] + 1 if positions else 0), window.stop)
    return positions
