"""Where packed data waits between the pass over the headers and its use."""

from jmafast._util.forking import ForkSafeLock
from jmafast.grib.io.spool import Spool
from jmafast.grib.io.storage import FilePart
from jmafast.grib.raw import Digest, RawField


class PackedDataStore:
    """Holds the packed data of the fields that cannot be read again from a plain file.

    The first `room` bytes stay in memory, and the rest in a temporary file.
    """

    def __init__(self, room: float) -> None:
        self.room = room
        self._spool: Spool | None = None
        self._lock = ForkSafeLock()
        #: Grids and level tables repeat from file to file, and are most of an entry's size.
        self.sections: dict[bytes, bytes] = {}

    def keep(self, raw: RawField) -> None:
        if not isinstance(raw.storage, (FilePart, Digest)):
            whole, record = getattr(raw.storage, "obj", None), raw.record
            size = record.data_end - record.data_start
            if isinstance(whole, bytes) and len(raw.storage) == len(whole) < size + size // 16:
                raw.storage = octets = whole  # little else is in it, so a copy would save nothing
            else:
                raw.storage, raw.record, raw.quality = octets, *_ = raw.detached()
            self.room -= len(octets)
            if self.room >= 0:
                return
            with self._lock:
                self._spool = self._spool or Spool()
            raw.storage = self._spool.add(octets)
        raw.record.share_sections(self.sections)
        if raw.quality is not None:
            raw.quality.share_sections(self.sections)
