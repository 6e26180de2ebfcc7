"""Per-cell sums, counts and extremes over many fields.

Run-length fields are added as integer steps at their run edges, at a cost in proportion to the
runs; one running sum along each row then gives the totals. Integers make the result exact,
whatever the order. Other fields are added as values, in two doubles a cell.
"""

from libc.math cimport NAN
from libc.stdint cimport INT32_MIN, int32_t, int64_t, uint32_t, uint64_t

from jmafast._kernels.common.core cimport (
    Fault,
    View,
    Window,
    jf_prefetch,
    read_window,
    reading,
    status,
    writing,
)
from jmafast._kernels.grib.runs cimport Cursor, Runs, find_run, next_runs, open_cursor


cdef enum:
    AHEAD = 128  # runs


cdef struct Target:
    const uint64_t* weights  # by level; unsigned, because steps may wrap and their sums not
    uint64_t* steps
    const int32_t* ranks  # by level; INT32_MIN is missing
    int32_t* best  # NULL if not wanted
    int64_t stride, row, column  # where the window's first cell lies


cdef inline void add_segment(
    const Runs* r, int first, int last, int64_t start, int64_t stop, int64_t shift,
    bint closed, const Target* t,
) noexcept nogil:
    """Runs `first` to `last`, cut to the points from `start` up to `stop`, all in one row."""
    cdef const uint64_t* weights = t.weights
    cdef const uint32_t* starts = &r.starts[0]
    cdef const uint32_t* levels = &r.levels[0]
    cdef uint64_t* steps = t.steps
    cdef uint64_t weight, previous = weights[levels[first]]
    cdef int64_t i, k, low, high, count = r.count
    cdef size_t origin = <size_t>steps + 8 * <size_t>shift  # of point 0; may lie outside `steps`
    cdef int32_t rank
    # A step of zero is not written, so that the pages over the sea are never touched.
    if previous:
        steps[start + shift] += previous
    for k in range(first + 1, last - 2, 4):
        # Land comes in short stretches, which the CPU's own prefetcher does not follow.
        jf_prefetch(origin + 8 * <size_t>starts[min(k + AHEAD, count)])
        for i in range(4):
            weight = weights[levels[k + i]]
            (<uint64_t*>(origin + 8 * <size_t>starts[k + i]))[0] += weight - previous
            previous = weight
    for k in range(last + 1 - (last - first) % 4, last + 1):
        weight = weights[levels[k]]
        steps[starts[k] + shift] += weight - previous
        previous = weight
    if closed and previous:
        steps[stop + shift] -= previous
    if t.best:
        for k in range(first, last + 1):
            rank = t.ranks[levels[k]]
            if rank != INT32_MIN:
                low, high = starts[k], starts[k + 1]
                for i in range(max(start, low), min(stop, high)):
                    t.best[i + shift] = max(t.best[i + shift], rank)


cdef bint add_window(Runs* r, const Window* w, const Target* t, Fault* fault) noexcept nogil:
    cdef int64_t at = w.row * w.stride + w.column, row_end = at + w.columns, rows = w.rows, stop
    cdef int64_t shift = t.row * t.stride + t.column - at
    cdef bint flush_right = t.column + w.columns == t.stride  # no cell follows the row's last
    cdef int first, last
    while not r.finished:
        if not next_runs(r, fault):
            return False
        last = 0
        while rows and at < r.starts[r.count]:
            stop = min(row_end, <int64_t>r.starts[r.count])
            first = find_run(r, last, at)
            last = find_run(r, first, stop - 1)
            add_segment(r, first, last, at, stop, shift, stop < row_end or not flush_right, t)
            at = stop
            if at == row_end:
                rows -= 1
                row_end += w.stride
                at = row_end - w.columns
                shift += t.stride - w.stride
    return True


def add_runs(
    section5, data, mask, window, place, weights, steps, int simd, ranks=None, best=None
):
    """Add `weights[level]` (int64) of a window to `steps`, and raise `best` to `ranks[level]`.

    `place` is `(stride, row, column)`: the outputs' row length, and where the window goes.
    After a fault, the outputs hold part of the field.
    """
    cdef View by_level = reading(weights, b"i8"), sums = writing(steps, b"i8"), order, highest
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef Window w
    cdef Target t
    cdef bint ok
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    read_window(&w, window, c.runs.total)
    t.stride, t.row, t.column = place
    if not (
        0 < t.stride <= sums.count
        and 0 <= t.column <= t.stride - w.columns
        and 0 <= t.row <= sums.count // t.stride - w.rows
        and by_level.count > c.runs.highest
    ):
        raise ValueError("the window does not fit its place, or the weights are too few")
    t.weights, t.steps, t.best = <uint64_t*>by_level.data, <uint64_t*>sums.data, NULL
    if best is not None:
        order, highest = reading(ranks, b"i4"), writing(best, b"i4")
        if order.count != by_level.count or highest.count != sums.count:
            raise ValueError("ranks and best must be as long as weights and steps")
        t.ranks, t.best = <int32_t*>order.data, <int32_t*>highest.data
    with nogil:
        ok = add_window(&c.runs, &w, &t, &c.fault)
    return status(ok, &c.fault)


def integrate(
    steps, more, int64_t stride, int count_bits, double divisor, int64_t least, sums, counts
):
    """Sum `steps`, and `more` unless None, along each row.

    The low bits are the count, and the rest the sum.
    `sums` gets the sum over `divisor`, or NaN where the count is below `least`. `counts` must
    hold zeros, which are left unwritten.
    """
    cdef View source = reading(steps, b"i8")
    cdef View second = source if more is None else reading(more, b"i8")
    cdef const uint64_t* other = NULL
    cdef View values = writing(sums, b"f8"), numbers = writing(counts, b"i4")
    cdef const uint64_t* step = <const uint64_t*>source.data
    cdef double* value = <double*>values.data
    cdef int32_t* number = <int32_t*>numbers.data
    cdef uint64_t total
    cdef int64_t row, i, count
    if not (source.count == second.count == values.count == numbers.count
            and stride > 0 and 0 < count_bits < 32):
        raise ValueError("the arrays differ in length, or the layout is impossible")
    if more is not None:
        other = <const uint64_t*>second.data
    with nogil:
        for row in range(source.count // stride):
            total = 0
            for i in range(row * stride, (row + 1) * stride):
                total += step[i] + (other[i] if other else 0)
                value[i] = NAN
                if total:
                    count = total & ((<uint64_t>1 << count_bits) - 1)
                    number[i] = <int32_t>count
                    if count >= least:
                        value[i] = (<int64_t>total >> count_bits) / divisor


def add_values(values, high, low):
    """Add float64 values, other than NaN, to the sums `high + low` by Knuth's two-sum."""
    cdef View source = reading(values, b"f8"), h = writing(high, b"f8"), e = writing(low, b"f8")
    cdef const double* value = <const double*>source.data
    cdef double* sums = <double*>h.data
    cdef double* errors = <double*>e.data
    cdef double x, total, taken
    cdef int64_t i
    if not source.count == h.count == e.count:
        raise ValueError("the arrays differ in length")
    with nogil:
        for i in range(source.count):
            x = value[i] if value[i] == value[i] else 0
            total = sums[i] + x
            taken = total - sums[i]
            errors[i] += (sums[i] - (total - taken)) + (x - taken)
            sums[i] = total
