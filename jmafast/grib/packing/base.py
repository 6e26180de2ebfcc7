"""Defines the input of every decoder, and turns a kernel's status into an exception."""

from typing import Protocol

from jmafast._util.arrays import Array
from jmafast.errors import FormatError

Octets = bytes | memoryview
#: A window to decode: (the grid's columns, first row, rows, first column, columns).
Cut = tuple[int, int, int, int, int]


class Data(Protocol):
    """The packed field that a decoder receives. `Packed` implements this protocol."""

    section5: bytes
    template: int
    #: The number of packed values.
    count: int
    #: Section 7, from octet 6.
    data: Octets
    #: The packed value that means "missing", or -1 if there is none.
    missing_code: int
    #: The quality layer that masks this field: its section 5, its data, and one octet for each of
    #: its levels, which is 1 if cells of that level are kept.
    mask: tuple[bytes, Octets, bytes] | None
    #: A table to use instead of the file's level values. It has the dtype of the output.
    table: Array | None
    #: The codec's cached output, as the section 5 and the data of an equivalent simple packing.
    expanded: tuple[bytes, Array] | None


def check(status: tuple[int, str] | None) -> None:
    """Raise FormatError if a kernel returned a fault, which is a section number and a message."""
    if status is not None:
        raise FormatError(f"section {status[0]}: {status[1]}")
