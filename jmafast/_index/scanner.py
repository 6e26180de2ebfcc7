"""`Scanner`: from the content of sources to their entries.

The scan kernel adds a row for each field to one table. Once the table holds enough, its rows are
interpreted and selected together. A large file, a thousand tiles and many small files therefore
all take the same path, and none pays for objects or NumPy calls of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jmafast._index.entries import Entries
from jmafast._index.index import MOST_SAMPLES, Index, within
from jmafast._index.meanings import ImpossibleTimeError, Meanings
from jmafast._index.pictures import Picture, PictureFinder
from jmafast._index.search import Search
from jmafast._kernels.grib.field_rows import FieldRows
from jmafast._model.layers import UNKNOWN_ISSUE
from jmafast._parallel import Pool, Tick, no_tick
from jmafast._util.arrays import Array, Indices
from jmafast._util.limits import limits
from jmafast._util.wording import failure
from jmafast.errors import JmafastError, Skipped
from jmafast.grib.io.sources import Content, Piece
from jmafast.grib.packed_data_store import PackedDataStore
from jmafast.grib.raw import RawField
from jmafast.grib.scan import Reading, new_rows
from jmafast.grib.table import FieldTable

# A batch ends at this many octets in memory, or rows. Its files then stay in the CPU's cache.
_BATCH_OCTETS, _BATCH_ROWS = 2**20, 2**13
_WORTH_A_DIGEST = 2**14  # octets of packed data
SAMPLED_FIELDS = 2000

#: Is told the row and the error of a field that cannot be used.
Report = Callable[[int, JmafastError], None]


class Recorded:
    """A source whose fields and faults an earlier scan has found."""

    __slots__ = ()
    name: str
    #: Whether `replay` inflates members, which is worth threads. Otherwise it reads no file.
    inflates_now: bool

    @property
    def modified(self) -> int:
        """The modification time in nanoseconds that the source had when it was scanned."""
        return UNKNOWN_ISSUE

    def replay(self, reading: Reading, rows: FieldRows) -> Iterator[Piece]:
        """Do what `Reading.scan` did, without reading the source."""
        raise NotImplementedError


class Scanner:
    """Without a store, all packed data stays in memory. `helpers` inflate archives' members."""

    def __init__(
        self, search: Search, store: PackedDataStore | None = None, helpers: Pool | None = None
    ) -> None:
        self._search, self._wanted = search, search.wanted
        self._store, self._helpers = store or PackedDataStore(math.inf), helpers
        self._rows, self._meanings = new_rows(numbered=True), Meanings(search)
        # A job that selects by grid may want single tiles.
        joins_tiles = all(each.grids is None for each in search.selections)
        self._finder = PictureFinder(search.cells) if joins_tiles else None
        self._most_octets = min(_BATCH_OCTETS, limits.decompressed_bytes // 4)
        self._digest_cells: dict[bytes, Indices] = {}
        #: The batch: each piece with its source's number, the rows up to its end, and whether it
        #: was inflated; and the octets that the pieces hold in memory.
        self._pieces: list[tuple[Piece, int, int, bool]] = []
        self._octets = 0
        self._begin_index()

    def _begin_index(self) -> None:
        self._index, self._readings = Index(), list[Reading]()
        #: The entries of each batch, and the number of each one's source.
        self._batches: list[tuple[Entries, Indices]] = []

    def add(self, name: str, content: Content | Recorded, tick: Tick = no_tick) -> Reading:
        """Scan one source. What is returned lists all its damage only after `flush`.

        `tick` is called at each piece, and may raise to abandon a long archive.
        """
        reading = Reading(name, self._search.errors, self._wanted)
        number, rows = len(self._readings), self._rows
        self._readings.append(reading)
        if isinstance(content, Recorded):
            pieces = content.replay(reading, rows)
        else:
            pieces = reading.scan(content, rows, self._helpers)
        try:
            for piece in pieces:
                is_in_memory = isinstance(piece.storage, memoryview)
                is_inflated = is_in_memory and piece.storage is not content
                self._pieces.append((piece, number, len(rows), is_inflated))
                self._octets += len(piece.storage) if is_in_memory else 0
                if self._octets > self._most_octets or len(rows) > _BATCH_ROWS:
                    self.flush()
                tick()
        except BaseException:
            # The caller reports the error, and no field of this source is used.
            rows.truncate(self._pieces[-1][2] if self._pieces else 0)
            reading.abandon()
            raise
        return reading

    def add_failure(self, item: Skipped) -> None:
        """List a source that could not be read at all, in its place among the others."""
        self._readings.append(reading := Reading(item.source, self._search.errors))
        reading.skipped.append(item)

    def flush(self) -> None:
        """Turn the rows that have gathered into entries, and let go of the pieces' content."""
        pieces, self._pieces, self._octets = self._pieces, [], 0
        table = FieldTable.from_rows(*self._rows.drain())
        if not pieces:
            return
        stops = np.array([stop for _, _, stop, _ in pieces])
        piece_of = stops.searchsorted(np.arange(len(table)), "right")
        pictures: dict[int, Picture] = {}
        if self._finder:
            pictures, remain = self._finder.find(table, piece_of)
        if pictures:
            table, piece_of, renumbered = table.take(remain), piece_of[remain], remain.cumsum() - 1
            pictures = {int(renumbered[row]): picture for row, picture in pictures.items()}
        sources = np.array([number for _, number, _, _ in pieces])[piece_of]

        for row, picture in pictures.items():
            self._readings[sources[row]].count_as_one(len(picture.tiles))

        def report(row: int, error: JmafastError) -> None:
            reading, name = self._readings[sources[row]], table.column("source")[row]
            if isinstance(error, ImpossibleTimeError):
                reading.skipped.append(failure(name, error))
            else:
                reading.report(name, error)

        entries = self._selected(*self._meanings.entries_of(table, report))
        if self._search.verify or self._search.cells:
            is_inflated = np.array([each for *_, each in pieces])
            entries = self._checked(entries, pictures, piece_of, is_inflated, report)
        entries = self._without_tests(entries)
        if len(self._index.samples) < MOST_SAMPLES:
            self._sample([piece for piece, *_ in pieces], piece_of[entries.rows])
        if pictures:
            entries = self._with_pictures(entries, pictures)
        kept = table.take(entries.rows).compacted(self._store.keep)
        own = replace(entries, table=kept, rows=np.arange(len(kept)))
        self._batches.append((own, sources[entries.rows]))

    def finish(self) -> Index:
        """Return the index of the sources that were added since the last call."""
        self.flush()
        index, readings, batches = self._index, self._readings, self._batches
        self._begin_index()
        index.entries = Entries.concatenate([entries for entries, _ in batches])
        index.failures += [item for reading in readings for item in reading.skipped]
        if any(reading.damaged for reading in readings) and batches and not self._search.partly:
            numbers = np.concatenate([numbers for _, numbers in batches]).tolist()
            names = zip(index.entries.stored("source"), numbers, strict=True)
            is_sound = [not within(name, readings[number].damaged) for name, number in names]
            index.entries = index.entries.take(np.array(is_sound, bool))
        return index

    def _selected(self, entries: Entries, described: Array) -> Entries:
        kept = self._search.covers(described, entries.starts, entries.ends, entries.references)
        if kept.all():
            return entries
        self._index.last_passed = max(self._index.last_passed, int(entries.ends[~kept].max()))
        return entries.take(kept)

    def _checked(
        self,
        entries: Entries,
        pictures: dict[int, Picture],
        piece_of: Indices,
        is_inflated: Array,
        report: Report,
    ) -> Entries:
        """Read packed data while it is at hand: to verify it, or to keep only the job's cells."""
        table, cells = entries.table, self._search.cells
        digests = np.zeros(len(entries), bool)
        if cells and is_inflated.any():
            # Tiles are read at the points of their joined grid, which is not known yet.
            grids, is_whole = table.column("grid"), is_inflated.copy()
            is_whole[piece_of[1:][(np.diff(grids) != 0) & (np.diff(piece_of) == 0)]] = False
            digests = is_whole[piece_of[entries.rows]]
            digests &= entries.stored("data_size") > _WORTH_A_DIGEST
            digests &= ~np.isin(entries.rows, list(pictures)) if pictures else True
        is_sound = np.ones(len(entries), bool)
        for position in np.flatnonzero(digests | self._search.verify).tolist():
            raw = table[row := int(entries.rows[position])]
            try:
                if self._search.verify:
                    for each in pictures[row].tiles if row in pictures else [raw]:
                        each.verify()
                if digests[position] and (indices := self._cells_of(raw)) is not None:
                    table.column("storage")[row] = raw.digest(indices)
            except JmafastError as error:
                report(row, error)
                is_sound[position] = False
        return entries if is_sound.all() else entries.take(is_sound)

    def _with_pictures(self, entries: Entries, pictures: dict[int, Picture]) -> Entries:
        """Give each entry that is a picture's first tile the cells and the grid of the picture."""
        assert self._finder is not None
        made, keys = entries.made.copy(), [entries.keys[k] for k in entries.key_numbers.tolist()]
        for position, row in enumerate(entries.rows.tolist()):
            if picture := pictures.get(row):
                picture.tiles.column("worst")[0] = entries.table.column("worst")[row]
                made[position] = self._finder.cells_of(picture, self._store.keep)
                keys[position] = keys[position]._replace(grid=picture.mesh.grid)
        return replace(entries, made=made).with_keys(keys, np.arange(len(keys)))

    def _cells_of(self, raw: RawField) -> Indices | None:
        """Return the cells that the job will read, if they take less room than the packed data."""
        record, cells = raw.record, self._search.cells
        if cells and record.section3 not in self._digest_cells:
            self._digest_cells = {record.section3: cells(raw.geometry)}
        indices = self._digest_cells[record.section3]
        return indices if 2 * indices.nbytes < record.data_end - record.data_start else None

    def _without_tests(self, entries: Entries) -> Entries:
        if self._search.include_test or not (is_test := entries.stored("is_test") > 0).any():
            return entries
        for name in dict.fromkeys(entries.stored("source")[is_test]):
            item = Skipped(
                name,
                f"{name}: a test transmission; include_test=True keeps it",
                "test_transmission",
            )
            if item not in self._index.tests[-1:]:
                self._index.tests.append(item)
        return entries.take(~is_test)

    def _sample(self, pieces: list[Piece], fruitful: Indices) -> None:
        """Keep the headers of a few pieces that gave no entry, to say what the files do hold."""
        barren = np.flatnonzero(np.bincount(fruitful, minlength=len(pieces)) == 0).tolist()
        names = {name for each in self._search.selections for name in each.names}
        if len(names) > 1 and not self._index.samples:  # the first may lack some of the names
            barren = sorted({0, *barren})
        for number in barren[: MOST_SAMPLES - len(self._index.samples)]:
            piece, headers = pieces[number], list[RawField]()
            if not len(piece.storage):  # it was replayed, and its index file gives the samples
                continue
            with suppress(JmafastError):
                for _, fields in Reading(piece.name, "skip").pieces(piece.storage):
                    headers += (raw.header() for raw in fields[:SAMPLED_FIELDS])
            self._index.samples.append(headers)
