"""The file beside a table that says what its columns hold, and how new each stored field is.

The file is a line of JSON, then records, then the size and checksum of the table. Records are only
ever added, and a field's last record counts.
"""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from jmafast._util.arrays import Array
from jmafast._writers.growing import journal
from jmafast._writers.growing.journal import Edit

#: `run` and `time` are seconds since 1970, and `issued` is nanoseconds. `series` numbers the
#: variables, and within each variable its members and levels.
RECORD = np.dtype([("run", "<i8"), ("time", "<i8"), ("series", "<i8"), ("issued", "<i8")])
_TRAILER = struct.Struct("<qq")


class State:
    """The state of a table. A state that describes some other table is replaced by a new one."""

    def __init__(self, table: Path, file: Path, identity: dict[str, Any]) -> None:
        self._table, status = table, table.stat()
        #: What the columns hold. A table without a state is taken to hold what is being added.
        self.identity = identity
        #: No field without a record came from a file later than this.
        self.unrecorded_before: int = status.st_mtime_ns
        self._records, self._end = np.empty(0, RECORD), 0
        if not file.exists():
            return
        content = file.read_bytes()
        start, end = content.find(b"\n") + 1, len(content) - _TRAILER.size
        header = journal.read_header(content[:start], file)
        count, spare = divmod(end - start, RECORD.itemsize)
        if not spare and content[end:] == self._trailer(Edit(status.st_size, b"")):
            self.identity, self.unrecorded_before = header["identity"], header["unrecorded_before"]
            self._records, self._end = np.frombuffer(content, RECORD, count, start), end

    def issued_since(self, time: int) -> dict[tuple[int, int, int], int]:
        """Return the modification time of each field's file, by run, valid time and series."""
        records = self._records[self._records["time"] >= time].tolist()
        return {(run, valid, series): issued for run, valid, series, issued in records}

    def edit(self, records: Array, of_table: Edit) -> Edit:
        """Return the edit that adds records, and describes the table as `of_table` leaves it."""
        members = {"identity": self.identity, "unrecorded_before": self.unrecorded_before}
        header = b"" if self._end else journal.header_line(members)
        return Edit(self._end, header + records.tobytes() + self._trailer(of_table))

    def _trailer(self, edit: Edit) -> bytes:
        end = journal.bytes_before(self._table, edit.offset) + edit.data[-journal.CHECKED_BYTES :]
        size = edit.offset + len(edit.data)
        return _TRAILER.pack(size, zlib.crc32(end[-journal.CHECKED_BYTES :]))
