"""Scans files into the records that an index file stores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jmafast._index.file import records
from jmafast._index.file.records import Fault, FieldRecord, FileRecord, MemberRecord
from jmafast._index.file.storages import seek_points_of
from jmafast._index.meanings import Meanings
from jmafast._index.reading import is_our_own
from jmafast._index.search import Search
from jmafast._index.selection import Selection
from jmafast._parallel import Tick, no_tick
from jmafast._sources.addresses import Address
from jmafast._sources.downloads import Downloads
from jmafast._sources.index_format import FILE_NAME, UNKNOWN_TIME
from jmafast._util.arrays import Indices
from jmafast._util.wording import failure
from jmafast.errors import FormatError, JmafastError, UnsupportedError
from jmafast.grib.io.excerpt import Excerpt
from jmafast.grib.io.sources import (
    Content,
    NotGribError,
    Piece,
    acquired,
    check_is_grib,
    note_damage,
)
from jmafast.grib.scan import Reading, new_rows
from jmafast.grib.table import FieldTable

# A batch ends at this many octets in memory, or rows.
_BATCH_OCTETS, _BATCH_ROWS = 2**22, 2**12
_NUMBERS = (
    *("index", "discipline", "offset", "length", "grid_offset"),
    *("bitmap_offset", "bitmap_size", "data_offset", "data_size"),
)


class Task(NamedTuple):
    #: Each file with its record, which has no members or faults yet.
    files: Sequence[tuple[str | Address, FileRecord]]
    downloads: "Downloads[Any] | None" = None
    #: This raises if the work has been abandoned.
    check: Tick = no_tick


def record_files(task: Task, tick: Tick) -> list[FileRecord]:
    """Return the finished record of each file. A file that cannot be read has its reason there."""
    recorder = _Recorder(task.check)
    for source, record in task.files:
        recorder.add(source, record, task.downloads)
        tick()
    recorder.flush()
    return [record for _, record in task.files]


class _FaultListing(Reading):
    """A pass that skips damage, and remembers which error a job would raise for each fault."""

    def __init__(self) -> None:
        super().__init__(FILE_NAME, "skip")
        self._kinds: dict[int, str] = {}

    def report(self, where: str, error: JmafastError) -> None:
        if not isinstance(error, NotGribError):
            is_unsupported = isinstance(error, UnsupportedError)
            self._kinds[len(self.skipped)] = "unsupported" if is_unsupported else "damaged"
        super().report(where, error)

    def faults(self) -> list[Fault]:
        return [
            Fault(where.removeprefix(FILE_NAME), self._kinds.get(number, records.REMARK), reason)
            for number, (where, reason) in enumerate(self.skipped)
        ]


class _Recorder:
    """Gathers the rows of many files, so that their times are read together."""

    def __init__(self, check: Tick) -> None:
        self._check, self._rows = check, new_rows(numbered=True)
        self._meanings = Meanings(Search((Selection(),), "skip", include_test=True))
        #: The member of each row of the batch, and the octets that the batch holds in memory.
        self._members: list[MemberRecord] = []
        self._octets = 0

    def add(
        self, source: str | Address, record: FileRecord, downloads: "Downloads[Any] | None"
    ) -> None:
        reading = _FaultListing()
        try:
            with acquired(source, 0, downloads) as (_, content):
                self._scan(content, reading, record)
        except (JmafastError, OSError) as error:
            if is_our_own(error):
                raise
            self._rows.truncate(len(self._members))
            record.members, record.faults = [], _faults_of_failed_file(reading, error, record)
            if not isinstance(error, FormatError | UnsupportedError):
                record.version = records.UNKNOWN_VERSION  # another attempt may succeed
        else:
            record.faults = reading.faults()
            if reading.damaged:
                note_damage(source)

    def _scan(self, content: Content, reading: Reading, record: FileRecord) -> None:
        if record.is_searched:
            check_is_grib(FILE_NAME, content)
        members = record.members
        for piece in reading.scan(content, self._rows):
            name = piece.name.removeprefix(FILE_NAME)
            if not (piece.offset and members and members[-1].name == name):
                members.append(_member_of(piece, name))
            members[-1].plain_size = piece.offset + len(piece.storage)
            self._members += [members[-1]] * (len(self._rows) - len(self._members))
            self._octets += len(piece.storage) if isinstance(piece.storage, memoryview) else 0
            if self._octets > _BATCH_OCTETS or len(self._members) > _BATCH_ROWS:
                self.flush()
            self._check()

    def flush(self) -> None:
        """Give each member the records of its fields in the batch."""
        table = FieldTable.from_rows(*self._rows.drain())
        members, self._members, self._octets = self._members, [], 0
        if not members:
            return
        numbers = np.column_stack([table.column(name) for name in _NUMBERS])
        numbers[:, 0] += table.column("first")
        sections = zip(*(table.column(f"section{k}").tolist() for k in range(1, 6)), strict=True)
        columns = members, self._times(table).tolist(), numbers.tolist(), sections, table
        for member, (valid_time, duration), own, headers, raw in zip(*columns, strict=True):
            parameter = own[1] << 16 | headers[3][9] << 8 | headers[3][10]  # octets 10 and 11
            seek_points = None
            if not isinstance(raw.storage, Excerpt):  # only the headers of an excerpt were fetched
                seek_points = seek_points_of(raw, bool(member.layers) or member.start < 0)
            member.fields.append(
                FieldRecord(parameter, valid_time, duration, tuple(own), headers, seek_points)
            )

    def _times(self, table: FieldTable) -> Indices:
        """Return each row's valid time and duration.

        A row that cannot be interpreted gets no time. Each job that loads it reports it.
        """
        entries, _ = self._meanings.entries_of(table, lambda row, error: None)
        is_known = entries.by_key(lambda key: key.duration is not None) > 0
        is_known &= entries.starts <= entries.ends
        times, known = np.tile((UNKNOWN_TIME, 0), (len(table), 1)), entries.take(is_known)
        times[known.rows, 0], times[known.rows, 1] = known.ends, known.ends - known.starts
        # Sunshine must be loaded with the quality layer in the next row.
        leaders = np.flatnonzero(table.column("quality").astype(bool))
        apart = leaders[(times[leaders] != times[leaders + 1]).any(axis=1)]
        times[apart + 1] = UNKNOWN_TIME, 0
        return times


def _member_of(piece: Piece, name: str) -> MemberRecord:
    start, size, layers = piece.location or (-1, -1, ())
    return MemberRecord(name, start, size, " ".join(layers), 0)


def _faults_of_failed_file(
    reading: _FaultListing, error: Exception, record: FileRecord
) -> list[Fault]:
    reason = failure(FILE_NAME, error).reason
    if isinstance(error, NotGribError) and record.is_searched:
        kind = records.LIKE_DOWNLOAD if error.is_like_download else records.NOT_GRIB
        return [Fault("", kind, reason)]
    # A job that raises errors stops at the first damage, and one that skips them lists the last.
    first = [fault for fault in reading.faults() if fault.kind in records.DAMAGE][:1]
    return [*(each._replace(member="") for each in first), Fault("", records.FAILURE, reason)]
