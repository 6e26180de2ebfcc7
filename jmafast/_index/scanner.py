"""`Scanner`: from one source's content to its entries."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from jmafast._geometry.cells import Geometry
from jmafast._index.index import Index, within
from jmafast._index.key import Entry, key_of
from jmafast._index.query import Query, Sieve
from jmafast._index.selection import times_of
from jmafast._kernels.grib.familiar import familiar_entries
from jmafast._model.key import FieldKey
from jmafast._parallel import Pool, Tick, no_tick
from jmafast._util.arrays import Indices
from jmafast._util.limits import limits
from jmafast._util.times import to_seconds
from jmafast._util.wording import failure
from jmafast.errors import (
    FormatError,
    JmafastError,
    Skipped,
)
from jmafast.grib.catalogue.parameters import SUNSHINE
from jmafast.grib.field import Field
from jmafast.grib.header import if_known
from jmafast.grib.io.sources import Content, Piece
from jmafast.grib.packed_data_store import PackedDataStore
from jmafast.grib.raw import Quality, RawField
from jmafast.grib.scan import Reading, as_wanted
from jmafast.grib.sections.layouts import INTERVAL_AT
from jmafast.grib.sections.product import counts_in_months

_MOST_MEANINGS = 50_000
_MOST_SAMPLES = 3
_FAMILIAR_BYTES = 2**20  # more than the files that `add_familiar` is given at once
_WORTH_A_DIGEST = 2**14  # octets of packed data


class _NoTimeError(Exception):
    """A field's time is impossible. That spoils no other field."""


@contextmanager
def _reading_times() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise _NoTimeError(error) from None


def _headers(piece: Piece) -> list[RawField]:
    fields: list[RawField] = []
    with suppress(JmafastError):
        for _, found in Reading(piece.name, "skip").pieces(piece.storage):
            fields += (raw.header() for raw in found[:2000])
    return fields


class _Meaning(NamedTuple):
    """A header, with its times counted from that of section 1."""

    key: FieldKey
    start: int
    end: int
    reference: int
    worst: Quality


class Scanner:
    def __init__(
        self, query: Query, keeper: PackedDataStore | None = None, helpers: Pool | None = None
    ) -> None:
        """Without a keeper, all stays in memory. `helpers` inflate the members of archives."""
        self._query, self._keeper = query, keeper or PackedDataStore(math.inf)
        self._helpers = helpers
        self._sieve = sieve = Sieve(query)
        self._wanted, self._by_time, self._covers = sieve.wanted, sieve.selects_times, sieve.covers
        self._last_passed = -math.inf
        # Only `add` checks packed data, and pairs sunshine with its quality layer.
        self._takes_familiar = not query.verify and not (
            sieve.wanted is None or sieve.wanted & as_wanted([SUNSHINE])
        )
        self._cells: dict[bytes, Indices] = {}
        # Files of an archive mostly differ in their reference time alone, so the rest of a
        # header is interpreted once. None is a field that is not wanted.
        self._meanings: dict[object, _Meaning | None] = {}

    def add(self, name: str, content: Content, index: Index, tick: Tick = no_tick) -> bool:
        """Tells whether damage was skipped. `tick`, at each piece, can abandon a long archive."""
        query, entries = self._query, list[Entry]()
        reading = Reading(name, query.errors, self._wanted)
        for piece, fields in reading.pieces(content, self._helpers):
            before = len(entries)
            is_passing = piece.storage is not content and isinstance(piece.storage, memoryview)
            if query.cells and is_passing and len({raw.record.section3 for raw in fields}) > 1:
                is_passing = False  # tiles are read at the points of their joined grid
            for raw in fields:
                if entry := self._checked_entry(raw, reading, is_passing):
                    if query.include_test or not raw.record.is_test:
                        self._keeper.keep(raw)
                        entries.append(entry)
                    elif not index.tests or index.tests[-1].source != raw.source:
                        reason = f"{raw.source}: a test transmission; include_test=True keeps it"
                        index.tests.append(Skipped(raw.source, reason))
            gave_all = len(entries) > before and (
                index.samples or not self._sieve.is_of_several_names
            )
            if not gave_all and len(index.samples) < _MOST_SAMPLES:
                index.samples.append(_headers(piece))
            tick()
        index.failures += reading.skipped
        if reading.damaged and not query.partly:
            entries = [entry for entry in entries if not within(entry.source, reading.damaged)]
        index.entries += entries
        index.last_passed = self._last_passed
        return bool(reading.damaged)

    def add_familiar(self, files: list[tuple[Any, Any]], first: int, index: Index) -> int:
        """As `add` for each (name, content) from `first` on, while they are like earlier ones.

        It is for small files, whose time would go to the interpreter. Returns where it stopped.
        """
        keeper = self._keeper
        if not (self._takes_familiar and self._meanings) or keeper.room < _FAMILIAR_BYTES:
            return first
        entries, size, stop = familiar_entries(
            files, first, self._wanted, limits.fields, self._meanings, INTERVAL_AT,
            keeper.sections, RawField, Entry,
        )  # fmt: skip
        entries = [Entry(*each[:6]) for each in entries]
        if self._by_time:
            entries = [e for e in entries if self._is_in_time(e.start, e.end, e.reference)]
            size = sum(len(entry.field.storage) for entry in entries)
        keeper.room -= size
        index.entries += entries
        index.last_passed = self._last_passed
        return stop

    def _is_in_time(self, start: int, end: int, reference: int) -> bool:
        if not (is_covered := self._covers(start, end, reference)):
            self._last_passed = max(self._last_passed, end)
        return is_covered

    def _checked_entry(self, raw: RawField, reading: Reading, is_passing: bool) -> Entry | None:
        try:
            entry = self._entry(raw)
            if entry and is_passing and self._query.cells:
                self._digest(raw, self._query.cells)
            return entry
        except _NoTimeError as error:
            reading.skipped.append(failure(raw.source, error))
        except JmafastError as error:
            reading.report(raw.source, error)
        return None

    def _digest(self, raw: RawField, cells: Callable[[Geometry], Indices]) -> None:
        """Reading the cells while inflated data is at hand spares storing it."""
        record = raw.record
        if (size := record.data_end - record.data_start) > _WORTH_A_DIGEST:
            if record.section3 not in self._cells:
                self._cells = {record.section3: cells(raw.geometry)}
            if 2 * self._cells[record.section3].nbytes < size:
                raw.digest(self._cells[record.section3])

    def _entry(self, raw: RawField) -> Entry | None:
        record = raw.record
        undated = record.undated(INTERVAL_AT.get(record.product_template, 0))
        try:
            meaning = self._meanings[undated]
        except KeyError:
            meaning = self._interpret(raw)
            sections = record.section1, record.section4
            lasting = undated is not None and not counts_in_months(*sections)
            if lasting and len(self._meanings) < _MOST_MEANINGS:
                self._meanings[undated] = meaning
        if meaning is None:
            return None
        key, start, end, reference, raw.worst = meaning
        stamp = record.reference_seconds
        if stamp is None:
            with _reading_times():
                stamp = to_seconds(Field(raw).reference_time)  # which raises, with the details
        start, end, reference = start + stamp, end + stamp, reference + stamp
        if self._by_time and not self._is_in_time(start, end, reference):
            return None
        if self._query.verify:
            raw.verify()
        return tuple.__new__(Entry, (end, start, reference, key, raw, raw, None))

    def _interpret(self, raw: RawField) -> _Meaning | None:
        query, header = self._query, Field(raw)
        if not self._sieve.describes(header):
            return None
        grid = raw.geometry.definition  # a damaged grid is this file's failure, not the job's
        worst: Quality = "any"
        if header.name == "sunshine_duration":
            is_jma = header.product is not None and header.product.name == "sunshine"
            advised: Quality = "insufficient" if query.summing else "slightly_suspect"
            worst = query.quality or (advised if is_jma else "any")
        if if_known(header, "level_type") is None:
            return None if self._by_time else _Meaning(key_of(header, None, grid), 0, 0, 0, worst)
        with _reading_times():
            start, end, reference = times_of(header)
        key = key_of(header, end - start, grid)
        stamp = raw.record.reference_seconds or 0  # not None, since the times could be read
        return _Meaning(key, start - stamp, end - stamp, reference - stamp, worst)
