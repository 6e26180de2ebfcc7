"""Where packed data waits between the pass over the headers and its use."""

from jmafast._sources.signatures import Sliced
from jmafast._util.forking import ForkSafeLock
from jmafast.grib.io.spool import Spool


class PackedDataStore:
    """Holds the packed data of the fields that cannot be read again from a plain file.

    The first `room` bytes stay in memory, and the rest go to a temporary file.
    """

    def __init__(self, room: float) -> None:
        self.room = room
        self._spool: Spool | None = None
        self._lock = ForkSafeLock()

    def keep(self, octets: bytes) -> Sliced:
        """Return a storage from which the octets can be read back."""
        self.room -= len(octets)
        if self.room >= 0:
            return octets
        with self._lock:
            self._spool = self._spool or Spool()
        return self._spool.add(octets)
