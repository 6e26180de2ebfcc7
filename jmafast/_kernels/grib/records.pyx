"""`Record`: the headers of one field. These functions make objects, so they hold the GIL."""

cimport cython
from libc.stdint cimport int64_t, uint8_t

from jmafast._kernels.common.calendar cimport month_start


cdef inline const uint8_t* octets(bytes section) noexcept:
    """Return a pointer that is indexed from 1, as the format's tables are."""
    return <const uint8_t*><const char*>section - 1


@cython.final
@cython.no_gc
cdef class Record:
    """A field's header sections, and where its data lies in its stream.

    Sections 1, 4 and 5 have at least 21, 11 and 11 octets: `check_sections` sees to that,
    and the properties rely on it.
    """

    def __init__(
        self, int64_t index, int discipline, bytes section1 not None, bytes section2,
        bytes section3 not None, bytes section4 not None, bytes section5 not None, tuple bitmap,
        int64_t data_start, int64_t data_end, int64_t offset=-1, int64_t length=0,
    ):
        self.index, self.discipline, self.bitmap = index, discipline, bitmap
        self.section1, self.section2, self.section3 = section1, section2, section3
        self.section4, self.section5 = section4, section5
        self.data_start, self.data_end = data_start, data_end
        self.offset, self.length = offset, length
        self.check_sections()

    cdef int check_sections(self) except -1:
        if len(self.section1) < 21 or len(self.section4) < 11 or len(self.section5) < 11:
            raise ValueError("a section is shorter than any template allows")
        return 0

    def members(self):
        return (
            self.index, self.discipline, self.section1, self.section2, self.section3,
            self.section4, self.section5, self.bitmap, self.data_start, self.data_end,
        )

    def __reduce__(self):
        return Record, (*self.members(), self.offset, self.length)

    def __eq__(self, other):
        return isinstance(other, Record) and self.members() == other.members()

    @property
    def centre(self):
        cdef const uint8_t* octet = octets(self.section1)
        return octet[6] << 8 | octet[7]

    @property
    def is_test(self):
        return octets(self.section1)[20] == 1

    @property
    def reference_seconds(self):
        return seconds_at(self.section1, 13)

    @property
    def product_template(self):
        cdef const uint8_t* octet = octets(self.section4)
        return octet[8] << 8 | octet[9]

    @property
    def parameter(self):
        cdef const uint8_t* octet = octets(self.section4)
        return self.discipline, octet[10], octet[11]

    @property
    def packing_template(self):
        cdef const uint8_t* octet = octets(self.section5)
        return octet[10] << 8 | octet[11]

    cdef Record moved(self, int64_t data_start, tuple bitmap):
        cdef Record new = Record.__new__(Record)
        new.index, new.discipline, new.bitmap = self.index, self.discipline, bitmap
        new.section1, new.section2, new.section3 = self.section1, self.section2, self.section3
        new.section4, new.section5 = self.section4, self.section5
        new.data_start, new.data_end = data_start, data_start + self.data_end - self.data_start
        new.offset, new.length = self.offset, self.length
        return new


cdef Record append(storage, Record record, list parts, int64_t* size):
    cdef int64_t start = size[0]
    cdef tuple bitmap = record.bitmap
    parts.append(storage[record.data_start:record.data_end])
    size[0] += record.data_end - record.data_start
    if bitmap is not None:
        offset, length = bitmap
        if offset >= 0:
            parts.append(storage[offset:offset + length])
            bitmap = (size[0], length)
            size[0] += length
    return record.moved(start, bitmap)


def detached(storage, Record record not None, Record quality):
    """Copy out the octets of a field and its quality layer, with records that point into them."""
    cdef list parts = []
    cdef int64_t size = 0
    record = append(storage, record, parts, &size)
    if quality is not None:
        quality = append(storage, quality, parts, &size)
    return b"".join(parts), record, quality


cpdef seconds_at(bytes section, Py_ssize_t first):
    """Return the seven octets from `first` as seconds since 1970, or None if they are no time."""
    if section is None or first < 1 or len(section) < first + 6:
        return None
    cdef const uint8_t* p = octets(section) + first
    cdef int64_t year = p[0] << 8 | p[1], month = p[2], day
    if not (1 <= year <= 9999 and 1 <= month <= 12 and p[3] >= 1):
        return None
    day = month_start(year, month) + p[3] - 1
    if day >= month_start(year, month + 1) or p[4] > 23 or max(p[5], p[6]) > 59:
        return None
    return day * 86400 + p[4] * 3600 + p[5] * 60 + p[6]
