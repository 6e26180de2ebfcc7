"""Decodes run-length packing (template 5.200) for a whole field, a window or single points.

`table` gives the output item for each level, so one kernel serves values and level numbers.
`mask` is described at `open_cursor`.
"""

from libc.math cimport NAN, pow
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from jmafast._kernels.common.core cimport (
    Fault,
    View,
    Window,
    check_indices,
    jf_path,
    reading,
    set_window,
    signed_at,
    status,
    writing,
)
from jmafast._kernels.grib.runs cimport Cursor, RunParser, find_run, next_runs, open_cursor


cdef extern from "runs_vectors.h" nogil:
    void jf_fill(
        int simd, const uint32_t* starts, const uint32_t* levels, int runs,
        const void* table, void* out, int itemsize, bint stream,
    )
    int64_t jf_skip(
        int simd, const uint8_t* codes, int64_t count, int highest, uint64_t limit,
        uint64_t* position
    )


# Items are only copied, so one unsigned type of each size serves floats as well.
ctypedef fused item:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef enum:
    OVERSHOOT = 64  # octets that a fill may write past its run
    SPARSE = 24  # above this many codes per wanted point, skipping codes beats parsing the runs
    LONGEST = 5  # the most digits in one run's length that `take_sparse` handles


cdef inline void fill(item* out, int64_t count, item value) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        out[i] = value


cdef bint expand_all(
    RunParser* r, const item* table, item* out, int simd, bint stream, Fault* fault
) noexcept nogil:
    cdef int64_t margin = r.total - <int64_t>(OVERSHOOT // sizeof(item)), length
    cdef int64_t head = max(4, <int64_t>(32 // sizeof(item)))
    cdef int k, roomy
    cdef item value
    while not r.finished:
        if not next_runs(r, fault):
            return False
        # The first `roomy` runs end at least OVERSHOOT octets before the end of `out`, so their
        # fills may safely write past the end of the run.
        roomy = r.count
        while roomy and r.starts[roomy] > margin:
            roomy -= 1
        if simd:
            jf_fill(simd, r.starts, r.levels, roomy, table, out, sizeof(item), stream)
        else:
            # Most runs are short. A fixed first store, overwritten by the next run, saves
            # a mispredicted loop for each.
            for k in range(roomy):
                value, length = table[r.levels[k]], r.starts[k + 1] - r.starts[k]
                fill(out + r.starts[k], head, value)
                if length > head:
                    fill(out + r.starts[k] + head, length - head, value)
        for k in range(roomy, r.count):
            fill(out + r.starts[k], r.starts[k + 1] - r.starts[k], table[r.levels[k]])
    return True


cdef bint expand_window(
    RunParser* r, const item* table, const Window* w, item* out, Fault* fault
) noexcept nogil:
    # The points from `at` up to `row_end` are the unwritten part of the window's current row.
    cdef int64_t at = w.row * w.stride + w.column, row_end = at + w.columns, rows = w.rows, stop
    cdef int k
    while not r.finished:  # parse to the end, so that a wrong total is always detected
        if not next_runs(r, fault):
            return False
        k = 0
        while rows and at < r.starts[r.count]:
            k = find_run(r, k, at) - 1
            while at < min(row_end, <int64_t>r.starts[r.count]):
                k += 1
                stop = min(<int64_t>r.starts[k + 1], row_end)
                fill(out, stop - at, table[r.levels[k]])
                out += stop - at
                at = stop
            if at == row_end:
                rows -= 1
                row_end += w.stride
                at = row_end - w.columns
    return True


cdef bint expand_items(
    RunParser* r, const item* table, const Window* w, item* out, int simd, bint stream, Fault* fault
) noexcept nogil:
    if w.rows * w.columns == r.total:
        return expand_all(r, table, out, simd, stream, fault)
    return expand_window(r, table, w, out, fault)


cdef int check_table(const RunParser* r, View table, View out) except -1:
    if table.kind != out.kind or table.itemsize != out.itemsize or table.count <= r.highest:
        raise ValueError(f"the table needs {r.highest + 1} items of out's type")
    return 0


def expand(section5, data, table, out, int simd, window=None, bint stream=False, mask=None):
    """Write `table[level]` for all points, or a window of them.

    `stream` lets long runs bypass the CPU cache, which is faster when `out` is large and not
    cached.
    """
    cdef View items = reading(table, b"u1 u2 f4 f8"), target = writing(out, b"u1 u2 f4 f8")
    cdef void* t = items.data
    cdef void* o = target.data
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef RunParser* r = &c.runs
    cdef Window w
    cdef bint ok
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    check_table(r, items, target)
    set_window(&w, window, r.total, target)
    simd = jf_path(simd)
    with nogil:
        if target.itemsize == 1:
            ok = expand_items(r, <uint8_t*>t, &w, <uint8_t*>o, simd, stream, &c.fault)
        elif target.itemsize == 2:
            ok = expand_items(r, <uint16_t*>t, &w, <uint16_t*>o, simd, stream, &c.fault)
        elif target.itemsize == 4:
            ok = expand_items(r, <uint32_t*>t, &w, <uint32_t*>o, simd, stream, &c.fault)
        else:
            ok = expand_items(r, <uint64_t*>t, &w, <uint64_t*>o, simd, stream, &c.fault)
    return status(ok, &c.fault)


cdef bint take_sparse(
    const RunParser* r, const double* table, const uint8_t* accepted, const int64_t* index,
    int64_t count, double* out,
) noexcept nogil:
    """Do the work of `take_sorted` for 8-bit codes, skipping the codes between the points.

    Return False for unusual or damaged data, which `take_sorted` then handles itself.
    """
    cdef const uint8_t* codes = r.data
    cdef uint64_t highest = r.highest, total = r.total, position = 0, code, digit, weight, level
    cdef uint64_t[8] ends = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef uint8_t[8] levels
    cdef int64_t i = 0, j = 0, first
    cdef int k, n, passed
    while i < r.size:
        if i >= 3:
            i += jf_skip(
                r.simd, codes + i, r.size - i, highest, index[j] if j < count else r.total,
                &position
            )
        # The first code is a level, as `open_runs` has checked, so this stops at or before it.
        first, weight = max(i - 1, 0), 1
        while codes[first] > highest:
            first, weight = first - 1, weight * r.base
            if i - first > LONGEST:
                return False
        level, n = codes[first], <int>min(r.size - i, 8)
        for k in range(n):  # as in `parse_codes`
            code = codes[i + k]
            digit = -<uint64_t>(code > highest)
            position += ((code - highest - 1) * weight & digit) | (1 & ~digit)
            weight = (min(weight * r.base, <uint64_t>1 << 31) & digit) | (1 & ~digit)
            level = (level & digit) | (code & ~digit)
            ends[k], levels[k] = position, <uint8_t>level
        if position > total:
            return False
        while j < count and <uint64_t>index[j] < position:
            passed = 0  # this stays below n, because the last of `ends` equals `position`
            for k in range(n):
                passed += ends[k] <= <uint64_t>index[j]
            if table:
                out[j] = table[levels[passed]]
            elif not accepted[levels[passed]]:
                out[j] = NAN
            j += 1
        i += n
    return position == total


cdef bint take_sorted(
    RunParser* r, const double* table, const uint8_t* accepted, const int64_t* index, int64_t count,
    double* out, Fault* fault,
) noexcept nogil:
    """Write the value of each point in `index`, which ascends.

    If `table` is NULL, only write NaN at the points whose level is not `accepted`.
    """
    cdef int64_t i = 0
    cdef int k
    cdef bint is_sparse = r.simd and r.highest < 255 and SPARSE * count < r.size
    if is_sparse and take_sparse(r, table, accepted, index, count, out):
        return True
    while not r.finished:
        if not next_runs(r, fault):
            return False
        k = 0
        while i < count and index[i] < r.starts[r.count]:
            k = find_run(r, k, index[i])
            if table:
                out[i] = table[r.levels[k]]
            elif not accepted[r.levels[k]]:
                out[i] = NAN
            i += 1
    return True


def take(section5, data, table, indices, out, int simd, mask=None):
    """Write float64 `table[level]` for the points at ascending int64 `indices`."""
    cdef View items = reading(table, b"f8")
    cdef View wanted = reading(indices, b"i8"), target = writing(out, b"f8")
    cdef const int64_t* index = <const int64_t*>wanted.data
    cdef Cursor c = Cursor.__new__(Cursor)
    # For a few points, two passes are quicker than merging all the runs with the mask's.
    cdef RunParser* r = &c.runs if mask is None else &c.source
    cdef double* values = <double*>target.data
    cdef bint ok
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    check_table(r, items, target)
    check_indices(wanted, r.total, target)
    with nogil:
        ok = take_sorted(r, <double*>items.data, NULL, index, wanted.count, values, &c.fault)
        if ok and c.runs.source:
            ok = take_sorted(&c.mask, NULL, c.runs.accepted, index, wanted.count, values, &c.fault)
    return status(ok, &c.fault)


def level_values(section5, out):
    """Write the values of levels 0 to M into the M + 1 floats of `out`. Level 0 is NaN.

    Octet 17 of section 5 holds the decimal scale, and the table of values follows it.
    """
    cdef View section = reading(section5), target = writing(out, b"f4 f8")
    cdef int64_t level
    cdef double value
    if not 0 < target.count or section.size < 15 + 2 * target.count:
        return 5, f"{section.size} octets are too few for a table of {target.count - 1} levels"
    cdef int64_t scale = signed_at(section.data + 16, 1)
    cdef double power = pow(10, abs(scale))
    for level in range(target.count):
        value = signed_at(section.data + 15 + 2 * level, 2)
        if level == 0 or value == -0x7FFF:  # all bits set means missing, not a negative number
            value = NAN
        value = value / power if scale > 0 else value * power
        if target.itemsize == 4:
            (<float*>target.data)[level] = <float>value
        else:
            (<double*>target.data)[level] = value
