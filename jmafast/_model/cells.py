"""`Cells`: the contract between whatever holds or computes a grid of values and its readers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from jmafast._geometry.cells import Geometry, Window
from jmafast._util.arrays import Array, Floats, Indices, allocate

if TYPE_CHECKING:
    from jmafast._geometry.cells import Tile
    from jmafast._geometry.sampling import Stencil
    from jmafast._model.run_lengths import RunLengths

_FEW_CELLS = 2**16  # this many scattered cells are quicker to pick than to cut from a window
_BAND_CELLS = 2**23


class Cells:
    """Values on a grid that are read on demand: a field, tiles, an array, or a formula of others.

    A subclass must have `geometry`, `read` and `take`. The other members are faster ways to the
    same values, and their defaults say that there is no such way. A wrapper must pass on each one
    that still holds for its own values; tests/_model/test_cells.py checks every subclass.

    Any thread may read cells, and they pickle to reach a worker of the same version.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def geometry(self) -> Geometry:
            """Where the cells lie."""

    def read(self, out: Array, window: Window) -> None:
        """Fill a C-contiguous array of the window's shape, with NaN where a value is missing."""
        raise NotImplementedError

    def take(self, indices: Indices) -> Floats:
        """Return the values at ascending positions in the geometry's stored order."""
        raise NotImplementedError

    def parts(self) -> Sequence[Cells]:
        """Return the cells that these are made from. A stored field or an array has none."""
        return ()

    def sample(self, points: Stencil) -> Floats:
        """Return the values at points. A formula of several fields interpolates those first."""
        return points.combine(self.take(points.indices))

    @property
    def samples_its_parts(self) -> bool:
        """Whether `sample` differs from interpolating the values that `take` gives."""
        return False

    @property
    def has_runs(self) -> bool:
        """Whether the values come from run-length data, and so are few and repeat.

        Nothing is read to answer this.
        """
        return False

    def runs(self) -> RunLengths | None:
        """Return the values as runs along the rows, or None if they would have to be expanded."""
        return None

    def runs_within(self, window: Window) -> RunLengths | None:
        """Return the same as `runs`, except that the cells outside a window may be missing."""
        return self.runs()

    def packed_runs(self, window: Window) -> Sequence[PackedRuns] | None:
        """Return the run-length rectangles that a window touches, for kernels that parse codes.

        Cells outside every rectangle are missing, and no cell has a value in two rectangles. The
        result is None if the values are not all of that kind. Nothing is read to answer this. The
        codes hold the window's cells, and may have the other cells as missing.
        """
        return None

    def present(self, window: Window) -> tuple[Indices, Floats] | None:
        """Return the window's cells that have values, counted row after row, and those values.

        Only cells that are mostly missing and costly to compute offer this. Others return None.
        """
        return None

    def computed(self) -> Cells:
        """Return cells that any thread or worker may read in any order.

        These are the cells themselves, unless one thread must compute them in order of time.
        """
        return self


class RunLengthCodes(Protocol):
    """The octets of a run-length field, as the kernels take them."""

    section5: bytes
    data: bytes | memoryview
    #: A quality layer's section 5 and data, and an octet for each of its levels: 1 to keep.
    mask: tuple[bytes, bytes | memoryview, bytes] | None
    grid: Geometry

    def enlarged(self, zoom: tuple[int, int], hidden: Array) -> RunLengthCodes:
        """Return the codes with each cell repeated by `zoom`, and the `hidden` ones missing."""


class PackedRuns(NamedTuple):
    """A rectangle of run-length codes along plain rows, which has not been read yet."""

    #: Reads the codes. Its errors, and those of a kernel, have yet to be `located` at `where`.
    load: Callable[[], RunLengthCodes]
    where: str
    #: A section 5 that has the rectangle's table of level values.
    section5: bytes
    #: Where the rectangle lies among the cells. It may reach beyond their edges.
    tile: Tile
    #: Turns the table of level values into the cells' values, or None if they are the same.
    convert: Callable[[Floats], Floats] | None = None


def read_window(cells: Cells, dtype: DTypeLike, window: Window | None = None) -> Array:
    """Return a window of the cells, or all of them, as a new array."""
    window = window or cells.geometry.whole
    out = allocate((window.rows, window.columns), dtype)
    cells.read(out, window)
    return out


def pick(cells: Cells, rows: Indices, columns: Indices) -> Floats:
    """Return the value at each row and column. They broadcast, and may repeat in any order."""
    positions = cells.geometry.stored_index(rows, columns)
    indices, picks = np.unique(positions, return_inverse=True)
    return cells.take(indices)[picks.reshape(positions.shape)]


def read_outer(cells: Cells, rows: Indices, columns: Indices, out: Array) -> Array:
    """Fill `out` with the cells at which any of these rows and columns cross."""
    if not out.size:
        return out
    top, left = int(rows.min()), int(columns.min())
    view = Window(top, int(rows.max()) + 1 - top, left, int(columns.max()) + 1 - left)
    if (np.diff(rows) == 1).all() and (np.diff(columns) == 1).all():
        cells.read(out, view)
    elif out.size <= _FEW_CELLS:
        out[:] = pick(cells, rows[:, None], columns[None, :])
    else:
        bands = (rows - top) // max(1, _BAND_CELLS // view.columns)
        for band in np.unique(bands):
            chosen = rows[bands == band]
            part = view._replace(row=int(chosen.min()), rows=int(np.ptp(chosen)) + 1)
            values = read_window(cells, out.dtype, part)
            out[bands == band] = values[chosen - part.row][:, columns - left]
    return out
