"""Defines `Spans`, which describes areas as stretches of cells in a row that share a weight."""

from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Tile
from jmafast._util.arrays import Floats, Indices


class Spans(NamedTuple):
    """Stretches of cells, sorted by row and then by start. Spans of different areas may overlap."""

    row: Indices
    start: Indices
    stop: Indices
    area: Indices
    #: The km² of the area in each cell of the span, or the amount by which cells are weighted.
    weight: Floats

    def chosen(self, which: Indices | slice) -> "Spans":
        row, start, stop, area, weight = self
        return Spans(row[which], start[which], stop[which], area[which], weight[which])

    def cells(self) -> tuple[Indices, Indices, Indices, Floats]:
        """Return the row, column, area and weight of each single cell."""
        lengths = self.stop - self.start
        span = np.repeat(np.arange(len(lengths)), lengths)
        columns = np.arange(len(span)) + (self.stop - lengths.cumsum())[span]
        return self.row[span], columns, self.area[span], self.weight[span]

    def ordered(self) -> "Spans":
        return self.chosen(np.argsort(self.row << 32 | self.start, kind="stable"))

    def within(self, tile: Tile) -> "Spans":
        """Return the parts of the spans that lie in a tile, in the tile's own rows and columns."""
        top, left, (height, width), (down, across) = tile
        near = self.chosen(slice(*np.searchsorted(self.row, (top, top + height))))
        near = near.chosen(np.flatnonzero((near.start < left + width) & (near.stop > left)))
        row, area, weight = near.row - top, near.area, near.weight
        start, stop = np.maximum(near.start - left, 0), np.minimum(near.stop - left, width)
        if (down, across) == (1, 1):
            return Spans(row, start, stop, area, weight)
        # The tile's cells are larger, so split each span in three: part of one cell, some whole
        # cells, and part of another cell.
        first = np.minimum(-(-start // across) * across, stop)
        last = np.maximum(stop // across * across, first)
        start, stop = np.concatenate([start, first, last]), np.concatenate([first, last, stop])
        weight = np.tile(weight, 3) * np.minimum(stop - start, across)
        parts = Spans(
            np.tile(row // down, 3), start // across, -(-stop // across), np.tile(area, 3), weight
        )
        return parts.chosen(np.flatnonzero(stop > start)).ordered()


def spans_of(rows: Indices, columns: Indices, areas: Indices, weights: Floats) -> Spans:
    """Build spans from single cells, joining consecutive cells of the same area and weight."""
    begins = np.ones(len(rows), bool)
    begins[1:] = (np.diff(rows) != 0) | (np.diff(columns) != 1)
    begins[1:] |= (np.diff(areas) != 0) | (np.diff(weights) != 0)
    at = np.flatnonzero(begins)
    stop = columns[at] + np.diff(at, append=len(rows))
    return Spans(rows[at], columns[at], stop, areas[at], weights[at]).ordered()
