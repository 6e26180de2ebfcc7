"""Divides a period by rows and not by fields, for statistics whose partial results cannot merge.

Each part reads every field for one band of rows, in order, and keeps only its finished values.
Memory is thereby bounded, and the result is the same for any number of workers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._model.cells import Cells
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Part, Workload
from jmafast._statistics.series import TimedCells
from jmafast._util.arrays import Floats

#: The working memory of the bands that one worker holds. A band has at least one row.
BAND_BYTES = 2**28
#: The memory for each cell's finished value and count.
_RESULT_BYTES = 12

#: Each cell's value, which is NaN if it had no valid values, and how many it had.
BandResult = tuple[Floats, NDArray[np.int32]]


class BandWork(ABC):
    """The computation of one band. It is made from the band's window and the number of fields."""

    @abstractmethod
    def add(self, cells: Cells) -> None:
        """Take in the next field."""

    @abstractmethod
    def result(self) -> BandResult:
        """Finish the band, after every field has been added."""


StartBand = Callable[[Window, int], BandWork]


def in_bands(work: Workload, start: StartBand, bytes_per_cell: int) -> Method:
    """Return the method that gives each band to `start`, which needs this much memory a cell."""
    view, cells = work.view, work.view.rows * work.view.columns
    most_rows = max(1, BAND_BYTES // (work.statistics * bytes_per_cell * view.columns))

    def divide(period: int, parts: int) -> list[Part]:
        positions = work.periods[period].positions.tolist()
        bands = min(view.rows, max(parts, -(-view.rows // most_rows)))
        edges = [view.rows * k // bands for k in range(bands + 1)]
        return [
            Part(positions, partial(_Bands, start, view, range(*rows), len(positions)))
            for rows in pairwise(edges)
        ]

    band_bytes = min(view.rows, most_rows) * view.columns * bytes_per_cell
    return Method(start=None, bytes_per_cell=_RESULT_BYTES + band_bytes // cells, divide=divide)


class _Bands(Accumulator):
    """Computes one band, and then collects the finished bands of the period's other parts."""

    def __init__(self, start: StartBand, view: Window, rows: range, fields: int) -> None:
        band = view._replace(row=view.row + rows.start, rows=len(rows))
        self._work = start(band, fields)
        self._top, self._reads_left = rows.start, fields
        #: The results by their first row. A band in which a field failed has none.
        self._finished: dict[int, BandResult] = {}

    def add(self, field: TimedCells) -> None:
        self._work.add(field.cells)
        self._reads_left -= 1
        if not self._reads_left:
            self._finished[self._top] = self._work.result()
            del self._work  # free the memory while the result waits to be merged

    def merge(self, later: Self, rows: slice) -> None:
        self._finished.update(later._finished)

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        out.values[:] = np.nan
        # The dictionary is copied, because other threads may be merging into it.
        for top, (values, count) in self._finished.copy().items():
            first, stop = max(top, rows.start), min(top + len(values), rows.start + len(out.values))
            if first < stop:
                own, wanted = (
                    slice(first - top, stop - top),
                    slice(first - rows.start, stop - rows.start),
                )
                out.count[wanted] = count[own]
                np.copyto(out.values[wanted], values[own], where=count[own] >= min_count)

    def __getstate__(self) -> dict[str, dict[int, BandResult]]:
        return {"_finished": self._finished}
