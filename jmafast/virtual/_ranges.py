"""Chooses the range of a file that serves as a field's chunk."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jmafast.errors import FormatError
from jmafast.grib.raw import RawField
from jmafast.virtual._decoding import LONGEST_REMAINDER
from jmafast.virtual._inflating import Inflater
from jmafast.virtual._locating import Extent, cannot_refer
from jmafast.virtual._sections import END_MARK, whole_fields

_STEP = 2048  # octets of compressed data; the end of a field is then sought octet by octet
_READ_AT_ONCE = 2**22


class Span(NamedTuple):
    """The octets of a source, after any decompression, that a field's chunk must include."""

    field: RawField
    start: int
    stop: int


class Reference(NamedTuple):
    url: str
    offset: int
    length: int


def references_to(extent: Extent, spans: Sequence[Span]) -> list[Reference]:
    """Return a reference for each span of one source."""
    if not extent.layers:
        _check_holds(extent, spans[0].field)
        return [
            Reference(extent.url, extent.start + start, stop - start) for _, start, stop in spans
        ]
    stops = sorted({span.stop for span in spans})
    if stops == [extent.inflated_size]:  # the usual member with one field need not be inflated
        lengths = {stops[0]: extent.size}
    else:
        lengths = dict(zip(stops, _lengths(extent, stops, spans[0].field.source), strict=True))
    return [Reference(extent.url, extent.start, lengths[span.stop]) for span in spans]


def _check_holds(extent: Extent, field: RawField) -> None:
    """Check that the file that has the source's name is the one that was scanned."""
    record = field.record
    sections = record.section1, record.section2 or b"", record.section3, record.section4
    size = 16 + sum(map(len, sections)) + len(record.section5)
    if record.section4 + record.section5 not in extent.read(record.offset, record.offset + size):
        raise _changed(field.source)


def _changed(source: str) -> FormatError:
    return FormatError(f"{source}: the file does not hold the fields that were read from it")


def _steps(extent: Extent) -> Iterator[bytes]:
    """Yield the extent in short pieces. The last is longer, so that it includes any checksum."""
    last = max(0, extent.size - _STEP) // _STEP * _STEP
    for start in range(0, last, _READ_AT_ONCE):
        block = extent.read(start, min(start + _READ_AT_ONCE, last))
        yield from (block[at : at + _STEP] for at in range(0, len(block), _STEP))
    yield extent.read(last, extent.size)


def _lengths(extent: Extent, stops: Sequence[int], source: str) -> Iterator[int]:
    """For each ascending stop, yield how many compressed octets make that field the last one."""
    inflater, waiting = Inflater(source, extent.layers), list(reversed(stops))
    consumed = produced = 0
    for piece in _steps(extent):
        before = inflater.copy()
        content = inflater.feed(piece)
        while waiting and waiting[-1] <= produced + len(content):
            needed = waiting.pop() - produced
            # The whole stream is preferred, because its checksum is then verified.
            if consumed + len(piece) == extent.size and _is_harmless(content[needed:]):
                yield extent.size
            else:
                yield consumed + _shortest_prefix(before.copy(), piece, needed, source)
        if not waiting:
            return
        consumed, produced = consumed + len(piece), produced + len(content)
    raise _changed(source)


def _shortest_prefix(inflater: Inflater, piece: bytes, needed: int, source: str) -> int:
    """Return how many octets of the piece inflate to at least `needed` octets."""
    content, length = bytearray(), 0
    while len(content) < needed:
        content += inflater.feed(piece[length : length + 1])
        length += 1
    if not _is_harmless(bytes(content[needed:])):
        reason = "its fields are compressed so tightly that no range ends between two of them"
        raise cannot_refer(source, reason, "decompress it")
    return length


def _is_harmless(remainder: bytes) -> bool:
    """Return whether the codec ignores these octets when they follow a field."""
    is_short = len(END_MARK) + len(remainder) <= LONGEST_REMAINDER
    return is_short and next(whole_fields(remainder), None) is None
