"""Gathering the tiles of each picture while a table is scanned, so that they count as one field.

This takes the usual case: tiles side by side in one piece of one file. Tiles that overlap, or that
are spread over files, stay fields of their own until `tiles.joined` sees all of them.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._index.entries import number_rows, positions_by_value
from jmafast._index.layouts import MeshPicture, mesh_picture
from jmafast._model.tiles import Tiles
from jmafast._util.arrays import Array, Indices
from jmafast.errors import JmafastError
from jmafast.grib.stored_tiles import Keep, StoredTiles
from jmafast.grib.table import FieldTable

_WORTH_DROPPING = 2**18  # octets of a picture's packed data


class Picture(NamedTuple):
    tiles: FieldTable
    mesh: MeshPicture


class PictureFinder:
    """`cells` gives the only cells of a grid that the job will read, if it knows them."""

    def __init__(self, cells: Callable[[Geometry], Indices] | None) -> None:
        self._cells = cells
        #: By the scanner's numbers of the tiles' grids. Only the latest few are remembered.
        self._meshes: dict[bytes, MeshPicture | None] = {}
        self._needed: tuple[MeshPicture, Array] | None = None

    def find(self, table: FieldTable, pieces: Indices) -> tuple[dict[int, Picture], Array]:
        """Return each picture by the row of its first tile, and a mask of the rows that remain."""
        grids, remain = table.column("grid"), np.ones(len(table), bool)
        found: dict[int, Picture] = {}
        if not ((grids[1:] != grids[:-1]) & (pieces[1:] == pieces[:-1])).any():
            return found, remain
        columns = (table.column(name) for name in ("header", "stamp", "is_test"))
        numbers = number_rows(pieces, *columns)
        candidates = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
        for positions in positions_by_value(numbers[candidates]):
            rows = candidates[positions]
            is_unbroken = rows[-1] - rows[0] == len(rows) - 1
            tiles = table.take(slice(rows[0], rows[-1] + 1) if is_unbroken else rows)
            if StoredTiles.can_hold(tiles) and (mesh := self._mesh_of(tiles)):
                found[int(rows[0])], remain[rows[1:]] = Picture(tiles, mesh), False
        return found, remain

    def _mesh_of(self, tiles: FieldTable) -> MeshPicture | None:
        if (numbers := tiles.column("grid").tobytes()) not in self._meshes:
            if len(self._meshes) >= 64:
                self._meshes.clear()
            mesh = mesh_picture(tuple(tiles.column("section3")))
            self._meshes[numbers] = mesh if mesh and not mesh.layout.on_top else None
        mesh = self._meshes[numbers]
        with suppress(JmafastError):  # a damaged header is reported when it is interpreted
            return mesh if mesh and mesh.has_one_meaning(tiles) else None
        return None

    def cells_of(self, picture: Picture, keep: Keep) -> Tiles:
        """Return a picture's values. Data in memory is kept only for the tiles that are needed."""
        tiles, mesh = picture
        needed = None
        if self._cells and tiles.column("data_size").sum() > _WORTH_DROPPING:
            if not self._needed or self._needed[0] is not mesh:
                self._needed = mesh, mesh.layout.holding(self._cells(mesh.layout.geometry))
            needed = self._needed[1]
        return Tiles(mesh.layout, StoredTiles.of(tiles, mesh.sections, keep, needed))
