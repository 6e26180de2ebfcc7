"""Fields as 2-D layers that are read on demand, wherever they have been sent.

A layer is one field, or the tiles of one picture. Rectangles of one mesh share a grid.
"""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jmafast._index.scan import Errors
from jmafast.batch.survey import Entry, Loader, entry_for
from jmafast.batch.tiling import Tile, any_overlap, fit, paint
from jmafast.errors import JmafastError, UnsupportedError
from jmafast.grib.field import Field, Quality
from jmafast.grib.grids.grid import Grid, Indices, Window
from jmafast.grib.packing.packed import Array, allocate

_FEW_CELLS = 2**16  # scattered cells that are quicker to pick than to cut from a window


class SharedLoader:
    """A `Loader` for any thread. It pickles without the source that it last inflated."""

    def __init__(self, errors: Errors) -> None:
        self._errors, self._load, self._lock = errors, Loader(errors), threading.Lock()

    def __call__(self, entry: Entry) -> Field:
        with self._lock:
            return self._load(entry)

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedLoader, (self._errors,)


class Layer(NamedTuple):
    grid: Grid
    pieces: tuple[tuple[Entry, Tile], ...]
    quality: Quality
    load: SharedLoader

    @property
    def header(self) -> Field:
        return self.pieces[0][0].header()

    def window(self, view: Window, dtype: DTypeLike, out: Array | None = None) -> Array:
        out = allocate((view.rows, view.columns), dtype) if out is None else out
        if self._is_plain():
            return self.load(self.pieces[0][0])._read(out, view, self.quality)
        out.fill(np.nan)
        for entry, tile in self.pieces:
            paint(out, view, tile, self.load(entry), self.quality)
        return out

    def read(
        self, rows: Indices, columns: Indices, dtype: DTypeLike, out: Array | None = None
    ) -> Array:
        """The cells at these rows and columns, in any order."""
        out = allocate((len(rows), len(columns)), dtype) if out is None else out
        if not out.size:
            return out
        top, left = int(rows.min()), int(columns.min())
        view = Window(top, int(rows.max()) + 1 - top, left, int(columns.max()) + 1 - left)
        if (np.diff(rows) == 1).all() and (np.diff(columns) == 1).all():
            return self.window(view, dtype, out)
        if self._is_plain() and out.size <= _FEW_CELLS:
            cells = self.grid._stored_index(rows[:, None], columns[None, :])
            out[:] = self.load(self.pieces[0][0])._pick(cells, self.quality)
            return out
        height = max(1, 2**23 // view.columns)
        for band in np.unique((rows - top) // height):
            chosen = np.flatnonzero((rows - top) // height == band)
            first = int(rows[chosen].min())
            part = view._replace(row=first, rows=int(rows[chosen].max()) + 1 - first)
            out[chosen] = self.window(part, dtype)[rows[chosen] - first][:, columns - left]
        return out

    def _is_plain(self) -> bool:
        return len(self.pieces) == 1 and self.pieces[0][1] == Tile(0, 0, self.grid.shape)


def known(field: Field, attribute: str) -> Any:
    """None where an unknown product template hides it."""
    try:
        return getattr(field, attribute)
    except UnsupportedError:
        return None


def kind_of(field: Field) -> tuple[Hashable, ...]:
    """What the layers of one variable share."""
    keys = "name", "level_type", "statistic", "threshold", "units"
    return tuple(known(field, key) for key in keys)


def slot_of(field: Field) -> tuple[Hashable, ...]:
    """What tells them apart."""
    keys = "reference_time", "valid_time", "start_time", "level", "second_level", "member"
    return tuple(known(field, key) for key in keys)


def entries_of(fields: Iterable[Field], path: str | None, keep: bool) -> list[Entry]:
    """`path` is where they can be read again. Without one, or with `keep`, memory holds them."""
    located = ((f.source, f._storage, f._record, f._first, f._quality) for f in fields)
    return [entry_for(each, os.path.abspath(path or ""), keep or not path) for each in located]


def make_layers(
    entries: Sequence[Entry], quality: Callable[[Field], Quality], errors: Errors = "raise"
) -> list[Layer]:
    """In the order of the entries."""
    load, kinds = SharedLoader(errors), defaultdict(list)
    for position, entry in enumerate(entries):
        kinds[kind_of(entry.header())].append(position)
    placed: dict[int, Layer] = {}
    for positions in kinds.values():
        grids = {entries[k].record.section3: entries[k].header().grid for k in positions}
        joined = _join(entries, positions, grids) if len(grids) > 1 else None
        if joined is None:
            groups = [[k] for k in positions]
            tiles = {section: Tile(0, 0, grid.shape) for section, grid in grids.items()}
        else:
            whole, groups, tiles = joined
            grids = dict.fromkeys(grids, whole)
        for group in groups:
            first = entries[group[0]]
            pieces = tuple((entries[k], tiles[entries[k].record.section3]) for k in group)
            placed[group[0]] = Layer(
                grids[first.record.section3], pieces, quality(first.header()), load
            )
    return [placed[position] for position in sorted(placed)]


def _join(
    entries: Sequence[Entry], positions: list[int], grids: dict[bytes, Grid]
) -> tuple[Grid, list[list[int]], dict[bytes, Tile]] | None:
    """One grid for them all, unless a picture's pieces would hide each other."""
    try:
        fitted = fit(list(grids.values()))
    except JmafastError:
        return None
    if fitted is None:
        return None
    tiles, pictures = dict(zip(grids, fitted[1], strict=True)), defaultdict(list)
    for k in positions:
        pictures[slot_of(entries[k].header())].append(k)
    groups = list(pictures.values())
    # Whole fields of different resolutions are different products, not tiles.
    if all(len(group) == 1 for group in groups) and any(t.zoom != (1, 1) for t in tiles.values()):
        return None
    if any(any_overlap([tiles[entries[k].record.section3] for k in group]) for group in groups):
        return None
    return fitted[0], groups, tiles
