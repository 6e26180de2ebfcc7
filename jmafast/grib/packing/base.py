"""What every packing's module is given, and how it reports a kernel's status."""

from typing import Protocol

from jmafast._util.arrays import Array
from jmafast.errors import FormatError

Octets = bytes | memoryview
#: The grid's columns, then a window's first row, rows, first column and columns.
Cut = tuple[int, int, int, int, int]


class Data(Protocol):
    section5: bytes
    template: int
    #: The number of packed values.
    count: int
    #: Section 7, from octet 6.
    data: Octets
    #: A packed value that means missing, or -1.
    missing_code: int
    #: A quality layer's section 5 and data, and an octet for each of its levels: 1 to keep.
    mask: tuple[bytes, Octets, bytes] | None
    #: Replaces the file's level values, in the output's type.
    table: Array | None
    #: What a codec made of the data, as simple packing's section 5 and octets.
    expanded: tuple[bytes, Array] | None


def check(status: tuple[int, str] | None) -> None:
    if status is not None:
        raise FormatError(f"section {status[0]}: {status[1]}")
