"""`StoredTiles`: the tiles of one picture, held in 16 octets a tile until one of them is read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from jmafast._kernels.grib.records import Record
from jmafast._sources.signatures import Sliced
from jmafast._util.arrays import Array
from jmafast.errors import UnsupportedError
from jmafast.grib.io.storage import Reloadable
from jmafast.grib.raw import RawField
from jmafast.grib.table import FieldTable

# A tile's row: its place and size in the data, the number of its section 5, and its field number.
_ROW_OCTETS = 16
_NOT_KEPT = 2**32 - 1  # in place of a tile's place

Keep = Callable[[bytes], Sliced]


@dataclass(frozen=True, eq=False, slots=True)
class StoredTiles(Sequence[RawField]):
    """Fields of one source that differ only in their grid, their section 5 and their data.

    A year of 250 m radar has 186 million tiles, so their rows wait in a storage, as packed data
    does, and no tile has an object until it is asked for.
    """

    #: The first tile without its data. The others have the same sections 1, 2 and 4.
    header: RawField
    #: Each tile's section 3. All pictures of one layout share this tuple.
    grids: tuple[bytes, ...]
    #: Each distinct section 5.
    packings: tuple[bytes, ...]
    rows: Sliced
    data: Sliced
    #: The octet of `data` from which the rows count.
    origin: int = 0
    #: The checksum of all tiles, if the data of some has been dropped.
    known_checksum: int | None = None

    @classmethod
    def can_hold(cls, table: FieldTable) -> bool:
        """Whether no tile has a bitmap or a quality layer, and the rows' 32 bits will do."""
        places = table.column("data_at")
        is_near = places[-1] - places[0] + table.column("data_size")[-1] < _NOT_KEPT
        return bool(is_near and not table.column("bitmap_size").any()) and not any(
            table.column("quality")
        )

    @classmethod
    def of(
        cls, table: FieldTable, grids: tuple[bytes, ...], keep: Keep, needed: Array | None
    ) -> StoredTiles:
        """Store the rows of a table. Of data in memory, keep only the `needed` tiles, or all."""
        first, places, sizes = table[0], table.column("data_at"), table.column("data_size")
        packings: dict[bytes, int] = {}
        numbers = [packings.setdefault(each, len(packings)) for each in table.column("section5")]
        rows = np.empty((len(table), 4), np.uint32)
        rows[:, 0], rows[:, 1], rows[:, 2] = places - places[0], sizes, numbers
        rows[:, 3] = table.column("index")
        header, data = first.header(), first.storage
        header.worst = first.worst
        if isinstance(data, Reloadable):
            return cls(header, grids, tuple(packings), keep(rows.tobytes()), data, int(places[0]))
        parts = [data[a:b] for a, b in zip(places.tolist(), (places + sizes).tolist(), strict=True)]
        checksum = None
        if needed is not None:
            checksum = _checksum(rows, tuple(packings), b"".join(parts))
            parts, sizes = [parts[k] for k in np.flatnonzero(needed)], sizes * needed
        rows[:, 0] = np.where(True if needed is None else needed, sizes.cumsum() - sizes, _NOT_KEPT)
        storages = keep(rows.tobytes()), keep(b"".join(parts))
        return cls(header, grids, tuple(packings), *storages, 0, checksum)

    def kept_in(self, keep: Keep) -> StoredTiles:
        """Return the tiles with the octets that a worker sent handed over to `keep`."""
        rows, data = (
            keep(each) if isinstance(each, bytes) else each for each in (self.rows, self.data)
        )
        return replace(self, rows=rows, data=data)

    def checksum(self) -> int:
        """Return a number that is the same for two deliveries of the same tiles."""
        if self.known_checksum is not None:
            return self.known_checksum
        data = b"".join(raw.storage[raw.record.data_start : raw.record.data_end] for raw in self)
        return _checksum(self._rows(0, len(self)), self.packings, data)

    def _rows(self, first: int, stop: int) -> Array:
        octets = self.rows[first * _ROW_OCTETS : stop * _ROW_OCTETS]
        return np.frombuffer(octets, np.uint32).reshape(-1, 4)

    def _field(self, position: int, row: list[int]) -> RawField:
        (place, size, packing, index), header = row, self.header
        if position == 0:
            offset, length = header.record.offset, header.record.length
        else:
            offset, length = -1, 0  # only the first tile is ever shown as a `Field`
        own, start = header.record, self.origin + place
        record = Record(
            index, own.discipline, own.section1, own.section2, self.grids[position], own.section4,
            self.packings[packing], None, start, start + size, offset, length,
        )  # fmt: skip
        storage = _DroppedData() if place == _NOT_KEPT else self.data
        return RawField(header.source, storage, record, header.first, None, header.worst)

    def __len__(self) -> int:
        return len(self.grids)

    def __getitem__(self, position: Any) -> Any:
        position = range(len(self))[position]
        return self._field(position, self._rows(position, position + 1)[0].tolist())

    def __iter__(self) -> Iterator[RawField]:
        return map(self._field, range(len(self)), self._rows(0, len(self)).tolist())


class _DroppedData:
    """The storage of a tile in which none of a job's points lay."""

    def __len__(self) -> int:
        return 0

    def __getitem__(self, part: slice) -> NoReturn:
        raise UnsupportedError(
            "a tile is needed beyond those of the job's points; decompress the file first"
        )


def _checksum(rows: Array, packings: tuple[bytes, ...], data: bytes) -> int:
    from jmafast.grib.io.inflate import crc32

    return crc32(data, crc32(b"".join([rows[:, 1:3].tobytes(), *packings])))
