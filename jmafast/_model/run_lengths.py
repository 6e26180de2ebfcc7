"""`RunLengths`: values as runs along the rows of a grid, and ways to combine them as runs."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Geometry, Window
from jmafast._util.arrays import Floats, Indices


class Stretches(NamedTuple):
    """Cells side by side within a row: each stretch's row, first column and length."""

    rows: Indices
    columns: Indices
    lengths: Indices


class RunLengths(NamedTuple):
    """Values as runs along the rows of a grid, of which they show a window."""

    #: Run k covers the points from `starts[k]` up to `starts[k + 1]`, and is `table[levels[k]]`.
    starts: NDArray[np.uint32]
    levels: NDArray[np.uint32]
    table: Floats
    #: The points in a row of the whole grid.
    stride: int
    view: Window

    def valid_stretches(self) -> tuple[Stretches, Indices]:
        """Return the runs that are not missing, cut at the view's row ends, and their levels."""
        starts, levels, table, stride, view = self
        lefts = (view.row + np.arange(view.rows, dtype=np.int64)) * stride + view.column
        # These are the runs that hold each row's first and last cell.
        firsts, lasts = (
            starts.searchsorted(cell.astype(np.uint32), "right") - 1
            for cell in (lefts, lefts + view.columns - 1)
        )
        counts = lasts + 1 - firsts
        rows = np.repeat(np.arange(view.rows, dtype=np.int64), counts)
        numbers = np.arange(len(rows)) + np.repeat(lasts + 1 - counts.cumsum(), counts)
        is_valid = (~np.isnan(table)).take(levels.take(numbers))
        rows, numbers = rows[is_valid], numbers[is_valid]
        origins = lefts.take(rows)
        columns = np.maximum(starts.take(numbers) - origins, 0)
        lengths = np.minimum(starts[1:].take(numbers) - origins, view.columns) - columns
        return Stretches(rows, columns, lengths), levels.take(numbers).astype(np.int64)

    def cut_to_view(self) -> "RunLengths":
        """Return the same values as the runs of a grid that is no larger than the view."""
        stretches, levels = self.valid_stretches()
        grid = Geometry("view", (self.view.rows, self.view.columns))
        return runs_from_stretches(grid, [(stretches, self.table[levels])])


def combined_runs(
    parts: Sequence[RunLengths | None], formula: Callable[..., Floats]
) -> RunLengths | None:
    """Apply a formula to the runs of one grid, cell by cell. Return None if a part has no runs."""
    known = [each for each in parts if each is not None]
    if len(known) < len(parts):
        return None
    if len({(each.stride, each.view) for each in known}) > 1:
        known = [each.cut_to_view() for each in known]
    if len(known) == 1:
        return known[0]._replace(table=formula(known[0].table.copy()))
    starts = np.unique(np.concatenate([each.starts for each in known]))
    values = formula(
        *(own.table[own.levels[own.starts.searchsorted(starts[:-1], "right") - 1]] for own in known)
    )
    table, levels = np.unique(values, return_inverse=True)
    return known[0]._replace(starts=starts, levels=levels.astype(np.uint32), table=table)


def runs_from_stretches(grid: Geometry, parts: Iterable[tuple[Stretches, Floats]]) -> RunLengths:
    """Return the runs of a grid that is missing outside these stretches, which never overlap."""
    listed = [(own.rows * grid.shape[1] + own.columns, own.lengths, v) for own, v in parts]
    firsts, lengths, values = (np.concatenate(column) for column in zip(*listed, strict=True))
    order = np.argsort(firsts, kind="stable")
    table, levels = np.unique(values[order], return_inverse=True)
    # Missing runs alternate with the stretches. Those of no length are then dropped.
    starts = np.empty(2 * len(order) + 2, np.uint32)
    starts[0], starts[-1] = 0, grid.size
    starts[1:-1:2], starts[2:-1:2] = firsts[order], (firsts + lengths)[order]
    all_levels = np.zeros(len(starts) - 1, np.uint32)
    all_levels[1::2] = levels + 1
    has_cells = starts[1:] > starts[:-1]
    starts = starts[np.append(has_cells, True)]
    table = np.append(np.nan, table)
    return RunLengths(starts, all_levels[has_cells], table, grid.shape[1], grid.whole)
