"""Each cell's histogram of levels over many run-length fields, and its percentiles.

`steps` has the shape (row, column, bin). It holds the difference between a cell's histogram and
that of the cell to its left, so a run changes one counter at each of its ends. The counters are
unsigned and wrap round; they must be wide enough for the number of fields. Bin 0 takes the missing
levels and means nothing. `changed` (uint8) marks the cells whose steps may not be zero.
"""

from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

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
from jmafast._kernels.grib.runs cimport Cursor, RunParser, find_run, next_runs, open_cursor

ctypedef fused counter:
    uint8_t
    uint16_t
    uint32_t


cdef enum:
    AHEAD = 24  # how many runs ahead to prefetch


cdef struct Target:
    const uint16_t* bin_of  # by level; every item is below `bins`
    uint8_t* changed
    int64_t bins
    int64_t stride, row, column  # where the window's first cell lies
    int64_t down, across  # how many cells of the window one point of the field covers
    bint stops_early


cdef inline void add_segment(
    const RunParser* r, int first, int last, int64_t low, int64_t high, int64_t shift,
    bint ends_row, const Target* t, counter* steps,
) noexcept nogil:
    """Add runs `first` to `last`, cut to the cells from `low` up to `high` of one row.

    Point p of the field begins at cell `shift + p * across`.
    """
    cdef const uint16_t* bin_of = t.bin_of
    cdef const uint32_t* starts = &r.starts[0]
    cdef const uint32_t* levels = &r.levels[0]
    cdef uint8_t* changed = t.changed
    cdef int64_t bins = t.bins, across = t.across, k, cell, ahead, entering
    cdef int64_t leaving = bin_of[levels[first]]
    # Missing stretches are not written, so that the pages over the sea are never touched.
    if leaving:
        steps[low * bins + leaving] += 1
        changed[low] = 1
    # The runs after the first begin between `low` and `high`.
    for k in range(first + 1, last + 1):
        ahead = min(k + AHEAD, last)
        jf_prefetch(
            <size_t>(steps + (shift + starts[ahead] * across) * bins + bin_of[levels[ahead]])
        )
        cell, entering = shift + starts[k] * across, bin_of[levels[k]]
        steps[cell * bins + leaving] -= 1
        steps[cell * bins + entering] += 1
        changed[cell] = 1
        leaving = entering
    if leaving and not ends_row:
        steps[high * bins + leaving] -= 1
        changed[high] = 1


cdef bint add_window(
    RunParser* r, const Window* w, const Target* t, counter* steps, Fault* fault
) noexcept nogil:
    """Add a window, measured in output cells. `add_levels` has checked that it fits its place."""
    cdef int64_t stride = w.stride // t.across, row = w.row // t.down
    cdef int64_t bottom = w.row + w.rows, right = w.column + w.columns
    cdef int64_t west = w.column // t.across, east = (right + t.across - 1) // t.across
    cdef int64_t origin = row * stride, at = origin + west, stop, low, high, y, base
    cdef bint stops_early = t.stops_early and bottom * stride < r.total * t.down
    cdef int first, last
    while not r.finished and not (stops_early and row * t.down >= bottom):
        if not next_runs(r, fault):
            return False
        last = 0
        while w.rows and w.columns and row * t.down < bottom and at < r.starts[r.count]:
            stop = min(origin + east, <int64_t>r.starts[r.count])
            first = find_run(r, last, at)
            last = find_run(r, first, stop - 1)
            low = max((at - origin) * t.across, w.column)
            high = min((stop - origin) * t.across, right)
            for y in range(max(row * t.down, w.row), min((row + 1) * t.down, bottom)):
                base = (t.row + y - w.row) * t.stride + t.column - w.column
                add_segment(r, first, last, base + low, base + high, base - origin * t.across,
                            t.column - w.column + high == t.stride, t, steps)
            at = stop
            if at == origin + east:
                row += 1
                origin += stride
                at = origin + west
    return True


cdef View counters_of(steps, int64_t cells, int64_t bins):
    cdef int size = steps.itemsize
    cdef View view
    if size == 1:
        view = writing(steps, b"u1")
    elif size == 2:
        view = writing(steps, b"u2")
    else:
        view = writing(steps, b"u4")
    if not 1 < bins <= 2**16 or view.count != cells * bins:
        raise ValueError("the steps must have from 2 to 65536 bins for each cell")
    return view


def add_levels(
    section5, data, mask, window, place, bin_of, steps, changed, int simd, zoom=(1, 1),
    bint stops_early=False,
):
    """Count each cell of a window in its bin `bin_of[level]` (uint16).

    The first five arguments and `zoom` are those of `totals.add_runs`. With `stops_early`, the
    codes below the window are not checked, because the caller will come to those rows later.
    """
    cdef View by_level = reading(bin_of, b"u2"), marks = writing(changed, b"u1")
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef Window w
    cdef Target t
    cdef bint ok
    cdef int size = steps.itemsize
    cdef int64_t level
    t.bins = steps.shape[2]
    cdef View counters = counters_of(steps, marks.count, t.bins)
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    t.stride, t.row, t.column = place
    t.down, t.across = zoom
    if not (0 < t.down < 2**15 and 0 < t.across < 2**15):
        raise ValueError("the zoom is impossible")
    read_window(&w, window, c.runs.total * t.down * t.across)
    if not (
        0 < t.stride <= marks.count
        and 0 <= t.column <= t.stride - w.columns
        and 0 <= t.row <= marks.count // t.stride - w.rows
        and w.stride <= INT32_MAX
        and w.stride % t.across == 0
        and by_level.count > c.runs.highest
    ):
        raise ValueError("the window does not fit its place, or the levels are too few")
    t.bin_of, t.changed, t.stops_early = <const uint16_t*>by_level.data, marks.data, stops_early
    for level in range(by_level.count):
        if t.bin_of[level] >= t.bins:
            raise ValueError("a level's bin lies outside the histogram")
    with nogil:
        if size == 1:
            ok = add_window(&c.runs, &w, &t, <uint8_t*>counters.data, &c.fault)
        elif size == 2:
            ok = add_window(&c.runs, &w, &t, <uint16_t*>counters.data, &c.fault)
        else:
            ok = add_window(&c.runs, &w, &t, <uint32_t*>counters.data, &c.fault)
    return status(ok, &c.fault)


cdef struct Reading:
    const uint8_t* changed
    const double* table  # the value of each bin, ascending from bin 1
    int64_t rows, stride, bins
    double quantile
    double* values
    int32_t* counts


cdef inline double percentile_of(
    const counter* histogram, int64_t count, const Reading* q, int64_t* guess
) noexcept nogil:
    """Interpolate with the operations of `numpy.percentile`, so that the bits are the same.

    The search starts at the bin `guess`, and leaves its answer there for the next cell. Each loop
    also tests its bounds, because a counter that was too narrow makes `count` wrong.
    """
    cdef double position = (count - 1) * q.quantile, low, high
    cdef int64_t rank = <int64_t>position, at = guess[0], i, below
    cdef double fraction = position - rank
    cdef counter total = 0
    for i in range(at):
        total += histogram[i]
    below = total
    while below > rank and at > 1:
        at -= 1
        below -= histogram[at]
    while below + histogram[at] <= rank and at + 1 < q.bins:
        below += histogram[at]
        at += 1
    guess[0], low = at, q.table[at]
    if not fraction or below + histogram[at] > rank + 1:
        return low
    for i in range(at + 1, q.bins):
        if histogram[i]:
            high = q.table[i]
            if fraction >= 0.5:
                return high - (high - low) * (1 - fraction)
            return low + (high - low) * fraction
    return low


cdef void read_rows(const counter* steps, counter* histogram, const Reading* q) noexcept nogil:
    cdef int64_t row, cell, i, bins = q.bins, guess = 1
    cdef const counter* step
    cdef counter count
    cdef double value
    for row in range(q.rows):
        memset(histogram, 0, bins * sizeof(counter))
        count, value = 0, NAN
        for cell in range(row * q.stride, (row + 1) * q.stride):
            if q.changed[cell]:
                step, count = steps + cell * bins, 0
                histogram[0] = -step[0]
                for i in range(bins):
                    histogram[i] += step[i]
                    count += histogram[i]
                value = percentile_of(histogram, count, q, &guess) if count else NAN
            q.values[cell], q.counts[cell] = value, count


def read_percentiles(steps, changed, table, double quantile, values, counts):
    """Write each cell's quantile, from 0 to 1, and its number of valid values (int32).

    `table` has the value of each bin. A cell without values gets NaN.
    """
    cdef View marks = reading(changed, b"u1"), by_bin = reading(table, b"f8")
    cdef View out = writing(values, b"f8"), numbers = writing(counts, b"i4")
    cdef Reading q
    cdef int size = steps.itemsize
    q.rows, q.stride, q.bins = steps.shape
    cdef View counters = counters_of(steps, marks.count, q.bins)
    cdef View room = writing(bytearray(4 * q.bins), b"u1")
    if not (marks.count == out.count == numbers.count == q.rows * q.stride
            and by_bin.count == q.bins and 0 <= quantile <= 1):
        raise ValueError("the arrays differ in length, or the quantile is not from 0 to 1")
    q.changed, q.table, q.quantile = marks.data, <const double*>by_bin.data, quantile
    q.values, q.counts = <double*>out.data, <int32_t*>numbers.data
    with nogil:
        if size == 1:
            read_rows(<const uint8_t*>counters.data, <uint8_t*>room.data, &q)
        elif size == 2:
            read_rows(<const uint16_t*>counters.data, <uint16_t*>room.data, &q)
        else:
            read_rows(<const uint32_t*>counters.data, <uint32_t*>room.data, &q)


def add_to_buckets(keys, lowest, highest, shifts, counts, least, most):
    """Count each cell's key (uint64) in its bucket, if it lies from `lowest` to `highest`.

    The bucket is `(key - lowest) >> shift`, or the last if that is too high. `counts` (uint32),
    `least` and `most` have the shape (cell, bucket); the last two hold each bucket's extreme keys.
    """
    cdef View given = reading(keys, b"u8"), low = reading(lowest, b"u8")
    cdef View high = reading(highest, b"u8"), by = reading(shifts, b"u1")
    cdef View numbers = writing(counts, b"u4")
    cdef View smallest = writing(least, b"u8"), largest = writing(most, b"u8")
    cdef int64_t buckets = counts.shape[1], cell, at
    cdef uint64_t key, first
    if not (given.count == low.count == high.count == by.count and buckets > 0
            and numbers.count == smallest.count == largest.count == given.count * buckets):
        raise ValueError("the arrays differ in length")
    with nogil:
        for cell in range(given.count):
            key, first = (<const uint64_t*>given.data)[cell], (<const uint64_t*>low.data)[cell]
            if first <= key <= (<const uint64_t*>high.data)[cell]:
                at = cell * buckets + <int64_t>min(
                    (key - first) >> (by.data[cell] & 63), <uint64_t>(buckets - 1)
                )
                (<uint32_t*>numbers.data)[at] += 1
                (<uint64_t*>smallest.data)[at] = min((<uint64_t*>smallest.data)[at], key)
                (<uint64_t*>largest.data)[at] = max((<uint64_t*>largest.data)[at], key)
