"""Checksums of what values are made from. They show, without decoding, that a layer is known."""

from zlib import crc32

from jmafast._model.cells import Cells
from jmafast.grib.raw import RawField
from jmafast.grib.stored_tiles import StoredTiles


class Fingerprints:
    """Gives the same number to cells that one recipe makes from the same headers and data."""

    def __init__(self, recipe: str) -> None:
        self._recipe = crc32(recipe.encode(errors="backslashreplace"))
        #: The checksums of fields by their place, because one field is in many rolling totals.
        self._of_fields: dict[str, int] = {}

    def __call__(self, cells: Cells) -> int:
        return self._continued(self._recipe, cells)

    def _continued(self, checksum: int, cells: Cells) -> int:
        if isinstance(cells, RawField):
            if (own := self._of_fields.get(cells.where)) is None:
                own = self._of_fields[cells.where] = crc32(cells.record.section3, cells.checksum())
            return crc32(own.to_bytes(4), checksum)
        parts = cells.parts()
        if isinstance(parts, StoredTiles):
            return crc32(b"".join([*parts.grids, parts.checksum().to_bytes(4)]), checksum)
        for part in parts:
            checksum = self._continued(checksum, part)
        return checksum
