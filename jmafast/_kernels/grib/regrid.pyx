"""Regridding between latitude/longitude grids, whose weights separate by axis.

`rows` and `columns` are each (firsts, counts, weights). Target line i takes `counts[i]` source
lines from `firsts[i]` on, with the positive weights in row i of the float64 matrix `weights`. A
source cell weighs its row's weight times its column's. `out` is float32 or float64, and receives
the weighted mean of the values that are not NaN, or with `takes_max` the greatest of them. A cell
without values, or whose values weigh less than `min_weight`, becomes NaN.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t

from jmafast._kernels.common.core cimport View, reading, real, writing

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
    # The greatest value. Where only the mean is wanted, it may be any of the values, or none.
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


cdef void write_row(
    Sums sums, int64_t size, bint takes_max, double min_weight, real* out
) noexcept nogil:
    cdef int64_t i
    cdef double weight, mean, greatest
    for i in range(size):
        weight = sums.weight[i]
        if weight == 0:
            out[i] = NAN
            continue
        mean, greatest = sums.total[i] / weight, sums.greatest[i]
        # The mean of equal values must be that very value, or it would miss a threshold.
        mean = greatest if takes_max | (fabs(greatest - mean) < 1e-13 * fabs(greatest)) else mean
        out[i] = <real>(mean if weight >= min_weight else NAN)
        sums.total[i], sums.weight[i], sums.greatest[i] = 0, 0, -INFINITY


cdef void finish_row(
    Sums sums, int64_t size, bint takes_max, double min_weight, View out, int64_t row
) noexcept nogil:
    """Write one target row, and clear the sums for the next."""
    if out.itemsize == 4:
        write_row(sums, size, takes_max, min_weight, <float*>out.data + row * size)
    else:
        write_row(sums, size, takes_max, min_weight, <double*>out.data + row * size)


def from_values(values, int64_t width, rows, columns, bint takes_max, double min_weight, out):
    """Regrid float64 values in rows of `width`. Columns may wrap round the end of a row."""
    cdef View source = reading(values, b"f8"), target = writing(out, b"f4 f8")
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
            finish_row(sums, across.size, takes_max, min_weight, target, row)


# Where an edge between two source columns lies among the target columns. A run from edge a to edge
# b touches the target columns from `a.head` to `b.tail`, and none if `a.head > b.tail`.
cdef struct Edge:
    # The first target column that ends after the edge, and the last that begins before it.
    int32_t head, tail
    # What a run that ends at the edge adds to its tail: the column's weight before the edge.
    double tail_weight
    # What a run that starts at the edge adds to its head. Item 1 is the column's weight after the
    # edge. Item 0 serves if the head is the tail too, and takes back the weight before the edge.
    # Choosing by index avoids a branch that the processor could not predict.
    double[2] head_weights


cdef struct Reach:
    Edge* edges  # one for each source column, and one for the end of the row
    double* whole  # the weight of each target column
    # Whether neighbouring target columns share at most one source column. A run then covers all
    # the columns between its head and its tail entirely.
    bint is_tiling


cdef inline double weight_before(const Axis* axis, int64_t line, int64_t edge) noexcept nogil:
    cdef double weight = 0
    cdef int64_t k
    for k in range(min(edge - axis.firsts[line], axis.counts[line])):
        weight += axis.weights[line * axis.most + k]
    return weight


cdef View open_reach(Reach* reach, const Axis* axis, int64_t width):
    # An `Edge` takes the room of four float64.
    cdef View memory = writing(np.zeros(4 * (width + 1) + axis.size), b"f8")
    cdef int64_t i, stop = 0, head = 0, tail = -1
    cdef Edge* edge
    if axis.size >= 2**31:
        raise ValueError("the target must have fewer than 2**31 columns")
    reach[0] = Reach(<Edge*>memory.data, <double*>memory.data + 4 * (width + 1), True)
    for i in range(axis.size):
        if axis.firsts[i] < axis.firsts[max(i - 1, 0)] or axis.firsts[i] + axis.counts[i] < stop:
            raise ValueError("the source columns must ascend")
        reach.is_tiling &= axis.firsts[i] >= stop - 1
        stop = axis.firsts[i] + axis.counts[i]
        reach.whole[i] = weight_before(axis, i, width)
    for i in range(width + 1):
        while head < axis.size and axis.firsts[head] + axis.counts[head] <= i:
            head += 1
        while tail + 1 < axis.size and axis.firsts[tail + 1] < i:
            tail += 1
        edge = reach.edges + i
        edge.head, edge.tail = <int32_t>head, <int32_t>tail
        edge.tail_weight = weight_before(axis, tail, i) if tail >= 0 else 0
        if head < axis.size:  # otherwise no run from this edge touches a column
            edge.head_weights[0] = -weight_before(axis, head, i)
            edge.head_weights[1] = reach.whole[head] + edge.head_weights[0]
    return memory


cdef inline void add_stretch(
    double* sums, const Axis* across, Reach reach, int64_t start, int64_t stop, double amount
) noexcept nogil:
    """Add to each target column `amount` times the weight of the stretch's cells within it."""
    cdef int64_t column, head = reach.edges[start].head, tail = reach.edges[stop].tail
    if head > tail:  # otherwise both are target columns, as 0 <= head and tail < across.size
        return
    if not reach.is_tiling:
        for column in range(head, tail + 1):
            sums[column] += amount * (
                weight_before(across, column, stop) - weight_before(across, column, start)
            )
        return
    sums[head] += amount * reach.edges[start].head_weights[head < tail]
    sums[tail] += amount * reach.edges[stop].tail_weight
    for column in range(head + 1, tail):
        sums[column] += amount * reach.whole[column]


cdef inline void add_run(
    Sums sums, const Axis* across, Reach reach, int64_t start, int64_t stop, double value,
    double row_weight, bint takes_max,
) noexcept nogil:
    """Add a run's value. Its weight is added later, with that of the valid runs next to it."""
    cdef int64_t column, head = reach.edges[start].head, tail = reach.edges[stop].tail
    cdef double amount = row_weight * value
    if head > tail:  # as in `add_stretch`, the columns from `head` to `tail` exist otherwise
        return
    if takes_max:
        for column in range(head, tail + 1):
            sums.greatest[column] = max(sums.greatest[column], value)
    elif reach.is_tiling and (tail - head) & -<int64_t>(value != 0) < 2:
        # Nothing lies between the ends, or nothing would be added there. Long runs are mostly dry.
        sums.total[head] += amount * reach.edges[start].head_weights[head < tail]
        sums.total[tail] += amount * reach.edges[stop].tail_weight
        sums.greatest[head] = sums.greatest[tail] = value
    else:
        add_stretch(sums.total, across, reach, start, stop, amount)
        for column in range(head, tail + 1):
            sums.greatest[column] = value


cdef inline int64_t run_at(
    const uint32_t* starts, int64_t count, int64_t point, int64_t guess
) noexcept nogil:
    """Return the run that holds a point. `guess` is one of the `count` runs, and is tried first."""
    cdef int64_t low = 0, high = count, middle
    for middle in range(guess, min(guess + 2, count)):
        if starts[middle] <= point < starts[middle + 1]:
            return middle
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
    cdef View items = reading(table, b"f8"), target = writing(out, b"f4 f8")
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
    cdef Reach reach
    _reach_memory = open_reach(&reach, &across, width)
    cdef const double* values = <const double*>items.data
    cdef int64_t row, j, left, start, stop, valid_from, k = 1, level_count = items.count
    cdef double value, row_weight
    cdef bint is_sound = True
    with nogil:
        for row in range(down.size):
            for j in range(down.counts[row]):
                left = origin + (down.firsts[row] + j) * stride
                row_weight = down.weights[row * down.most + j]
                k, start, valid_from = run_at(edge, count, left, max(k - 1, 0)), 0, 0
                # The row ends at or before `edge[count]`, so the last run at the latest ends this
                # loop. The check inside keeps `start` and `stop` between 0 and `width`.
                while start < width:
                    stop = min(edge[k + 1] - left, width)
                    if stop < start or level[k] >= level_count:
                        is_sound = False
                        break
                    value = values[level[k]]
                    if value != value:
                        if valid_from < start:
                            add_stretch(sums.weight, &across, reach, valid_from, start, row_weight)
                        valid_from = stop
                    elif start < stop:
                        add_run(sums, &across, reach, start, stop, value, row_weight, takes_max)
                    k, start = k + 1, stop
                if valid_from < start:
                    add_stretch(sums.weight, &across, reach, valid_from, start, row_weight)
            finish_row(sums, across.size, takes_max, min_weight, target, row)
    if not is_sound:
        raise ValueError("the runs must ascend, and their levels must be in the table")
