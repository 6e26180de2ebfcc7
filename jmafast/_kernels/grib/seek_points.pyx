"""Seek points, which let a few cells of a run-length field be read without all of its codes.

A seek point is two big-endian 32-bit numbers: the offset of a code that begins a run, and the
number of points before that run. The first seek point is (0, 0), and the last is (octets, points).
A stretch is the codes from one seek point up to a later one. Only 8-bit codes are served.

Nothing here decodes a value. `splice` turns stretches into the codes of a whole field that is
missing everywhere else, and the other kernels read those codes as they read any field.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint64_t

from jmafast._kernels.common.core cimport View, reading, unsigned_at, writing
from jmafast._kernels.grib.runs cimport Cursor, RunParser, open_cursor


cdef extern from "runs_vectors.h" nogil:
    int64_t jf_skip(
        int simd, const uint8_t* codes, int64_t count, int highest, uint64_t limit,
        uint64_t* position
    )


cdef enum:
    POINT = 8  # the octets of one seek point
    HIGHEST = 253  # a higher level leaves fewer than two codes for the digits of a run's length
    MOST_DIGITS = 31  # enough for a length of 2**31 in base 2
    STEP = 32  # the codes in one step of `jf_skip`


cdef inline void store(uint8_t* out, uint64_t offset, uint64_t position) noexcept nogil:
    cdef int i
    for i in range(POINT):
        out[i] = <uint8_t>((offset << 32 | position) >> (56 - 8 * i))


cdef bint count_points(
    const RunParser* r, int64_t i, int64_t stop, uint64_t* position
) noexcept nogil:
    """Add the points of the codes from `i` up to `stop`. Return False for unusual or bad codes."""
    cdef const uint8_t* codes = r.data
    cdef uint64_t highest = r.highest, total = r.total, reached, weight, code, digit
    cdef int64_t level, end
    while i < stop:
        if r.simd and i >= 3:  # `jf_skip` looks at the three codes before its first
            i += jf_skip(r.simd, codes + i, stop - i, <int>highest, total, position)
        # The first code is a level, as `open_cursor` has checked, so this stops at or before it.
        level, weight = max(i - 1, 0), 1
        while codes[level] > highest:
            level, weight = level - 1, min(weight * r.base, <uint64_t>1 << 31)
            if i - level > MOST_DIGITS + 1:
                return False
        reached, end = position[0], min(i + STEP, stop)
        while i < end:  # as in `parse_codes`; a step adds less than 2**44, so the sum cannot wrap
            code = codes[i]
            digit = -<uint64_t>(code > highest)
            reached += ((code - highest - 1) * weight & digit) | (1 & ~digit)
            weight = (min(weight * r.base, <uint64_t>1 << 31) & digit) | (1 & ~digit)
            i += 1
        position[0] = reached
        if reached > total:
            return False
    return True


cdef int64_t mark_runs(const RunParser* r, int64_t spacing, uint8_t* out) noexcept nogil:
    # Each turn passes a multiple of `spacing` or reaches the end, which bounds the writes.
    cdef int64_t i = 0, stop, count = 1
    cdef uint64_t position = 0
    store(out, 0, 0)
    while i < r.size:
        stop = min((i // spacing + 1) * spacing, r.size)
        while stop < r.size and r.data[stop] > r.highest:
            stop += 1
        if not count_points(r, i, stop, &position):
            return 0
        store(out + POINT * count, stop, position)
        i, count = stop, count + 1
    return count if position == <uint64_t>r.total else 0


def mark(section5, data, int64_t spacing, out, int simd):
    """Check a whole field, and write a seek point at the first run after every `spacing` codes.

    Return the number of octets written, which is 0 if the field is damaged or cannot be served.
    """
    cdef View target = writing(out, b"u1")
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef int64_t count
    if not open_cursor(c, section5, data, None, simd):
        return 0
    if spacing < 1 or target.size < POINT * (c.runs.size // spacing + 2):
        raise ValueError("out has no room for the seek points")
    if c.runs.nbit != 8 or c.runs.highest > HIGHEST or not 0 < c.runs.size <= INT32_MAX:
        return 0
    with nogil:
        count = mark_runs(&c.runs, spacing, target.data)
    return POINT * count


def find(points, int64_t size, indices, bint between, int64_t most):
    """Return the stretches that hold the points at ascending int64 `indices`.

    Each stretch is (first code, end of the codes, first point, end of the points). `between` also
    asks for all the points between the indices. The result is None if the stretches have more than
    `most` codes, or if the seek points do not fit the indices and a field of `size` codes.
    """
    cdef View table = reading(points), wanted = reading(indices, b"i8")
    cdef const int64_t* index = <const int64_t*>wanted.data
    cdef const uint8_t* p = table.data
    cdef int64_t last = table.size // POINT - 1, i = 0, k = 0, first
    cdef int64_t start, stop = 0, low, high = 0
    cdef list stretches = []
    if last < 1 or table.size % POINT or <int64_t>unsigned_at(p + POINT * last, 4) != size:
        return None
    while i < wanted.count:
        # Seek point k is read only while k <= last.
        while k < last and <int64_t>unsigned_at(p + POINT * (k + 1) + 4, 4) <= index[i]:
            k += 1
        first = k
        while i < wanted.count and k < last:
            k += 1
            while i < wanted.count and index[i] < <int64_t>unsigned_at(p + POINT * k + 4, 4):
                i += 1
            # A gap of one interval between seek points is read too, which costs less than a call.
            if i < wanted.count and not between and k + 2 <= last:
                if index[i] >= <int64_t>unsigned_at(p + POINT * (k + 2) + 4, 4):
                    break
        start, low = unsigned_at(p + POINT * first, 4), unsigned_at(p + POINT * first + 4, 4)
        if start < stop or low < high:
            return None
        stop, high = unsigned_at(p + POINT * k, 4), unsigned_at(p + POINT * k + 4, 4)
        most -= stop - start
        if not (start < stop <= size and low < high) or most < 0:
            return None
        stretches.append((start, stop, low, high))
    return stretches


cdef bytes missing_run(int64_t length, int64_t highest):
    """Return the codes of one run of level 0, for a length of less than 2**31."""
    cdef uint8_t[MOST_DIGITS + 1] codes
    cdef int64_t base = 255 - highest, rest = length - 1, count = length > 0
    codes[0] = 0
    while rest > 0:  # the base is at least 2, so there are at most MOST_DIGITS digits
        codes[count] = <uint8_t>(highest + 1 + rest % base)
        rest, count = rest // base, count + 1
    return PyBytes_FromStringAndSize(<char*>codes, count)


def splice(section5, list stretches not None, storage, int64_t offset):
    """Return the codes of a field that has only these stretches, and is missing elsewhere.

    The field's codes begin at `offset` in `storage`, which is sliced once for each stretch. The
    result is None if the stretches do not fit section 5, or if one does not begin with a run.
    """
    cdef View section = reading(section5)
    cdef int64_t start, stop, low, high, reached = 0
    cdef list parts = []
    if section.size < 14 or section.data[11] != 8:  # octet 12 is the bits per code
        return None
    cdef int64_t total = unsigned_at(section.data + 5, 4)  # octets 6-9
    cdef int64_t highest = unsigned_at(section.data + 12, 2)  # octets 13-14
    if highest > HIGHEST or total > INT32_MAX:
        return None
    for start, stop, low, high in stretches:
        if not (reached <= low < high <= total and 0 <= start < stop):
            return None
        codes = storage[offset + start:offset + stop]
        if not len(codes) or codes[0] > highest:
            return None
        parts += (missing_run(low - reached, highest), codes)
        reached = high
    parts.append(missing_run(total - reached, highest))
    return b"".join(parts)
