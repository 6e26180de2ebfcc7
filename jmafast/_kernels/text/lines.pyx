"""Turns compact JSON arrays of times and of rows of numbers into the lines of a CSV file."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcpy

from jmafast._kernels.common.core cimport View, reading, writing


cdef enum:
    TIME = 19  # 2011-01-01T00:00:00
    QUOTED = TIME + 3  # with its quotes and a comma


def join(times, rows, out):
    """Write a line such as "2011-01-01 00:00:00,1.5,,2" for each row, and return the length.

    A "null" becomes an empty cell.
    """
    cdef View stamps = reading(times), numbers = reading(rows), target = writing(out, b"u1")
    cdef const uint8_t* p = numbers.data + 2
    cdef const uint8_t* end = numbers.data + numbers.size
    cdef const uint8_t* close
    cdef const uint8_t* gap
    cdef uint8_t* line = target.data
    cdef int64_t k
    # A line is shorter than its time and its row together, so this room cannot run out.
    if stamps.size % QUOTED != 1 or numbers.size < 4 or target.size < stamps.size + numbers.size:
        raise ValueError("expected times to the second, and room for both inputs")
    with nogil:
        for k in range(stamps.size // QUOTED):
            close = <const uint8_t*>memchr(p, b"]", end - p) if p < end else NULL
            if not close:
                raise ValueError("there are more times than rows")
            memcpy(line, stamps.data + QUOTED * k + 2, TIME)
            line[10], line[TIME] = b" ", b","
            line += TIME + 1
            while p < close:
                gap = <const uint8_t*>memchr(p, b"n", close - p)
                gap = gap if gap else close
                memcpy(line, p, gap - p)
                line += gap - p
                p = gap + 4
            line[0] = b"\n"
            line += 1
            p = close + 3  # past "],["
    return line - target.data
