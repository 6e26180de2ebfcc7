"""The columns of a long table. Most repeat a few values, and are expanded only when written."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.text import rows as kernel
from jmafast._parallel import Runner
from jmafast._util.arrays import Array

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class CompactColumn:
    """A column in pieces. Piece k has `lengths[k]` rows.

    Its rows all hold `values[firsts[k]]`, or with `advances` the values from that position on.
    """

    values: Array
    firsts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    advances: bool = False

    def __len__(self) -> int:
        return int(self.lengths.sum())

    def picks(self) -> NDArray[np.uint32]:
        """Return the position in `values` of each row."""
        return expanded(replace(self, values=np.arange(len(self.values), dtype=np.uint32)))


@dataclass(frozen=True, eq=False)
class MeshCodes:
    """Each digit of a mesh code comes from the row or the column, so a code is a sum of two."""

    of_rows: CompactColumn
    of_columns: CompactColumn

    def __len__(self) -> int:
        return len(self.of_rows)


Column: TypeAlias = Array | CompactColumn | MeshCodes
#: Some rows of a table, by column.
Block = dict[str, Column]


def constant(value: Any, rows: int) -> CompactColumn:
    return CompactColumn(np.reshape(value, 1), np.zeros(1, np.int64), np.full(1, rows, np.int64))


def rows_in(block: Block) -> int:
    return len(next(iter(block.values())))


def expanded(column: Column, empty: Callable[[int, np.dtype[Any]], Array] = np.empty) -> Array:
    if isinstance(column, MeshCodes):
        codes = expanded(column.of_rows, empty)
        codes += expanded(column.of_columns, empty)
        return codes
    if not isinstance(column, CompactColumn):
        return column
    values = np.ascontiguousarray(column.values)
    if values.dtype.kind not in "fiuM" or values.itemsize not in (4, 8):
        return values.take(column.picks())
    out, bits = empty(len(column), values.dtype), f"u{values.itemsize}"
    kernel.expand(values.view(bits), column.firsts, column.lengths, column.advances, out.view(bits))
    return out


def threads_for(runner: Runner) -> Runner:
    """Return local threads, because rows cost more to fetch from an executor than to make."""
    return Runner(None if runner.executor else runner.workers)


def in_order(function: Callable[[Block], R], blocks: Iterable[Block], own: Runner) -> Iterator[R]:
    """Yield `function` of each block in order, while threads work a few blocks ahead."""
    return own.map(lambda block, _: function(block), blocks, lambda _: 0)
