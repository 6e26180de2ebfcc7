"""The table that the scanner fills: a row for each field, and no object of the field's own.

The numbers of a row are a C struct. Its objects are references to octets that many rows share.
These functions handle Python objects, so they hold the GIL.
"""

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport INT64_MIN, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from jmafast._kernels.common.core cimport View, reading, unsigned_at, writing
from jmafast._kernels.grib.records cimport Record, seconds_at

NUMBERS = (
    "first", "index", "discipline", "offset", "length",
    "grid_offset", "bitmap_offset", "bitmap_size", "data_offset", "data_size",
    "bitmap_at", "data_at",
    "stamp", "is_test", "header", "grid",
)
OBJECTS = (
    "source", "storage", "section1", "section2", "section3", "section4", "section5",
    "quality", "worst",
)
NO_TIME = INT64_MIN

cdef enum:
    SOURCE, STORAGE, SECTION1, SECTION2, SECTION3, SECTION4, SECTION5, QUALITY, WORST, WIDTH

cdef enum:
    RUN_LENGTH = 200


cdef inline const uint8_t* octets(bytes section) noexcept:
    """Return a pointer that is indexed from 1, as the format's tables are."""
    return <const uint8_t*><const char*>section - 1


cdef inline int64_t parameter_of(int64_t discipline, bytes section4) noexcept:
    return discipline << 16 | <int64_t>unsigned_at(octets(section4) + 10, 2)  # octets 10 and 11


cdef class FieldRows:
    def __init__(self, dict interval_at=None, tuple pair=(-1, -1)):
        self.interval_at = interval_at
        self.leader, self.follower = pair
        self.objects, self.grids = [], []
        self.headers, self.level_tables, self.grid_numbers = {}, {}, {}

    def __dealloc__(self):
        PyMem_Free(self.rows)

    def begin(self, source, storage, int64_t first):
        self.source, self.storage, self.first = source, storage, first
        self.piece_start = self.count

    def restore(
        self, storage, tuple numbers not None, bytes section1 not None, bytes section2,
        bytes section3 not None, bytes section4 not None, bytes section5 not None,
    ):
        cdef Row row
        if len(section1) < 21 or len(section3) < 14 or len(section4) < 11 or len(section5) < 11:
            raise ValueError("a section is shorter than any template allows")
        (
            row.index, row.discipline, row.offset, row.length, row.grid_offset,
            row.bitmap_offset, row.bitmap_size, row.data_offset, row.data_size,
        ) = numbers
        row.bitmap_at, row.data_at = row.bitmap_offset, row.data_offset
        self.storage = storage
        self.append(row, section1, section2, section3, section4, section5)

    def __len__(self):
        return self.count

    def __getitem__(self, Py_ssize_t position):
        if not 0 <= position < self.count:
            raise IndexError(position)
        return record_of(&self.rows[position], self.objects, position * WIDTH)

    def drain(self):
        numbers = PyByteArray_FromStringAndSize(<char*>self.rows, self.count * sizeof(Row))
        objects, self.objects, self.count = self.objects, [], 0
        self.storage, self.piece_start = None, 0
        return numbers, objects

    cpdef int truncate(self, Py_ssize_t count) except -1:
        if not 0 <= count <= self.count:
            raise ValueError(f"a table of {self.count} rows cannot be cut to {count}")
        self.count = count
        del self.objects[count * WIDTH:]
        return 0

    cdef int append(
        self, Row row, bytes section1, bytes section2, bytes section3, bytes section4,
        bytes section5,
    ) except -1:
        """The scanner has checked that sections 1, 4 and 5 have 21, 11 and 11 octets or more."""
        cdef Row* grown
        cdef Py_ssize_t at = self.count * WIDTH, before = at - WIDTH
        cdef list objects = self.objects
        if self.count == self.capacity:
            grown = <Row*>PyMem_Realloc(self.rows, (2 * self.capacity + 4) * sizeof(Row))
            if grown == NULL:
                raise MemoryError()
            self.rows, self.capacity = grown, 2 * self.capacity + 4
        row.first = self.first
        row.is_test = octets(section1)[20] == 1  # the production status
        row.stamp, row.header, row.grid = INT64_MIN, -1, -1
        if self.interval_at is not None:
            if (
                at and objects[before + SECTION1] is section1
                and objects[before + SECTION4] is section4
                and self.rows[self.count - 1].discipline == row.discipline
                and memcmp(octets(objects[before + SECTION5]) + 10, octets(section5) + 10, 2) == 0
            ):  # the scanner gives equal sections one object, so this is the next tile
                row.stamp = self.rows[self.count - 1].stamp
                row.header = self.rows[self.count - 1].header
            else:
                if (stamp := seconds_at(section1, 13)) is not None:
                    row.stamp = stamp
                row.header = self.number_header(row.discipline, section1, section4, section5, stamp)
            row.grid = self.grid_numbers.setdefault(section3, len(self.grids))
            if row.grid == len(self.grids):
                self.grids.append(section3)
            # Grids and tables of levels repeat from file to file, and are most of a row's size.
            section3 = self.grids[row.grid]
            if unsigned_at(octets(section5) + 10, 2) == RUN_LENGTH:
                section5 = self.level_tables.setdefault(section5, section5)
        objects += (
            self.source, self.storage, section1, section2, section3, section4, section5, None, "any"
        )
        self.rows[self.count] = row
        self.count += 1
        if (
            self.count - 2 >= self.piece_start
            and parameter_of(row.discipline, section4) == self.follower
            and parameter_of(self.rows[self.count - 2].discipline, objects[before + SECTION4])
            == self.leader
            and objects[before + SECTION1] == section1 and objects[before + SECTION3] == section3
        ):
            objects[before + QUALITY] = record_of(&row, objects, at)
        return 0

    cdef int64_t number_header(
        self, int64_t discipline, bytes section1, bytes section4, bytes section5, object stamp
    ) except -1:
        """Give one number to the headers that differ in nothing but their grid and their date."""
        cdef Py_ssize_t size = len(section4)
        cdef bytes undated = PyBytes_FromStringAndSize(NULL, size + 17)
        cdef uint8_t* p = <uint8_t*><char*>undated
        cdef const uint8_t* one = octets(section1)
        cdef int64_t lead = INT64_MIN
        memcpy(p, <const char*>section4, size)
        cdef Py_ssize_t end_at = self.interval_at.get(unsigned_at(octets(section4) + 8, 2), 0)
        if stamp is not None and (end := seconds_at(section4, end_at)) is not None:
            # `seconds_at` has checked that the seven octets of the interval's end are there.
            memset(p + end_at - 1, 0, 7)
            lead = end - stamp
        memcpy(p + size, &lead, 8)
        memcpy(p + size + 8, one + 6, 4)  # the centre and the sub-centre
        memcpy(p + size + 12, octets(section5) + 10, 2)  # the packing template
        # Octets 12 and 21 are the significance of the reference time and the type of data.
        p[size + 14], p[size + 15], p[size + 16] = <uint8_t>discipline, one[12], one[21]
        return self.headers.setdefault(undated, len(self.headers))


cdef Record record_of(const Row* row, list objects, Py_ssize_t at):
    cdef Record record = Record.__new__(Record)
    record.index, record.discipline = row.index, <int>row.discipline
    record.section1, record.section2 = objects[at + SECTION1], objects[at + SECTION2]
    record.section3, record.section4 = objects[at + SECTION3], objects[at + SECTION4]
    record.section5 = objects[at + SECTION5]
    record.check_sections()
    record.bitmap = None if row.bitmap_at == NO_BITMAP else (row.bitmap_at, row.bitmap_size)
    record.data_start, record.data_end = row.data_at, row.data_at + row.data_size
    record.offset, record.length = row.offset, row.length
    return record


cdef Py_ssize_t count_rows(View numbers, list objects) except -1:
    cdef Py_ssize_t count = len(objects) // WIDTH
    if numbers.size != count * <Py_ssize_t>sizeof(Row) or len(objects) % WIDTH:
        raise ValueError("the numbers and the objects are not those of the same rows")
    return count


def make_fields(numbers, list objects not None, make):
    cdef View view = reading(numbers, b"u1 i8")
    cdef const Row* rows = <const Row*>view.data
    cdef Py_ssize_t k, at
    cdef list fields = []
    for k in range(count_rows(view, objects)):
        at = k * WIDTH
        fields.append(make(
            objects[at + SOURCE], objects[at + STORAGE], record_of(&rows[k], objects, at),
            rows[k].first, objects[at + QUALITY], objects[at + WORST],
        ))
    return fields


cdef int64_t place(dict places, list parts, storage, int64_t start, int64_t length, int64_t* size
                   ) except -1:
    """Return where a range of the storage lies in the copy. Fields may share a bitmap."""
    found = places.setdefault((start, length), size[0])
    if found == size[0] and length:
        parts.append(storage[start:start + length])
        size[0] += length
    return found


def compact(numbers, list objects not None, keep):
    cdef View view = writing(numbers, b"i8")
    cdef Row* rows = <Row*>view.data
    cdef Row* row
    cdef Py_ssize_t count = count_rows(view, objects), first = 0, stop, k
    cdef int64_t size, start
    cdef Record layer
    cdef dict places
    cdef list parts
    while first < count:
        storage, stop, size = objects[first * WIDTH + STORAGE], first, 0
        while stop < count and objects[stop * WIDTH + STORAGE] is storage:
            size += rows[stop].data_size
            stop += 1
        if not isinstance(storage, (bytes, memoryview)):
            first = stop
            continue
        whole = storage if isinstance(storage, bytes) else storage.obj
        if not (isinstance(whole, bytes) and len(storage) == len(whole) < size + size // 16):
            places, parts, size = {}, [], 0
            for k in range(first, stop):
                row = &rows[k]
                row.data_at = place(places, parts, storage, row.data_at, row.data_size, &size)
                if row.bitmap_at >= 0:
                    row.bitmap_at = place(
                        places, parts, storage, row.bitmap_at, row.bitmap_size, &size
                    )
                if (layer := objects[k * WIDTH + QUALITY]) is not None:
                    bitmap = layer.bitmap
                    if bitmap is not None and bitmap[0] >= 0:
                        start = place(places, parts, storage, bitmap[0], bitmap[1], &size)
                        bitmap = start, bitmap[1]
                    start = layer.data_start
                    start = place(places, parts, storage, start, layer.data_end - start, &size)
                    objects[k * WIDTH + QUALITY] = layer.moved(start, bitmap)
            whole = b"".join(parts)
        whole = keep(whole)
        for k in range(first, stop):
            objects[k * WIDTH + STORAGE] = whole
        first = stop
