"""Finds the messages, sections and fields of a GRIB2 stream without touching their data.

It holds the GIL, because it copies the header sections into Python objects.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp

from jmafast._kernels.common.core cimport View, reading, unsigned_at
from jmafast._kernels.grib.field_rows cimport NO_BITMAP, PREDEFINED_BITMAP, FieldRows, Row


cdef enum:
    PAGE = 1024  # octets fetched at a time from a lazy stream: one field's headers
    LONGEST_PAGE = 262144  # where fields are small, as tiles are, a page grows up to this
    JUNK_PAGE = 65536
    JUNK = 1024  # octets other than padding that may stand between messages


# By section number: the least length, and as bits the sections that may come next.
cdef int[8] SHORTEST = [16, 21, 5, 14, 11, 11, 6, 5]
cdef int[8] NEXT = [1 << 1, 1 << 2 | 1 << 3, 1 << 3, 1 << 4, 1 << 5, 1 << 6, 1 << 7, 0b11100]


cdef class Scanner:
    cdef object stream
    cdef View page
    cdef int64_t size, page_start, page_size, count, most, base
    cdef bint is_trailer
    cdef FieldRows rows
    cdef int64_t grid_offset
    cdef object wanted
    cdef bytes section1, section2, section3

    cdef const uint8_t* at(self, int64_t offset, int64_t n, int64_t page=PAGE) except NULL:
        """Return `n` octets, valid until the next call. The caller has checked that they exist."""
        if offset < self.page_start or offset + n > self.page_start + self.page.size:
            # Skipping a few octets costs more than reading them, and skipping many costs less.
            if offset - self.page_start - self.page.size < 16 * PAGE:
                self.page_size = min(2 * self.page_size, <int64_t>LONGEST_PAGE)
            else:
                self.page_size = max(self.page_size // 4, <int64_t>PAGE // 2)
            page = max(n, page, self.page_size)
            self.page = reading(self.stream[offset:min(offset + page, self.size)])
            self.page_start = offset
            if self.page.size < n:
                raise ValueError("the stream is shorter than its length")
        return self.page.data + (offset - self.page_start)

    cdef bytes copy(self, int64_t offset, int64_t n, bytes previous=None):
        """Equal sections share one object, which saves memory and repeated hashing."""
        cdef const uint8_t* p = self.at(offset, n)
        if previous is not None and len(previous) == n and memcmp(p, <char*>previous, n) == 0:
            return previous
        return PyBytes_FromStringAndSize(<const char*>p, n)

    cdef int64_t find(self, int64_t offset) except -1:
        """Return the offset of the next "GRIB" of edition 1 or 2, or else the stream's size."""
        cdef const uint8_t* p
        cdef const uint8_t* hit
        cdef int64_t n
        while offset + 8 <= self.size:
            p = self.at(offset, 8)
            if memcmp(p, b"GRIB", 4) == 0 and 1 <= p[7] <= 2:
                return offset
            p = self.at(offset + 1, 1, JUNK_PAGE)
            n = self.page_start + self.page.size - offset - 1
            hit = <const uint8_t*>memchr(p, b"G", n)
            offset += 1 + (hit - p if hit else n)
        return self.size

    cdef str check_gap(self, int64_t start, int64_t stop):
        """Tell a bulletin header or padding from a message that has lost its beginning."""
        cdef bytes text = b""
        cdef int64_t offset
        for offset in range(start, stop, JUNK_PAGE):
            text += self.copy(offset, min(stop - offset, <int64_t>JUNK_PAGE)).translate(
                None, b"\0 \r\n\t"
            )
            if len(text) > JUNK:
                break
        cdef bint is_lost = b"7777" in text and not text.isascii()
        cdef bytes tail
        if stop == self.size:
            offset = max(start, stop - 64)
            tail = self.copy(offset, stop - offset)
            if len(text) <= JUNK and not is_lost:
                if b"GRIB" in tail[max(len(tail) - 7, 0):] or tail.endswith((b"G", b"GR", b"GRI")):
                    return "the file ends inside section 0"
                if not text.strip(b"\x03\x1aN"):  # what ends a bulletin
                    return None
            self.is_trailer = not (is_lost or b"7777" in tail)
            if self.is_trailer:
                return f"{stop - start} octets after the last message are not GRIB2"
        if len(text) > JUNK or is_lost:
            return f"{stop - start} octets are neither a message nor a bulletin header"
        return None

    cdef str read_message(self, int64_t start, int64_t end):
        """Append the message's fields, or say what is wrong. It lies within the stream."""
        cdef int discipline = self.at(start, 8)[6], number, previous = 0
        cdef int64_t offset = start + 16, length, bitmap = PREDEFINED_BITMAP, bitmap_size = 0
        cdef int64_t field_start = start, field_end
        cdef const uint8_t* p
        cdef bytes section4 = None, section5 = None
        cdef Row row
        cdef int indicator = 255
        cdef bint keep = True, local_use = False
        while offset < end - 4:
            p = self.at(offset, 5)  # four octets of the message follow this one
            length, number = unsigned_at(p, 4), p[4]
            if number > 7 or not NEXT[previous] >> number & 1:
                return f"section {number} cannot follow section {previous}"
            if not SHORTEST[number] <= length <= end - 4 - offset:
                return (
                    f"section {number}: a length of {length} octets is not between "
                    f"{SHORTEST[number]} and the {end - 4 - offset} left in the message"
                )
            if number == 1:
                self.section1 = self.copy(offset, length, self.section1)
            elif number == 2:
                self.section2, local_use = self.copy(offset, length, self.section2), True
            elif number == 3:
                self.section3 = self.copy(offset, length, self.section3)
                self.grid_offset = offset
            elif number == 4:
                if self.wanted is not None:
                    p = self.at(offset, 11)
                    keep = (discipline << 16 | p[9] << 8 | p[10]) in self.wanted
                if keep:
                    section4 = self.copy(offset, length, section4)
            elif number == 5 and keep:
                section5 = self.copy(offset, length, section5)
            elif number == 6:
                indicator = self.at(offset, 6)[5]
                if indicator == 0:
                    bitmap, bitmap_size = offset + 6, length - 6
                elif indicator < 254:  # predefined by the centre: not in the file
                    bitmap, bitmap_size = PREDEFINED_BITMAP, indicator
                elif indicator == 254 and bitmap < 0 and bitmap_size == 0:
                    return "section 6: indicator 254 reuses a bitmap, but none came before"
            elif number == 7:
                field_end = end if offset + length == end - 4 else offset + length
                if keep:
                    row.index, row.discipline = self.count, discipline
                    row.offset, row.length = self.base + field_start, field_end - field_start
                    row.grid_offset = self.base + self.grid_offset
                    row.bitmap_at = NO_BITMAP if indicator == 255 else bitmap
                    row.bitmap_offset = row.bitmap_at + self.base * (row.bitmap_at >= 0)
                    row.bitmap_size = 0 if indicator == 255 else bitmap_size
                    row.data_at, row.data_size = offset + 5, length - 5
                    row.data_offset = self.base + row.data_at
                    self.rows.append(
                        row, self.section1, self.section2 if local_use else None, self.section3,
                        section4, section5,
                    )
                field_start = field_end
                self.count += 1
                if self.count > self.most:
                    return None
            previous = number
            offset += length
        if previous != 7:
            return f"the message ends after section {previous}, not after section 7"
        return None


def scan(
    stream, int64_t most_fields, bint resume=False, wanted=None, int64_t base=0,
    FieldRows rows=None,
):
    """Return `(rows, faults, count)` for bytes, or for any object with a length and slices.

    A row for each field is added to `rows`, or to a new table.
    `wanted` limits the rows, but not `count`, to a set of `discipline << 16 | category << 8 |
    number`. A fault is `(offset, field index, edition, text)`; with `resume`, scanning goes on at
    the next message. Edition 0 marks junk after the last message, which spoils nothing.
    `base` is where this stream begins in its source, if messages came before it.
    Scanning stops when `count`, or the number of faults, passes `most_fields`.
    """
    cdef Scanner s = Scanner.__new__(Scanner)
    cdef int64_t offset = 0, start, kept, counted
    cdef uint64_t length
    cdef int edition
    cdef bint in_damage = False, ended = False
    cdef list faults = []
    cdef str problem
    s.stream, s.size, s.wanted, s.most = stream, len(stream), wanted, most_fields
    s.page_size = PAGE // 2
    s.base, s.rows = base, FieldRows() if rows is None else rows
    s.page = reading(stream if isinstance(stream, (bytes, memoryview)) else b"")
    while offset < s.size and max(s.count, len(faults)) <= s.most and (resume or not faults):
        start = s.find(offset)
        if start == s.size and offset == 0 and not base:
            break  # no GRIB at all: the caller says so
        if start > offset and not in_damage:
            problem = s.check_gap(offset, start)
            if problem is not None:
                faults.append((offset, s.count, 0 if s.is_trailer else 2, problem))
        if start == s.size:
            break
        edition, kept, counted = s.at(start, 8)[7], s.rows.count, s.count
        length = unsigned_at(s.at(start, 16) + 8, 8) if start + 16 <= s.size else 0
        if edition == 1:
            problem = (
                "GRIB edition 1 is not supported; jmafast reads edition 2. "
                "ecCodes reads edition 1, as do pygrib and cfgrib"
            )
        elif start + 16 > s.size:
            problem = "the file ends inside section 0"
        elif length > <uint64_t>(s.size - start):
            problem = (
                f"section 0: the message is {length} octets long, but only {s.size - start} are "
                "there; the file is cut short or still being written"
            )
        else:
            problem = s.read_message(start, start + length)
            ended = length >= 20 and memcmp(s.at(start + length - 4, 4), b"7777", 4) == 0
            if not ended:
                problem = (
                    f"section 8: no 7777 ends the message of {length} octets; "
                    "the file is damaged or still being written"
                )
        in_damage = problem is not None
        if in_damage:
            faults.append((start, s.count if ended else counted, edition, problem))
            s.rows.truncate(kept)
            s.count = counted
        offset = start + (4 if in_damage else <int64_t>length)
    return s.rows, faults, s.count
