"""Weighted means over the 5 x 5 nodes round each node, and the view factors that weight them."""

from libc.math cimport M_PI, atan, hypot
from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, check_spans, reading, writing
from jmafast._kernels.climate.elementwise cimport BLOCK, Column, Loop


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef inline void add_row_pair(double** a, int above, int below, Column out, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        out[i] = (a[above][i] + a[5 + above][i]) + (a[below][i] + a[5 + below][i])


cdef void run "jf_run"(int unused, double** a, int n) noexcept nogil:
    """Write the weighted means of `n` consecutive nodes.

    `a` holds five rows of each of the two fields, starting two columns to the left of the first
    node. Then come the weights and the output.

    The weights are symmetric, so rows at the same distance are added before they are weighted.
    """
    cdef double[3][BLOCK + 4] rows
    cdef double[3][3] w
    cdef double* out = a[11]
    cdef double total, divisor = a[10][25]
    cdef int i, k
    for k in range(3):
        add_row_pair(a, 2 - k, 2 + k, rows[k], n + 4)
    for k in range(9):
        # The middle row has been added to itself.
        w[k // 3][k % 3] = a[10][12 + 5 * (k // 3) + k % 3] / (2 if k < 3 else 1)
    for i in range(n):
        total = 0
        for k in range(3):
            total += w[k][0] * rows[k][i + 2] + w[k][1] * (rows[k][i + 1] + rows[k][i + 3])
            total += w[k][2] * (rows[k][i] + rows[k][i + 4])
        out[i] = total / divisor


cdef struct Fields:
    double* one
    double* other
    int64_t rows, columns
    double[26] weights  # the 25 weights, and then the divisor
    double unit


cdef double at_edge(const Fields* f, int64_t row, int64_t column) noexcept nogil:
    """Return the mean at a node near an edge. The neighbours that exist share the whole weight."""
    cdef double total = 0, present = 0, weight
    cdef int64_t r, c
    for r in range(max(row - 2, 0), min(row + 3, f.rows)):
        for c in range(max(column - 2, 0), min(column + 3, f.columns)):
            weight = f.weights[5 * (r - row + 2) + c - column + 2]
            total += weight * (f.one[r * f.columns + c] + f.other[r * f.columns + c])
            present += weight
    return total / (2 * f.unit * present)


cdef void mean_of_span(Fields* f, const int64_t* span, double* out, Loop loop) noexcept nogil:
    cdef int64_t row = span[0], column = span[1], end = span[1] + span[2], n, at
    cdef double* a[12]
    cdef int k
    while column < end:
        # Only nodes at least two from every edge reach the unchecked loop.
        n = min(<int64_t>BLOCK, end - column, f.columns - 2 - column)
        if n > 0 and column >= 2 and 2 <= row < f.rows - 2:
            for k in range(5):
                at = (row - 2 + k) * f.columns + column - 2
                a[k], a[5 + k] = f.one + at, f.other + at
            a[10], a[11] = f.weights, out
            loop(0, a, <int>n)
        else:
            n, out[0] = 1, at_edge(f, row, column)
        out += n
        column += n


def mean(one, other, weights, double unit, spans, out, int simd):
    """Write the weighted mean of two 2-D fields' average, divided by `unit`, along `spans`.

    `weights` is 5 x 5 and symmetric about both axes; its sum need not be 1. `spans` are int64
    rows of (row, first column, columns).
    """
    cdef View first = reading(one, b"f8"), second = reading(other, b"f8")
    cdef View kernel = reading(weights, b"f8"), parts = reading(spans, b"i8")
    cdef View target = writing(out, b"f8")
    cdef const int64_t* span = <const int64_t*>parts.data
    cdef double* means = <double*>target.data
    cdef Loop loop = jf_loop_for(simd)
    cdef Fields f
    cdef int64_t k
    f.rows, f.columns = one.shape
    if not (first.count == second.count == f.rows * f.columns and kernel.count == 25):
        raise ValueError("expected two fields of one shape, and 25 weights")
    check_spans(parts, f.rows, f.columns, target)
    f.one, f.other, f.unit, f.weights[25] = <double*>first.data, <double*>second.data, unit, 0
    with nogil:
        for k in range(25):
            f.weights[k] = (<double*>kernel.data)[k]
            f.weights[25] += f.weights[k]
        f.weights[25] *= 2 * unit
        for k in range(parts.count // 3):
            mean_of_span(&f, span + 3 * k, means, loop)
            means += span[3 * k + 2]


cdef inline double corner(double x, double y, double z) noexcept nogil:
    """Return the view factor of an x by y rectangle at height z, with one corner overhead."""
    cdef double p = hypot(z, x), q = hypot(z, y)
    return (x / p * atan(y / p) + y / q * atan(x / q)) / (2 * M_PI)


def view_factors(double height, out):
    """Write the view factors from the ground to 5 x 5 squares of 5 km, scaled to a sum of 1.

    The squares are `height` km above the ground.
    """
    cdef View target = writing(out, b"f8")
    cdef double x, y, whole = 4 * corner(12.5, 12.5, height)
    cdef int k
    if target.count != 25:
        raise ValueError("out must have 25 items")
    for k in range(25):
        x, y = 5 * abs(k // 5 - 2), 5 * abs(k % 5 - 2)
        (<double*>target.data)[k] = (
            corner(x + 2.5, y + 2.5, height) - corner(x - 2.5, y + 2.5, height)
            - corner(x + 2.5, y - 2.5, height) + corner(x - 2.5, y - 2.5, height)
        ) / whole
