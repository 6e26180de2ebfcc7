from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from jmafast._kernels.core cimport Fault, View


cdef enum:
    RUNS = 1024


# A cursor over template 7.200. After `next_runs`, run k < count has level `levels[k]`, at most
# `highest`, and covers the points from `starts[k]` up to `starts[k + 1]`, at most `total`.
cdef struct Runs:
    uint32_t[RUNS + 2] starts, levels
    int count
    bint finished
    int64_t total
    uint32_t highest
    # The rest belongs to the parser.
    const uint8_t* data
    int64_t size, codes, code
    int nbit
    bint simd
    uint64_t base, weight, position


cdef bint open_runs(Runs* r, View section5, View data, bint simd, Fault* fault) noexcept
cdef bint next_runs(Runs* r, Fault* fault) noexcept nogil
