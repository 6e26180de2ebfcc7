from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from jmafast._kernels.common.core cimport Fault


cdef enum:
    RUNS = 1024
    STRIDE = 32  # this many starts after a block's end hold INT32_MAX


# A cursor over template 7.200. After `next_runs`, run k < count has level `levels[k]`, at most
# `highest`, and covers the points from `starts[k]` up to `starts[k + 1]`, at most `total`.
cdef struct RunParser:
    uint32_t[RUNS + STRIDE + 2] starts, levels
    int count
    bint finished
    int64_t total
    uint32_t highest
    # The rest belongs to the parser.
    const uint8_t* data
    int64_t size, codes, code
    int nbit
    int simd
    uint64_t base, weight, position
    # If `source` is set, the runs are its runs, with level 0 where `mask` has a level that is
    # not `accepted`. Their `run` is how far the merge has come in their current blocks.
    RunParser* source
    RunParser* mask
    const uint8_t* accepted
    int run


# Owns the runs of one call, and the buffers under them.
cdef class Cursor:
    cdef RunParser runs, source, mask
    cdef Fault fault
    cdef list views


cdef inline int find_run(const RunParser* r, int k, int64_t point) noexcept nogil:
    """The run that holds a point of this block, which is run `k` or a later one."""
    # Strides, then a count that compilers vectorise. Bisection's loads would wait on each other.
    cdef const int32_t* starts = <const int32_t*>&r.starts[k]
    cdef int32_t wanted = <int32_t>point
    cdef int i, passed = 0
    if starts[1] > wanted:
        return k
    while starts[STRIDE] <= wanted:
        starts += STRIDE
        k += STRIDE
    for i in range(STRIDE):
        passed += starts[i] > wanted
    return k + STRIDE - 1 - passed


cdef bint open_cursor(Cursor c, section5, data, mask, int simd) except -1
cdef bint next_runs(RunParser* r, Fault* fault) noexcept nogil
