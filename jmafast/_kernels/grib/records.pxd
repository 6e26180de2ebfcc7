cimport cython
from libc.stdint cimport int64_t


@cython.final
@cython.no_gc
cdef class Record:
    cdef readonly int64_t index, data_start, data_end, offset, length
    cdef readonly int discipline
    cdef readonly bytes section1, section2, section3, section4, section5
    cdef readonly tuple bitmap

    cdef int check_sections(self) except -1
    cdef Record moved(self, int64_t data_start, tuple bitmap)


cpdef seconds_at(bytes section, Py_ssize_t first)
