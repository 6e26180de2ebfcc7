"""Simple packing: templates 5.0 and 7.0."""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint32_t

from jmafast._kernels.common.core cimport (
    JF_USE_V128,
    Fault,
    View,
    Window,
    bits_at,
    fail,
    jf_path,
    reading,
    real,
    set_window,
    status,
    unsigned_at,
    writing,
)
from jmafast._kernels.grib.scaling cimport Scaling, read_scaling, store_scaled


cdef extern from "unpack_avx2.h" nogil:
    enum:
        JF_VECTOR_WIDTH
        JF_VECTOR_READ
    void jf_simple_avx2(
        const uint8_t* data, int64_t bit, int width, int64_t count,
        const Scaling* s, void* out, int itemsize,
    )


cdef extern from "unpack_v128.h" nogil:
    void jf_simple_v128(
        const uint8_t* data, int64_t bit, int width, int64_t count,
        const Scaling* s, void* out, int itemsize,
    )


cdef enum:
    BLOCK = 512


cdef struct Simple:
    const uint8_t* data
    int64_t size, count
    int64_t missing_code  # the packed value that means missing, or -1
    int width
    Scaling scaling


cdef bint read_template(
    View section5, View data, int64_t missing_code, Simple* p, Fault* fault
) noexcept:
    if section5.size < 21:
        return fail(fault, 5, "{} octets are too few for template 5.0 ({})", section5.size, 21)
    p.data, p.size, p.missing_code = data.data, data.size, missing_code
    p.count = unsigned_at(section5.data + 5, 4)  # octets 6-9
    p.width = section5.data[19]  # octet 20
    if p.width > 32:
        return fail(fault, 5, "{} bits a value are more than {}", p.width, 32)
    cdef int64_t needed = (p.count * p.width + 7) // 8
    # Encoders pad a little. Much more data than values means that the width is wrong.
    if not needed <= p.size <= needed + 8:
        return fail(fault, 7, "there are {} octets of data where the values need {}",
                    p.size, needed)
    return read_scaling(section5.data, &p.scaling, fault)


cdef void unpack_portable(const Simple* p, int64_t bit, int64_t count, real* out) noexcept nogil:
    # Unpacking and scaling are separate loops over a block so that compilers vectorise them.
    cdef uint32_t[BLOCK] packed
    cdef Scaling scaling = p.scaling
    cdef const uint8_t* octets
    cdef int64_t i, n
    while count > 0:
        n = min(count, <int64_t>BLOCK)
        octets = p.data + (bit >> 3)
        if p.width == 8:
            for i in range(n):
                packed[i] = octets[i]
        elif p.width == 16:
            for i in range(n):
                packed[i] = octets[2 * i] << 8 | octets[2 * i + 1]
        elif p.width == 12 and bit & 7 == 0 and n & 1 == 0:
            for i in range(n >> 1):
                packed[2 * i] = octets[3 * i] << 4 | octets[3 * i + 1] >> 4
                packed[2 * i + 1] = (octets[3 * i + 1] & 15) << 8 | octets[3 * i + 2]
        else:
            for i in range(n):
                packed[i] = bits_at(p.data, p.size, bit + i * p.width, p.width)
        for i in range(n):
            store_scaled(out + i, <double>packed[i], &scaling)
        if p.missing_code >= 0:
            for i in range(n):
                out[i] = <real>NAN if packed[i] == <uint32_t>p.missing_code else out[i]
        out += n
        bit += n * p.width
        count -= n


cdef void unpack_window(const Simple* p, const Window* w, real* out, int simd) noexcept nogil:
    cdef int64_t row, bit, room, done
    cdef bint in_vectors = simd and 0 < p.width <= JF_VECTOR_WIDTH and p.missing_code < 0
    for row in range(w.row, w.row + w.rows):
        bit = (row * w.stride + w.column) * p.width
        # Eight values take `width` octets. The vector code handles only those sets of eight from
        # whose first octet JF_VECTOR_READ octets can be read.
        room = p.size - (bit >> 3) - JF_VECTOR_READ
        done = 0
        if in_vectors and room >= 0:
            done = 8 * min(w.columns // 8, room // p.width + 1)
            if simd == JF_USE_V128:
                jf_simple_v128(p.data, bit, p.width, done, &p.scaling, out, sizeof(real))
            else:
                jf_simple_avx2(p.data, bit, p.width, done, &p.scaling, out, sizeof(real))
        unpack_portable(p, bit + done * p.width, w.columns - done, out + done)
        out += w.columns


def unpack(section5, data, out, int simd, int64_t missing_code=-1, window=None):
    """Decode all values, or a window of them, into a float32 or float64 buffer."""
    cdef View packed = reading(data), target = writing(out, b"f4 f8")
    cdef Simple p
    cdef Window w
    cdef Fault fault
    if not read_template(reading(section5), packed, missing_code, &p, &fault):
        return status(False, &fault)
    set_window(&w, window, p.count, target)
    simd = jf_path(simd)
    with nogil:
        if target.itemsize == 4:
            unpack_window(&p, &w, <float*>target.data, simd)
        else:
            unpack_window(&p, &w, <double*>target.data, simd)


def take(section5, data, indices, out, int64_t missing_code=-1):
    """Decode the values at int64 `indices` into a float64 buffer."""
    cdef View packed = reading(data), wanted = reading(indices, b"i8"), target = writing(out, b"f8")
    cdef const int64_t* index = <const int64_t*>wanted.data
    cdef Simple p
    cdef Fault fault
    cdef int64_t i
    if not read_template(reading(section5), packed, missing_code, &p, &fault):
        return status(False, &fault)
    if target.count != wanted.count:
        raise ValueError("indices and out differ in length")
    with nogil:
        for i in range(wanted.count):
            if not 0 <= index[i] < p.count:
                raise IndexError("an index lies outside the field")
            unpack_portable(&p, index[i] * p.width, 1, <double*>target.data + i)
