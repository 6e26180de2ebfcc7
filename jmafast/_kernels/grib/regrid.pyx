"""Regridding between latitude/longitude grids, whose weights separate by axis.

`rows` and `columns` are each (firsts, counts, weights). Target line i takes `counts[i]` source
lines from `firsts[i]` on, with the weights in row i of the float64 matrix `weights`. A source cell
weighs its row's weight times its column's. `out` is float64, and receives the weighted mean of the
values that are not NaN, or with `takes_max` the greatest of them. A cell whose values weigh
nothing, or less than `min_weight`, becomes NaN.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t, uint32_t

from jmafast._kernels.common.core cimport View, reading, writing

import numpy as np


cdef struct Axis:
    const int64_t* firsts
    const int64_t* counts
    const double* weights
    int64_t size, most


# The running results of one target row, with one item for each target column.
cdef struct Sums:
    double* total
    double* weight
    double* greatest


cdef list open_axis(Axis* axis, given, int64_t length, bint may_wrap):
    """Check that the axis stays within `length` source lines. Return the views to keep alive."""
    cdef View firsts = reading(given[0], b"i8"), counts = reading(given[1], b"i8")
    cdef View weights = reading(given[2], b"f8")
    cdef int64_t i, first, count
    if firsts.count == 0 or counts.count != firsts.count or weights.count % firsts.count:
        raise ValueError("an axis needs a first line, a count and weights for each target line")
    axis[0] = Axis(
        <int64_t*>firsts.data, <int64_t*>counts.data, <double*>weights.data, firsts.count,
        weights.count // firsts.count,
    )
    for i in range(axis.size):
        first, count = axis.firsts[i], axis.counts[i]
        if not (0 <= first <= length and 0 <= count <= axis.most):
            raise ValueError("the weights must lie within the source")
        if first + count > length and not (may_wrap and length > 0):
            raise ValueError("the weights must lie within the source")
    return [firsts, counts, weights]


cdef View open_sums(Sums* sums, const Axis* rows, const Axis* columns, View out):
    cdef int64_t size = columns.size
    if out.count % size or out.count // size != rows.size:
        raise ValueError("the output must have a cell for each target row and column")
    cdef View memory = writing(np.repeat([0.0, 0.0, -np.inf], size), b"f8")
    cdef double* items = <double*>memory.data
    sums[0] = Sums(items, items + size, items + 2 * size)
    return memory


cdef inline void add(Sums sums, int64_t column, double value, double weight) noexcept nogil:
    cdef double greatest = sums.greatest[column]
    sums.total[column] += weight * value
    sums.weight[column] += weight
    sums.greatest[column] = greatest if greatest > value else value


cdef void finish_row(
    Sums sums, int64_t size, bint takes_max, double min_weight, double* out
) noexcept nogil:
    """Write one target row, and clear the sums for the next."""
    cdef int64_t i
    cdef double mean, greatest
    for i in range(size):
        out[i] = NAN
        if sums.weight[i] > 0 and sums.weight[i] >= min_weight:
            mean, greatest = sums.total[i] / sums.weight[i], sums.greatest[i]
            # The mean of equal values must be that very value, or it would miss a threshold.
            out[i] = greatest if takes_max or greatest - mean <= 1e-13 * fabs(greatest) else mean
        sums.total[i], sums.weight[i], sums.greatest[i] = 0, 0, -INFINITY


def from_values(values, int64_t width, rows, columns, bint takes_max, double min_weight, out):
    """Regrid float64 values in rows of `width`. Columns may wrap round the end of a row."""
    cdef View source = reading(values, b"f8"), target = writing(out, b"f8")
    cdef Axis down, across
    cdef Sums sums
    if width <= 0 or source.count % width:
        raise ValueError("the values must be whole rows")
    _alive = (
        open_axis(&down, rows, source.count // width, False),
        open_axis(&across, columns, width, True),
        open_sums(&sums, &down, &across, target),
    )
    cdef int64_t row, j, column, k, at
    cdef const double* line
    cdef const double* weights
    cdef double row_weight, value, total, weight, greatest
    with nogil:
        for row in range(down.size):
            for j in range(down.counts[row]):  # `open_axis` keeps these rows within the source
                line = <const double*>source.data + (down.firsts[row] + j) * width
                row_weight = down.weights[row * down.most + j]
                for column in range(across.size):
                    weights, at = across.weights + column * across.most, across.firsts[column]
                    total, weight, greatest = 0, 0, sums.greatest[column]
                    for k in range(across.counts[column]):
                        if at == width:  # `at` starts at `width` or less, so it never passes it
                            at = 0
                        value = line[at]
                        at += 1
                        if value == value:
                            total += weights[k] * value
                            weight += weights[k]
                            greatest = greatest if greatest > value else value
                    sums.total[column] += row_weight * total
                    sums.weight[column] += row_weight * weight
                    sums.greatest[column] = greatest
            finish_row(
                sums, across.size, takes_max, min_weight, <double*>target.data + row * across.size
            )


# The target columns as a run sees them. A run from source column a up to b touches the target
# columns from `ended[a]` up to `begun[b]`.
cdef struct Reach:
    # For each source column and for the row's end: how many target columns end at or before it,
    # and how many begin before it.
    const int64_t* ended
    const int64_t* begun
    # For each target column, `most + 1` items: the weight of its first 0, 1, 2... source columns.
    const double* running
    const double* whole


cdef inline void add_part(
    Sums sums, const Axis* across, const Reach* reach, int64_t column, int64_t start, int64_t stop,
    double value, double row_weight,
) noexcept nogil:
    """Add the part of a run that lies in a target column, which the run must touch."""
    cdef const double* running = reach.running + column * (across.most + 1)
    cdef int64_t first = across.firsts[column]
    cdef int64_t low = max(start - first, 0), high = min(stop - first, across.counts[column])
    add(sums, column, value, row_weight * (running[high] - running[low]))


cdef inline void add_run(
    Sums sums, const Axis* across, const Reach* reach, int64_t start, int64_t stop, double value,
    double row_weight,
) noexcept nogil:
    cdef int64_t column = reach.ended[start], last = reach.begun[stop], inner_stop
    if last - column > 4:
        while column < last and across.firsts[column] < start:
            add_part(sums, across, reach, column, start, stop, value, row_weight)
            column += 1
        inner_stop = min(reach.ended[stop], last)
        while column < inner_stop:  # the run covers these columns entirely
            add(sums, column, value, row_weight * reach.whole[column])
            column += 1
    while column < last:
        add_part(sums, across, reach, column, start, stop, value, row_weight)
        column += 1


cdef inline int64_t run_at(const uint32_t* starts, int64_t count, int64_t point) noexcept nogil:
    """Return the last of the `count` runs that starts at or before a point, or else the first."""
    cdef int64_t low = 0, high = count, middle
    while high - low > 1:
        middle = (low + high) // 2
        if starts[middle] <= point:
            low = middle
        else:
            high = middle
    return low


def from_runs(
    starts, levels, table, int64_t stride, int64_t origin, int64_t width, rows, columns,
    bint takes_max, double min_weight, out,
):
    """Regrid runs. Run k covers the points from `starts[k]` up to `starts[k + 1]`.

    Its value is `table[levels[k]]`. Source row j is the `width` points from `origin + j * stride`.
    Both the first and the last source column must ascend from one target column to the next.
    """
    cdef View edges = reading(starts, b"u4"), numbers = reading(levels, b"u4")
    cdef View items = reading(table, b"f8"), target = writing(out, b"f8")
    cdef const uint32_t* edge = <const uint32_t*>edges.data
    cdef const uint32_t* level = <const uint32_t*>numbers.data
    cdef int64_t count = numbers.count, height
    cdef Axis down, across
    cdef Sums sums
    if count == 0 or edges.count != count + 1:
        raise ValueError("the runs need one more start than they have levels")
    if not (0 < width <= stride <= edge[count] and 0 <= origin <= edge[count] - width):
        raise ValueError("the source rows must lie within the runs")
    height = (edge[count] - width - origin) // stride + 1
    _alive = (
        open_axis(&down, rows, height, False),
        open_axis(&across, columns, width, False),
        open_sums(&sums, &down, &across, target),
    )
    firsts, stops, places = columns[0], columns[0] + columns[1], np.arange(width + 1)
    if (np.diff(firsts) < 0).any() or (np.diff(stops) < 0).any():
        raise ValueError("the source columns must ascend")
    running = np.zeros((across.size, across.most + 1))
    running[:, 1:] = np.reshape(columns[2], (across.size, across.most)).cumsum(1)
    cdef View ended = reading(stops.searchsorted(places, "right").astype(np.int64), b"i8")
    cdef View begun = reading(firsts.searchsorted(places, "left").astype(np.int64), b"i8")
    cdef View whole = reading(running[np.arange(across.size), columns[1]], b"f8")
    cdef View partial = reading(running, b"f8")
    cdef Reach reach = Reach(
        <int64_t*>ended.data, <int64_t*>begun.data, <double*>partial.data, <double*>whole.data
    )
    cdef int64_t row, j, k, left, start, stop
    cdef double value, row_weight
    cdef bint is_sound = True
    with nogil:
        for row in range(down.size):
            for j in range(down.counts[row]):
                left = origin + (down.firsts[row] + j) * stride
                row_weight = down.weights[row * down.most + j]
                k, start = run_at(edge, count, left), 0
                # The row ends at or before `edge[count]`, so the last run at the latest ends this
                # loop. The check inside keeps `start` and `stop` between 0 and `width`.
                while start < width:
                    stop = min(edge[k + 1] - left, width)
                    if stop < start or level[k] >= items.count:
                        is_sound = False
                        break
                    value = (<const double*>items.data)[level[k]]
                    if value == value and start < stop:
                        add_run(sums, &across, &reach, start, stop, value, row_weight)
                    k, start = k + 1, stop
            finish_row(
                sums, across.size, takes_max, min_weight, <double*>target.data + row * across.size
            )
    if not is_sound:
        raise ValueError("the runs must ascend, and their levels must be in the table")
