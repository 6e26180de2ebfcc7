"""Tells GRIB2, compression and archives apart by their first octets."""

import re
from typing import Protocol

#: This many octets are enough to tell the formats apart. A tar file's signature ends here.
HEAD = 262
starts_as_grib2 = re.compile(rb"GRIB...\x02", re.DOTALL).match
_SIGNATURES = {
    b"\x1f\x8b\x08": "gzip",
    b"\xfd7zXZ\0": "xz",
    b"BZh": "bz2",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf\x27\x1c": "7z",
}
#: An index file is an SQLite database with these octets as its application id.
INDEX_APPLICATION_ID = b"JMAi"
SQLITE_SIGNATURE = b"SQLite format 3\0"


def is_index_head(head: bytes) -> bool:
    return head.startswith(SQLITE_SIGNATURE) and head[68:72] == INDEX_APPLICATION_ID


class Sliced(Protocol):
    """Octets that can be read by slicing, whether they are in memory or in a file."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes | memoryview: ...


def container(storage: Sliced) -> str | None:
    """Return the kind of compression or archive, or None if the content is neither."""
    if starts_as_grib2(start := storage[:HEAD]):
        return None
    head = bytes(start)
    if head[257:] == b"ustar":
        return "tar"
    return next((kind for magic, kind in _SIGNATURES.items() if head.startswith(magic)), None)
