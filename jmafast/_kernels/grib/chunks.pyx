"""Lists the runs of a run-length field, and fills any window of the field from that list.

A writer lists the runs once, and then visits the field chunk by chunk without parsing it again.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from jmafast._kernels.common.core cimport View, read_window, reading, status, writing, Window
from jmafast._kernels.grib.runs cimport Cursor, RunParser, next_runs, open_cursor


# Items are only copied, so one unsigned type of each size serves floats as well.
ctypedef fused item:
    uint8_t
    uint32_t
    uint64_t


cdef enum:
    HEAD = 8  # the number of items that are written for a run, however short the run is


def list_runs(section5, data, mask, starts, levels, int simd):
    """Write each run's first point to `starts` and its level to `levels` (both uint32).

    The total number of points follows the last start. Neighbouring runs may have the same level.
    Return the status and the number of runs.
    """
    cdef View firsts = writing(starts, b"u4"), numbers = writing(levels, b"u4")
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef RunParser* r = &c.runs
    cdef int64_t count = 0, room = min(firsts.count - 1, numbers.count)
    cdef bint ok = open_cursor(c, section5, data, mask, simd)
    with nogil:
        while ok and not r.finished and count <= room:
            ok = next_runs(r, &c.fault)
            if ok and count + r.count <= room:
                memcpy(firsts.data + 4 * count, r.starts, 4 * (r.count + 1))
                memcpy(numbers.data + 4 * count, r.levels, 4 * r.count)
            count += r.count
    if ok and count > room:
        raise ValueError("there is no room for all the runs")
    return status(ok, &c.fault), count


cdef bint fill_rows(
    const uint32_t* starts, const uint32_t* levels, int64_t runs, const int64_t* firsts,
    const item* table, int64_t items, const Window* w, item* out, int64_t stride,
) noexcept nogil:
    cdef int64_t row, k, i, origin, at, stop, columns = w.columns
    cdef item value
    for row in range(w.rows):
        k, origin, at = firsts[row], (w.row + row) * w.stride + w.column, 0
        while at < columns:
            if not 0 <= k < runs or levels[k] >= items:
                return False
            value, stop = table[levels[k]], min(<int64_t>starts[k + 1] - origin, columns)
            # Most runs are short. A fixed first store, which the next run overwrites, saves a
            # mispredicted loop for each. Both loops stay below `columns`.
            if at + HEAD <= columns:
                for i in range(HEAD):
                    out[at + i] = value
                for i in range(at + HEAD, stop):
                    out[i] = value
            else:
                for i in range(at, stop):
                    out[i] = value
            at, k = max(at, stop), k + 1
        out += stride
    return True


def fill(starts, levels, firsts, table, window, out, int64_t stride):
    """Write `table[level]` for a window into the first rows and columns of `out`.

    `firsts` (int64) gives, for each row of the window, the run that holds the row's first cell.
    `stride` is the length of a row of `out`.
    """
    cdef View edges = reading(starts, b"u4"), numbers = reading(levels, b"u4")
    cdef View items = reading(table, b"u1 f4 f8"), target = writing(out, b"u1 f4 f8")
    cdef View rows = reading(firsts, b"i8")
    cdef const uint32_t* s = <const uint32_t*>edges.data
    cdef const uint32_t* n = <const uint32_t*>numbers.data
    cdef const int64_t* f = <const int64_t*>rows.data
    cdef void* t = items.data
    cdef void* o = target.data
    cdef int64_t runs = numbers.count
    cdef Window w
    cdef bint ok
    if edges.count != runs + 1:
        raise ValueError("there must be one more start than levels")
    read_window(&w, window, s[runs])
    if not (
        items.itemsize == target.itemsize and rows.count == w.rows
        and 0 < w.columns <= stride and w.rows <= target.count // stride
    ):
        raise ValueError("the table, the rows or the window do not suit `out`")
    with nogil:
        if target.itemsize == 1:
            ok = fill_rows(s, n, runs, f, <uint8_t*>t, items.count, &w, <uint8_t*>o, stride)
        elif target.itemsize == 4:
            ok = fill_rows(s, n, runs, f, <uint32_t*>t, items.count, &w, <uint32_t*>o, stride)
        else:
            ok = fill_rows(s, n, runs, f, <uint64_t*>t, items.count, &w, <uint64_t*>o, stride)
    if not ok:
        raise ValueError("a row begins outside the runs, or a level is beyond the table")
