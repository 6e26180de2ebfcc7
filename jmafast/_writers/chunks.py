"""Cuts a layer into chunks. Its runs, if it has any, show which chunks need not be expanded."""

import threading
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.cells import Window
from jmafast._kernels.grib import chunks as kernel
from jmafast._model.cells import Cells, read_window
from jmafast._model.run_lengths import RunLengths
from jmafast._model.views import InMemory
from jmafast._util.arrays import Array

_BAND_CELLS = 2**23  # read at a time from a layer without runs
_buffers = threading.local()


class Chunk(NamedTuple):
    row: int
    column: int
    #: A buffer of the full chunk shape, which the next chunk reuses, or a scalar if all cells are
    #: equal. Cells beyond the layer's edges are NaN, or 0 for integers.
    values: Array


def chunks_of(cells: Cells, shape: tuple[int, int], dtype: np.dtype[Any]) -> Iterator[Chunk]:
    """Yield the chunks row after row. Their rows and columns count chunks, not cells."""
    if getattr(_buffers, "kind", None) != (shape, dtype):
        _buffers.kind, _buffers.values = (shape, dtype), np.empty(shape, dtype)
    runs = cells.runs() if dtype.kind == "f" else None
    return (
        _chunks_from_runs(runs, _buffers.values)
        if runs
        else _chunks_from_values(cells, _buffers.values)
    )


def _chunks_from_runs(runs: RunLengths, buffer: Array) -> Iterator[Chunk]:
    (starts, levels, table, stride, view), (height, width) = runs, buffer.shape
    with np.errstate(over="ignore"):
        table = table.astype(buffer.dtype)
    lefts = np.arange(0, view.columns, width)
    origins = (view.row + np.arange(view.rows))[:, None] * stride + view.column
    # (column of chunks, row): the run that holds the row's first cell there, and whether its last.
    firsts = (starts.searchsorted((origins + lefts).astype(np.uint32), "right") - 1).T.copy()
    is_one_run = starts[firsts + 1] >= (origins + np.minimum(lefts + width, view.columns)).T
    only = np.where(is_one_run, levels[firsts].astype(np.int64), -1)
    tops = np.arange(0, view.rows, height)
    low, high = (each.reduceat(only, tops, axis=1).tolist() for each in (np.minimum, np.maximum))
    for row, top in enumerate(tops.tolist()):
        for column, left in enumerate(lefts.tolist()):
            if 0 <= low[column][row] == high[column][row]:
                yield Chunk(row, column, table[low[column][row]])
                continue
            rows, columns = min(height, view.rows - top), min(width, view.columns - left)
            window = stride, view.row + top, rows, view.column + left, columns
            kernel.fill(
                starts, levels, firsts[column, top : top + rows], table, window, buffer, width
            )
            yield Chunk(row, column, _padded(buffer, rows, columns))


def _chunks_from_values(cells: Cells, buffer: Array) -> Iterator[Chunk]:
    (height, width), (rows, columns) = buffer.shape, cells.geometry.shape
    step = height * max(1, _BAND_CELLS // (height * columns))
    bits = buffer.view(f"u{buffer.itemsize}")  # NaN equals NaN when compared as bits
    for first in range(0, rows, step):
        if isinstance(cells, InMemory):
            band = cells.values[first : first + step]
        else:
            band = read_window(
                cells, buffer.dtype, Window(first, min(step, rows - first), 0, columns)
            )
        for top in range(0, len(band), height):
            for left in range(0, columns, width):
                part = band[top : top + height, left : left + width]
                buffer[: len(part), : part.shape[1]] = part
                own = bits[: len(part), : part.shape[1]]
                is_constant = own[0, 0] == own[-1, -1] and own.min() == own.max()
                values = buffer[0, 0] if is_constant else _padded(buffer, *part.shape)
                yield Chunk((first + top) // height, left // width, values)


def _padded(buffer: Array, rows: int, columns: int) -> Array:
    buffer[rows:] = buffer[:rows, columns:] = np.nan if buffer.dtype.kind == "f" else 0
    return buffer


class Encoding(NamedTuple):
    """How chunks become octets. It pickles, to reach a cluster's workers."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    #: Any hashable function of a C-contiguous array.
    compress: Callable[[Array], bytes]

    def encoded(self, cells: Cells) -> Iterator[tuple[int, int, bytes]]:
        """Yield each chunk's row, column and octets, unless all its cells are missing."""
        for row, column, values in chunks_of(cells, self.shape, self.dtype):
            if octets := self.octets(values):
                yield row, column, octets

    def octets(self, values: Array) -> bytes:
        """Compress a `Chunk`'s values. The result is empty if all of them are missing."""
        if values.ndim:
            return self.compress(values)
        return b"" if np.isnan(values) else _constant(self, values.tobytes())


@lru_cache(maxsize=64)
def _constant(encoding: Encoding, item: bytes) -> bytes:
    value = np.frombuffer(item, encoding.dtype)[0]
    return encoding.compress(np.full(encoding.shape, value, encoding.dtype))
