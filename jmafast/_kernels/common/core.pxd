from cpython.buffer cimport Py_buffer
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "platform.h" nogil:
    enum:
        JF_PORTABLE
        JF_USE_V128
        JF_USE_AVX2
        JF_USE_AVX512
    int jf_path(int wanted)
    void jf_prefetch(size_t address)
    uint64_t jf_load_be64(const uint8_t* p)


ctypedef fused real:
    float
    double


# A rectangle within a grid that is stored row by row, with `stride` points in each row.
cdef struct Window:
    int64_t stride, row, rows, column, columns


# An error in a file, recorded without the GIL. `text` is a str.format template that takes `found`
# and `allowed`.
cdef struct Fault:
    int section
    const char* text
    int64_t found, allowed


cdef class View:
    cdef Py_buffer buffer
    cdef uint8_t* data
    cdef int64_t size  # in octets
    cdef int64_t count  # in items
    cdef char kind  # b"f" float, b"i" signed, b"u" unsigned
    cdef int itemsize


cdef View reading(object source, const char* types=*)
cdef View writing(object target, const char* types)
cdef int read_window(Window* window, object spec, int64_t points) except -1
cdef int set_window(Window* window, object spec, int64_t points, View out) except -1
cdef int check_spans(View spans, int64_t rows, int64_t columns, View out) except -1
cdef int check_indices(View indices, int64_t points, View out) except -1


cdef inline bint fail(
    Fault* fault, int section, const char* text, int64_t found, int64_t allowed
) noexcept nogil:
    """Record a fault and return False, so that a kernel can write `return fail(...)`."""
    fault[0] = Fault(section, text, found, allowed)
    return False


cdef inline object status(bint ok, const Fault* fault):
    """Return None for success, or else the fault's section number and message."""
    if ok:
        return None
    return fault.section, fault.text.decode("ascii").format(fault.found, fault.allowed)


cdef inline uint64_t unsigned_at(const uint8_t* p, int octets) noexcept nogil:
    cdef uint64_t value = 0
    cdef int i
    for i in range(octets):
        value = value << 8 | p[i]
    return value


cdef inline int64_t signed_at(const uint8_t* p, int octets) noexcept nogil:
    """Read a GRIB signed integer (sign and magnitude) of 1 to 8 octets."""
    cdef uint64_t value = unsigned_at(p, octets), sign = <uint64_t>1 << (8 * octets - 1)
    return -<int64_t>(value ^ sign) if value & sign else <int64_t>value


cdef inline uint32_t bits_at(
    const uint8_t* data, int64_t size, int64_t bit, int width
) noexcept nogil:
    """Read 0 to 32 bits. Never touches memory past `size`: bits beyond it read as zero."""
    cdef int64_t octet = bit >> 3, i
    cdef uint64_t word = 0
    if octet + 8 <= size:
        word = jf_load_be64(data + octet)
    else:
        for i in range(octet, size):
            word |= <uint64_t>data[i] << (56 - 8 * (i - octet))
    # The right shift is split in two, because a shift by 64 (for a width of 0) is undefined.
    return <uint32_t>((word << (bit & 7)) >> 32 >> (32 - width))
