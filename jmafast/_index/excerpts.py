"""Fetches the headers of a large remote file, and then only the fields that a search selects."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from jmafast._index.meanings import Meanings
from jmafast._index.search import Search
from jmafast._kernels.grib.scan import scan
from jmafast._sources.addresses import Address
from jmafast._sources.ranges import RangeUnavailableError, RemoteFile
from jmafast._sources.signatures import Sliced, starts_as_grib2
from jmafast._util.limits import limits
from jmafast.grib.io.excerpt import Excerpt, Pages, joined
from jmafast.grib.raw import RawField
from jmafast.grib.scan import new_rows
from jmafast.grib.table import FieldTable

Keep = Callable[[bytes], Sliced]

# The first fields show whether a file is worth reading by ranges. Each row has a number of fields,
# and the share of their octets beyond which the file is fetched whole. Two fields show only whether
# the server is too slow to answer many requests.
_SAMPLES = ((2, 1.0), (8, 0.9), (24, 0.5))
# Skipping fewer octets than this is never worth another request.
_SMALLEST_GAP = 2**15
# A modest line carries this many octets a second. Skipping a gap is worth another request only if
# the gap would take longer to arrive than the request takes to be answered.
_LINE_SPEED = 4e6
_LONGEST_REQUEST = 2**24


class _HeaderReader:
    """Fetches what the scan kernel asks for, and remembers it for a later scan."""

    def __init__(self, file: RemoteFile) -> None:
        self._file, self._pages = file, {0: file.head}

    def __len__(self) -> int:
        return self._file.version.size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(len(self))
        if len(page := self._pages.get(start, b"")) < stop - start:
            page = self._pages[start] = self._file.fetch(start, stop)
        return page[: stop - start]

    def table(self, most_fields: int) -> FieldTable | None:
        """Return the rows of up to `most_fields` + 1 fields, or None if the file has a fault."""
        rows = new_rows(numbered=True)
        rows.begin(self._file.address.name, b"", 0)
        _, faults, count = scan(self, most_fields, False, None, 0, rows)
        return None if faults or not count else FieldTable.from_rows(*rows.drain())

    def pages(self) -> Pages:
        merged: list[tuple[int, bytearray]] = []
        for start, page in sorted(self._pages.items()):
            if merged and (overlap := merged[-1][0] + len(merged[-1][1]) - start) >= 0:
                merged[-1][1].extend(page[overlap:])
            else:
                merged.append((start, bytearray(page)))
        return Pages(len(self), [(start, bytes(octets)) for start, octets in merged])


class IndexedAddress(Address):
    """The address of a file whose headers an index has recorded."""

    def fetch_excerpt(self, file: RemoteFile, search: Search, keep: Keep) -> Excerpt:
        """Fetch the fields that the search selects, or raise RangeUnavailableError."""
        raise NotImplementedError


class ExcerptFetcher:
    """Makes the excerpts of one job. Several download threads may call it at once."""

    def __init__(
        self, search: Search | None = None, keep: Keep = bytes, *, saves_time: bool = True
    ) -> None:
        """Without a search, only headers are fetched. `keep` stores the packed data.

        With `saves_time`, a file is fetched whole if its server is too slow to answer for a request
        for each header. Otherwise only the number of bytes counts.
        """
        self._saves_time, self._has_ranges = saves_time, True
        self._search, self._keep = search, keep
        self._selects_times = bool(search and any(s.selects_times for s in search.selections))
        #: This becomes False once a file has shown that the job needs most of such files.
        self.is_worthwhile = True

    def fetch_recorded(self, file: RemoteFile) -> Excerpt | None:
        """Return the excerpt of an unchanged file that an index knows, or else None."""
        if self._search and self._has_ranges and isinstance(file.address, IndexedAddress):
            try:
                return file.address.fetch_excerpt(file, self._search, self._keep)
            except RangeUnavailableError:
                if not file.has_changed:
                    self._has_ranges = False
        return None

    def __call__(self, file: RemoteFile) -> Excerpt | None:
        """Return the excerpt of a file, or None if the whole file should be fetched instead."""
        if not starts_as_grib2(file.head):
            return None
        reader = _HeaderReader(file)
        if not self._is_sparse(reader, file):
            return None
        # A damaged file is fetched whole, so that its faults are reported as they always are.
        if (table := reader.table(limits.fields)) is None or len(table) > limits.fields:
            return None
        data = fetch_ranges(file, ranges_of(self._selected(table)), self._keep)
        return Excerpt(Pages(len(reader), data), reader.pages())

    def _is_sparse(self, reader: _HeaderReader, file: RemoteFile) -> bool:
        """Tell from the first fields whether ranges would spare most of the file."""
        for count, most_needed in _SAMPLES:
            sample = reader.table(count - 1)
            gap = _gap_worth_skipping(file) if self._saves_time else _SMALLEST_GAP
            if sample is None or (sizes := sample.column("length")).mean() <= gap:
                return False
            # A job over one hour needs all the first fields of a run, and yet little of the file.
            if self._selects_times and count < _SAMPLES[-1][0]:
                continue
            if self._selected(sample).column("length").sum() > most_needed * sizes.sum():
                self.is_worthwhile = self._selects_times
                return False
        return True

    def _selected(self, table: FieldTable) -> FieldTable:
        return table[:0] if self._search is None else selected(table, self._search)


def selected(table: FieldTable, search: Search) -> FieldTable:
    """Return the rows that a job will keep. The job reports those that cannot be interpreted."""
    entries, described = Meanings(search).entries_of(table, lambda row, error: None)
    kept = search.covers(described, entries.starts, entries.ends, entries.references)
    return table.take(entries.rows[kept])


def ranges_of(fields: Iterable[RawField]) -> Iterator[tuple[int, int]]:
    """Yield the start and the stop of the data, bitmap and quality layer of each field."""
    for raw in fields:
        for record in filter(None, (raw.record, raw.quality)):
            yield record.data_start, record.data_end
            if record.bitmap is not None and record.bitmap[0] >= 0:
                yield record.bitmap[0], sum(record.bitmap)


def fetch_ranges(
    file: RemoteFile, ranges: Iterable[tuple[int, int]], keep: Keep
) -> list[tuple[int, Sliced]]:
    """Return the offset and the octets of each range, in order. Overlapping ranges become one.

    Ranges that lie close together are fetched in one request, and the gaps are then dropped.
    """
    waiting, parts = deque(joined(ranges, 0, 0)), []
    for first, last in joined(waiting, _gap_worth_skipping(file), _LONGEST_REQUEST):
        octets = file.fetch(first, last)
        while waiting and waiting[0][0] < last:
            start, stop = waiting.popleft()
            parts.append((start, keep(octets[start - first : stop - first])))
    return parts


def _gap_worth_skipping(file: RemoteFile) -> int:
    seconds = file.round_trip_seconds
    return max(_SMALLEST_GAP, int(seconds * _LINE_SPEED) if math.isfinite(seconds) else 0)
