# Gregorian calendar arithmetic for the years 1 to 9999. Days count from 1970-01-01.

from libc.stdint cimport int64_t


cdef inline int64_t new_year(int64_t year) noexcept nogil:
    """Return the day number of 1 January. There are 719162 days from year 1 to 1970."""
    year -= 1
    return 365 * year + year // 4 - year // 100 + year // 400 - 719162


cdef inline int64_t year_of(int64_t day) noexcept nogil:
    cdef int64_t year = (day + 719162) * 400 // 146097 + 1  # this estimate is right, or one too low
    return year + (day >= new_year(year + 1))


cdef inline int64_t month_start(int64_t year, int64_t month) noexcept nogil:
    """Return the day number of a month's first day. Month 13 is January of the next year."""
    cdef int64_t first = new_year(year), short_by = 367 - (new_year(year + 1) - first)
    return first + (367 * month - 362) // 12 - (short_by if month > 2 else 0)
