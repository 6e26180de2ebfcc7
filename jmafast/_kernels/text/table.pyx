"""Reads comma-separated numbers and time stamps, without the GIL or the locale."""

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport NAN, fma, isfinite
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr

from jmafast._kernels.common.calendar cimport month_start
from jmafast._kernels.common.core cimport View, reading, writing

cdef double[23] POWERS = [float(10**_power) for _power in range(23)]  # all exact
cdef uint64_t FULL = 900_000_000_000_000_000ULL  # from here on, further digits are dropped

cdef extern from *:
    const uint64_t ONES "0x0101010101010101ULL"  # a 1 in each octet


# The text ends with a line feed, which stops every loop below before it can leave the buffer.
ctypedef const uint8_t* Text


cdef inline bint is_digit(uint8_t c) noexcept nogil:
    return <uint8_t>(c - 48) < 10


cdef inline Text small_integer(Text p, int64_t* value) noexcept nogil:
    """Parse one to four digits. Return the position after them, or NULL if there is none."""
    cdef Text start = p
    value[0] = 0
    while is_digit(p[0]) and p - start < 4:
        value[0] = 10 * value[0] + (p[0] - 48)
        p += 1
    return p if p > start else NULL


cdef inline double scaled(uint64_t digits, int64_t exponent) noexcept nogil:
    """Return digits * 10**exponent correctly rounded, or NaN if that cannot be guaranteed."""
    cdef double high = <double>digits, power, quotient, lost, doubt
    if not -22 <= exponent <= 22:
        return NAN
    if exponent > 0:
        return high * POWERS[exponent] if digits >> 53 == 0 else <double>NAN
    power = POWERS[-exponent]
    quotient = high / power
    if digits >> 53 == 0:
        return quotient
    # Seventeen digits do not fit in a double, so we add back what the two roundings lost.
    lost = fma(-quotient, power, high) + <double><int64_t>(digits - <uint64_t>high)
    doubt = 1e-9 if digits < FULL else 1
    high = quotient + (lost + doubt) / power
    return high if high == quotient + (lost - doubt) / power else <double>NAN


cdef double parse_with_python(Text p) noexcept with gil:
    cdef char* end
    return PyOS_string_to_double(<const char*>p, &end, NULL)


cdef inline int64_t octets_before(uint64_t flags) noexcept nogil:
    """Return the place of the first octet whose top bit is set, or 8 if there is none."""
    return (((((flags - 1) & ~flags) >> 7) & ONES) * ONES) >> 56


cdef inline Text short_decimal(Text p, double* size) noexcept nogil:
    """Parse a cell such as 208.3, of at most eight characters. Return NULL for any other cell.

    Nine octets must be readable. The digits are handled together in one word, because the CPU
    cannot predict where a loop over them would end.
    """
    cdef uint64_t word = 0, others, whole
    cdef int64_t k, point, length
    for k in range(8):
        word |= <uint64_t>p[k] << (8 * k)
    word ^= 0x30 * ONES
    others = ((word + 0x76 * ONES) | word) & (0x80 * ONES)  # marks the octets that are not digits
    point, length = octets_before(others), octets_before(others & (others - 1))
    if not (0 < point < 8 and p[point] == 46 and (p[length] == 44 or p[length] == 10)):  # . , LF
        return NULL
    # The whole part moves up over the point, and then the last digit moves to the top octet.
    whole = (<uint64_t>1 << (8 * point)) - 1
    word = (((word & whole) << 8) | (word & (~whole << 8))) << (64 - 8 * length)
    word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FFULL
    word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFFULL
    word = (10_000 * word + (word >> 32)) & 0xFFFFFFFFULL
    size[0] = <double><int64_t>word / POWERS[length - point - 1]
    return p + length


cdef inline Text number(Text p, Text end, double* value) noexcept nogil:
    """Parse a number, and return the position after it, or NULL if it is not a finite number.

    An empty cell and "nan" are accepted, and give NaN.
    """
    cdef bint negative = p[0] == b"-", has_sign = negative | (p[0] == b"+"), fraction = False
    cdef uint64_t digits = 0
    cdef int64_t exponent = 0, count = 0, stated
    p += has_sign
    cdef Text start = p
    cdef Text after = short_decimal(p, value) if end - p > 8 else NULL
    if after:
        value[0] *= 1 - 2 * <int>negative
        return after
    while True:
        if is_digit(p[0]):
            count += 1
            if digits < FULL:
                digits = 10 * digits + (p[0] - 48)
                exponent -= fraction
            else:
                exponent += not fraction
        elif p[0] == b"." and not fraction:
            fraction = True
        else:
            break
        p += 1
    if count == 0:
        value[0] = NAN
        if has_sign or fraction:
            return NULL
        return p + 3 if p[0] | 32 == 110 and p[1] | 32 == 97 and p[2] | 32 == 110 else p
    if p[0] | 32 == 101:  # e or E
        has_sign = p[1] == b"-"
        p = small_integer(p + 1 + (has_sign or p[1] == b"+"), &stated)
        exponent += -stated if has_sign else stated
    cdef double size = scaled(digits, exponent)
    if size != size:
        size = parse_with_python(start)
    value[0] = -size if negative else size
    return p if isfinite(size) else NULL


cdef inline Text stamp(Text p, double* hours) noexcept nogil:
    """Parse a whole hour, as in 2011-01-01 00:00:00 or 2011/1/1 0:00, to hours since 1970.

    Return the position after the time, or NULL if the text is not such a time.
    """
    cdef int64_t year, month, day, hour = 0, rest
    p = small_integer(p, &year)
    p = small_integer(p + 1, &month) if p and (p[0] == b"-" or p[0] == b"/") else NULL
    p = small_integer(p + 1, &day) if p and (p[0] == b"-" or p[0] == b"/") else NULL
    if p and (p[0] == b" " or p[0] == b"T") and is_digit(p[1]):
        p = small_integer(p + 1, &hour)
        while p and (p[0] == b":" or p[0] == b"."):
            p = small_integer(p + 1, &rest)
            if p and rest:
                return NULL
    if not (p and year >= 1000 and 1 <= month <= 12 and day >= 1 and hour <= 24):
        return NULL
    day += month_start(year, month) - 1
    hours[0] = 24 * day + hour
    return p if day < month_start(year, month + 1) else NULL


def count_lines(text):
    """Return the number of line feeds. This is several times as fast as `bytes.count`."""
    cdef View source = reading(text)
    cdef Text p = source.data
    cdef Text end = p + source.size
    cdef int64_t count = 0
    with nogil:
        while p < end:
            p = <Text>memchr(p, b"\n", end - p)
            if not p:
                break
            count += 1
            p += 1
    return count


def parse(text, targets, int64_t time_column, out):
    """Read lines that end with a line feed into the rows of a 2-D float64 array.

    `targets` (int64) gives, for each cell of a line, its row of `out`, or -1 to pass over it.
    Blank lines are skipped. Returns `(lines read, fault)`. A fault is `(line, cell)`, from 0;
    the cell is -1 if the line has too few or too many.
    """
    cdef View source = reading(text), places = reading(targets, b"i8"), target = writing(out, b"f8")
    cdef const int64_t* place = <const int64_t*>places.data
    cdef int64_t rows = out.shape[0], room = out.shape[1], done = 0, line = 0, cell
    cdef Text p = source.data
    cdef Text end = p + source.size
    cdef double* value
    if source.size and p[source.size - 1] != b"\n":
        raise ValueError("the text must end with a line feed")
    if not places.count or max(targets) >= rows:
        raise ValueError("a target lies outside out")
    with nogil:
        while p < end:
            if p[0] == b"\n" or (p[0] == b"\r" and p[1] == b"\n"):
                p += 1 + (p[0] == b"\r")
                line += 1
                continue
            if done == room:
                raise ValueError("out is too short")
            for cell in range(places.count):
                if place[cell] < 0:
                    while p[0] != b"," and p[0] != b"\n":
                        p += 1
                else:
                    value = <double*>target.data + place[cell] * room + done
                    p = stamp(p, value) if cell == time_column else number(p, end, value)
                    if p:
                        p += p[0] == b"\r"
                    if not p or (p[0] != b"," and p[0] != b"\n"):
                        with gil:
                            return done, (line, cell)
                if (p[0] == b"\n") != (cell == places.count - 1):
                    with gil:
                        return done, (line, -1)
                p += 1
            done += 1
            line += 1
    return done, None
