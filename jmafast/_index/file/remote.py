"""Remote files in an index: their versions, and the ranges that a job fetches from them."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from jmafast._index.excerpts import IndexedAddress, Keep, fetch_ranges, ranges_of, selected
from jmafast._index.file.records import UNKNOWN_VERSION, Version
from jmafast._index.scanner import Recorded
from jmafast._index.search import Search
from jmafast._kernels.grib.field_rows import FieldRows
from jmafast._sources import ranges
from jmafast._sources.addresses import Address, setting
from jmafast._sources.retrying import Retrier
from jmafast._sources.signatures import Sliced
from jmafast.errors import DownloadError
from jmafast.grib.io.excerpt import Excerpt, Pages
from jmafast.grib.io.members import InflatedPart, largest_inflated_member
from jmafast.grib.io.sources import Piece
from jmafast.grib.raw import RawField
from jmafast.grib.scan import Reading, new_rows
from jmafast.grib.table import FieldTable

if TYPE_CHECKING:
    from jmafast._index.file.loading import RecordedFile


def remote_versions(addresses: Sequence[Address]) -> list[Version]:
    """Ask the servers for the present version of each file, over a few connections."""
    if not addresses:
        return []
    retrier = Retrier()

    def version_of(address: Address) -> Version:
        # The copy in a cache is what would be read, and it may be older than the server's version.
        if address.access.cache is None and ranges.can_have_ranges(address):
            with suppress(DownloadError):  # the attempt to read the file reports the cause
                file = ranges.RemoteFile(address, retrier, lambda size: None)
                return Version(*(file.present_version() or UNKNOWN_VERSION))
        return UNKNOWN_VERSION

    pool = ThreadPoolExecutor(setting("CONNECTIONS", 3, 1), "jmafast-download")
    try:
        return list(pool.map(version_of, addresses))
    finally:
        retrier.stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _RecordedExcerpt(Excerpt, Recorded):
    """An excerpt whose headers come from an index, and whose members hold the fetched data."""

    __slots__ = ("_recorded",)

    def __init__(self, recorded: RecordedFile) -> None:
        super().__init__(Pages(recorded.version.size))
        self._recorded = recorded

    def replay(self, reading: Reading, rows: FieldRows) -> Iterator[Piece]:
        return self._recorded.replay(reading, rows)


class RecordedAddress(IndexedAddress):
    """A remote file with its rows. If the rows cannot be used, it is read as any address is."""

    def __init__(
        self, address: Address, recorded: RecordedFile, note_change: Callable[[str], None]
    ) -> None:
        super().__init__(address.url, address.access, address.searched)
        self._recorded, self._note_change = recorded, note_change

    @staticmethod
    def can_fetch(recorded: RecordedFile) -> bool:
        """Tell whether a change would show, and each member can be read without the others."""
        return recorded.version != UNKNOWN_VERSION and all(
            start >= 0 and not (layers and plain_size > largest_inflated_member())
            for start, _, layers, plain_size in (member.place for member in recorded.members)
        )

    def fetch_excerpt(self, file: ranges.RemoteFile, search: Search, keep: Keep) -> Excerpt:
        recorded, fields = self._recorded, self._selected_fields(search)
        file.version = ranges.Version(*recorded.version)
        extents, wanted = [], []
        for number, member in enumerate(recorded.members):
            start, size, layers, _ = member.place
            extents.append((start, stop := recorded.version.size if size < 0 else start + size))
            if layers and fields[number]:
                wanted.append((start, stop))
            elif not layers:
                wanted += [(start + a, start + b) for a, b in ranges_of(fields[number])]
        try:
            # Each reply shows whether the file has changed, so there must be at least one.
            parts = fetch_ranges(file, wanted or [(0, 1)], keep)
        except ranges.RangeUnavailableError:
            if file.has_changed:
                self._note_change(self.name)
            raise
        offsets, storages = [offset for offset, _ in parts], list[Sliced]()
        for member, (start, stop) in zip(recorded.members, extents, strict=True):
            own = parts[bisect_left(offsets, start) : bisect_left(offsets, stop)]
            stored: Any = Excerpt(Pages(stop - start, [(at - start, part) for at, part in own]))
            _, _, layers, plain_size = member.place
            storages.append(
                InflatedPart(stored, tuple(layers.split()), plain_size) if layers else stored
            )
        recorded.storages = storages
        return _RecordedExcerpt(recorded)

    def _selected_fields(self, search: Search) -> dict[int, list[RawField]]:
        """Return the fields that the job will keep, by the position of their member."""
        rows, found = new_rows(numbered=True), defaultdict(list)
        for number, member in enumerate(self._recorded.members):
            # The member's position stands in for the storage, which does not exist yet.
            rows.begin(member.name, number, 0)
            for numbers, sections, _ in member.fields:
                rows.restore(number, numbers, *sections)
        if len(rows):
            table = selected(FieldTable.from_rows(*rows.drain()), search)
            for number, raw in zip(table.column("storage").tolist(), table, strict=True):
                found[number].append(raw)
        return found
