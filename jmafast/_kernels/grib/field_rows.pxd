from libc.stdint cimport int64_t

from jmafast._kernels.grib.records cimport Record


# The numbers of one row. `field_rows.NUMBERS` has the names in this order, and the .pyi file
# says what each means.
cdef struct Row:
    int64_t first, index, discipline, offset, length
    int64_t grid_offset, bitmap_offset, bitmap_size, data_offset, data_size
    int64_t bitmap_at, data_at
    int64_t stamp, is_test, header, grid


cdef enum:
    NO_BITMAP = -2  # in `bitmap_offset` and `bitmap_at`
    PREDEFINED_BITMAP = -1  # the size is then the indicator of code table 6.0


cdef class FieldRows:
    cdef Row* rows
    cdef Py_ssize_t count, capacity
    cdef list objects
    cdef dict interval_at, headers, level_tables, grid_numbers
    cdef readonly list grids
    cdef int64_t leader, follower
    cdef object source, storage
    cdef int64_t first
    cdef Py_ssize_t piece_start

    cdef int append(
        self, Row row, bytes section1, bytes section2, bytes section3, bytes section4,
        bytes section5,
    ) except -1
    cpdef int truncate(self, Py_ssize_t count) except -1
    cdef int64_t number_header(
        self, int64_t discipline, bytes section1, bytes section4, bytes section5, object stamp
    ) except -1
