"""Finds the fields in a chunk, which may begin and end in the middle of a GRIB2 message."""

import re
from collections.abc import Iterator

#: Where each section that a field has or inherits begins and ends, by the section's number.
Sections = dict[int, slice]

_MESSAGE = re.compile(rb"GRIB...\x02", re.DOTALL)
_SECTION_0, _HEADER = 16, 5  # octets; a section's header is its length and its number
END_MARK = b"7777"
#: The key in `Sections` of the latest section 6 that defines a bitmap.
DEFINED_BITMAP = 0


def starts_with_section(octets: bytes) -> bool:
    """Return whether the octets begin with one of the sections 2 to 6, of less than 16 MiB."""
    if len(octets) < _HEADER or octets[0] != 0 or not 2 <= octets[4] <= 6:
        return False
    # A deflate stream that begins with a zero goes on with a length and its complement.
    return (octets[1] ^ octets[3], octets[2] ^ octets[4]) != (255, 255)


def whole_fields(octets: bytes) -> Iterator[Sections]:
    """Yield the sections of each field whose data is complete."""
    sections: Sections = {}
    at = 0 if starts_with_section(octets) else _next_message(octets, 0)
    while at + _HEADER <= len(octets):
        if octets.startswith(END_MARK, at):
            sections, at = {}, _next_message(octets, at)
            continue
        stop, number = at + int.from_bytes(octets[at : at + 4]), octets[at + 4]
        if not (at + _HEADER <= stop <= len(octets) and 1 <= number <= 7):
            return
        sections[number] = slice(at, stop)
        if number == 6 and octets[at + _HEADER : stop][:1] == b"\0":
            sections[DEFINED_BITMAP] = sections[6]
        if number == 7:
            yield dict(sections)
        at = stop


def _next_message(octets: bytes, start: int) -> int:
    """Return the offset of the next message's section 1, or else the length of the octets."""
    found = _MESSAGE.search(octets, start)
    return found.start() + _SECTION_0 if found else len(octets)
