from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from jmafast._kernels.common.core cimport Fault


cdef enum:
    RUNS = 1024
    STRIDE = 32  # the STRIDE starts that follow a block's end hold INT32_MAX, as sentinels


# The state of a parser of template 7.200, with its current block of runs. After `next_runs`, run k
# (for k < count) has the level `levels[k]`, which is at most `highest`. It covers the points from
# `starts[k]` up to `starts[k + 1]`, which is at most `total`.
cdef struct RunParser:
    uint32_t[RUNS + STRIDE + 2] starts, levels
    int count
    bint finished
    int64_t total
    uint32_t highest
    # Only the parser itself uses the remaining members.
    const uint8_t* data
    int64_t size, codes, code
    int nbit
    int simd
    uint64_t base, weight, position
    # If `source` is set, this parser yields the runs of `source`, but with level 0 wherever `mask`
    # has a level that is not `accepted`. In `source` and `mask`, `run` is the run of the current
    # block that the merge has reached.
    RunParser* source
    RunParser* mask
    const uint8_t* accepted
    int run


# A Cursor owns the parsers of one call, and keeps the buffers that they read alive.
cdef class Cursor:
    cdef RunParser runs, source, mask
    cdef Fault fault
    cdef list views


cdef inline int find_run(const RunParser* r, int k, int64_t point) noexcept nogil:
    """Return the run that holds `point`, which must be in this block, in run `k` or later."""
    # The search takes strides, and then counts in a loop that compilers vectorise. In a binary
    # search, each load would wait for the one before. The sentinels keep both loops in bounds.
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
