"""`Excerpt`: the storage of a remote file of which only some ranges were fetched."""

from bisect import bisect_right
from collections.abc import Iterable

from jmafast._sources.signatures import Sliced
from jmafast.errors import UnsupportedError


def joined(ranges: Iterable[tuple[int, int]], gap: int, longest: float) -> list[tuple[int, int]]:
    """Return (start, stop) pairs in order, such that each given range lies whole in one of them.

    Ranges that overlap are always joined. Ranges that are at most `gap` octets apart are joined
    while the result has at most `longest` octets.
    """
    found: list[tuple[int, int]] = []
    for start, stop in sorted(each for each in ranges if each[0] < each[1]):
        first, last = found[-1] if found else (0, 0)
        if found and (start < last or (start - last <= gap and stop - first <= longest)):
            found[-1] = first, max(last, stop)
        else:
            found.append((start, stop))
    return found


class Pages:
    """Ranges of a file that do not overlap. A slice ends early where its range ends.

    The scan kernel accepts a short slice as long as the slice holds the header that it needs.
    """

    __slots__ = ("_parts", "_size", "_starts")

    def __init__(self, size: int, parts: Iterable[tuple[int, Sliced]] = ()) -> None:
        """`parts` gives the offset and the octets of each range, in order."""
        pairs = list(parts)
        self._size = size
        self._starts, self._parts = [start for start, _ in pairs], [part for _, part in pairs]

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes | memoryview:
        start, stop, _ = part.indices(self._size)
        if (number := bisect_right(self._starts, start) - 1) < 0:
            return b""
        offset = self._starts[number]
        return self._parts[number][start - offset : max(start, stop) - offset]


class Excerpt:
    """The headers of a remote file, and the packed data of the fields that a job has selected.

    Offsets are those of the whole file. An excerpt holds no address and needs no network, so it
    can be sent to a worker.
    """

    __slots__ = ("_data", "headers")

    def __init__(self, data: Pages, headers: Pages | None = None) -> None:
        self._data, self.headers = data, headers or Pages(len(data))

    def drop_headers(self) -> None:
        """Free the headers, which are of no use once the file has been scanned."""
        self.headers = Pages(len(self))

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, part: slice) -> bytes | memoryview:
        start, stop, _ = part.indices(len(self))
        for pages in (self._data, self.headers):
            if len(octets := pages[part]) >= stop - start:
                return octets
        raise UnsupportedError(
            f"bytes {start} to {stop} of the remote file are needed but were not fetched; "
            "JMAFAST_RANGES=0 fetches whole files"
        )
