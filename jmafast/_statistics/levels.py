"""What the accumulators on packed runs share: level values, and the kernels' arguments."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from jmafast._geometry.cells import Window
from jmafast._model.cells import Cells, PackedRuns
from jmafast._util.arrays import Floats
from jmafast.errors import JmafastError
from jmafast.grib.packing.run_length import level_table

T = TypeVar("T")

#: Octets 15 onwards of template 5.200: the number of levels, their decimal scale and their values.
#: The earlier octets hold the highest level that occurs, which changes from field to field.
_LEVEL_DEFINITION = slice(14, None)
#: The kernels refuse a tile whose cells are enlarged this many times or more.
_ZOOM_LIMIT = 2**15
#: 10**22 is the largest power of ten that a float64 holds exactly.
_MOST_DECIMALS = 22


def level_values(piece: PackedRuns) -> Floats:
    """Return the cells' value for each level of a rectangle. A missing level is NaN."""
    table = level_table(piece.section5)
    return piece.convert(table) if piece.convert else table


def _levels_key(piece: PackedRuns) -> Hashable:
    """Return a key that is equal for rectangles with the same `level_values`."""
    return piece.section5[_LEVEL_DEFINITION], piece.convert


def possible_values(fields: Sequence[Cells], view: Window) -> Floats | None:
    """Return every value that the fields can have, ascending, if all are packed runs.

    No packed data is read.
    """
    examples = {}
    for cells in fields:
        if (pieces := cells.packed_runs(view)) is None:
            return None
        for piece in pieces:
            if max(piece.tile.zoom) >= _ZOOM_LIMIT:
                return None
            examples[_levels_key(piece)] = piece
    if not examples:
        return None
    try:
        values = np.concatenate([level_values(piece) for piece in examples.values()])
    except JmafastError:  # reading the values will report the damage, and name the file
        return None
    # np.unique would import numpy.ma, which takes longer than a small job.
    return np.array(sorted(set(values[~np.isnan(values)].tolist())), np.float64)


def decimal_multiplier(values: Floats | None, bits: int) -> float | None:
    """Return the least power of ten that makes every value an integer below 2**bits, if any."""
    if values is None:
        return None
    for decimals in range(_MOST_DECIMALS + 1):
        multiplier = 10.0**decimals
        integers = np.rint(values * multiplier)
        if np.abs(integers).max(initial=0) >= 2.0**bits:
            break
        if (integers / multiplier == values).all():
            return multiplier
    return None


class LoadedRuns(NamedTuple, Generic[T]):
    """A field or a tile that has been read but is still packed."""

    #: The first five arguments of the kernels: section 5, data, mask, window and place.
    arguments: tuple[Any, Any, Any, Any, Any]
    zoom: tuple[int, int]
    #: What the accumulator made of the level values.
    table: T


class RunLoader(Generic[T]):
    """Reads the rectangles of fields, and gives each the table that an accumulator needs."""

    def __init__(self, view: Window, make_table: Callable[[Floats], T]) -> None:
        self._view, self._make_table = view, make_table
        self._latest: tuple[Hashable, T] | None = None

    def load(self, cells: Cells) -> Iterator[LoadedRuns[T]]:
        """Yield the rectangles that the view shows. Tiles outside the view are not read."""
        for piece in cells.packed_runs(self._view) or ():
            if shown := piece.tile.within(self._view):
                (part, top, left), zoom, codes = shown, piece.tile.zoom, piece.load()
                window = codes.grid.shape[1] * zoom[1], *part
                place = self._view.columns, top, left
                arguments = codes.section5, codes.data, codes.mask, window, place
                yield LoadedRuns(arguments, zoom, self._table_of(piece))

    def _table_of(self, piece: PackedRuns) -> T:
        key = _levels_key(piece)
        if self._latest is None or self._latest[0] != key:  # the levels seldom change
            self._latest = key, self._make_table(level_values(piece))
        return self._latest[1]
