"""Complex packing, with or without spatial differencing: templates 5.2, 5.3, 7.2 and 7.3."""

from libc.math cimport NAN
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memmove, memset

from jmafast._kernels.common.core cimport (
    JF_PORTABLE,
    JF_USE_AVX512,
    JF_USE_V128,
    Fault,
    View,
    Window,
    bits_at,
    check_indices,
    fail,
    jf_path,
    reading,
    real,
    set_window,
    signed_at,
    status,
    unsigned_at,
    writing,
)
from jmafast._kernels.grib.scaling cimport Scaling, read_scaling, store_scaled


cdef extern from "complex_descriptors.h" nogil:
    ctypedef struct Descriptors "jf_descriptors":
        uint32_t width_reference, length_reference, length_increment, widest, longest
        uint64_t values, bits
    void jf_describe(uint32_t* widths, uint32_t* lengths, int groups, Descriptors* d)


cdef extern from "complex_skip.h" nogil:
    enum:
        JF_SKIP_WIDTH


cdef extern from "complex_avx2.h" nogil:
    enum:
        JF_VECTOR_WIDTH
        JF_GROUP_READ
    void jf_integers_avx2(
        const uint8_t* data, int64_t bit, int width, int64_t count, uint32_t offset, uint32_t* out
    )
    void jf_describe_avx2(uint32_t* widths, uint32_t* lengths, int groups, Descriptors* d)
    int jf_groups_avx2(
        const uint8_t* data, int64_t* bit, int64_t last_bit, const uint32_t* references,
        const uint32_t* widths, const uint32_t* lengths, int groups, uint32_t minimum,
        uint32_t* out, int64_t* filled, int64_t capacity,
    )
    bint jf_skip_avx2(const uint32_t* differences, int64_t count, int order, uint32_t* state)
    bint jf_integrate_avx2(
        const uint32_t* differences, int64_t count, int order, uint32_t* state,
        const Scaling* s, void* out, int itemsize,
    )


cdef extern from "complex_v128.h" nogil:
    void jf_integers_v128(
        const uint8_t* data, int64_t bit, int width, int64_t count, uint32_t offset, uint32_t* out
    )
    void jf_describe_v128(uint32_t* widths, uint32_t* lengths, int groups, Descriptors* d)
    int jf_groups_v128(
        const uint8_t* data, int64_t* bit, int64_t last_bit, const uint32_t* references,
        const uint32_t* widths, const uint32_t* lengths, int groups, uint32_t minimum,
        uint32_t* out, int64_t* filled, int64_t capacity,
    )
    bint jf_skip_v128(const uint32_t* differences, int64_t count, int order, uint32_t* state)
    bint jf_integrate_v128(
        const uint32_t* differences, int64_t count, int order, uint32_t* state,
        const Scaling* s, void* out, int itemsize,
    )


cdef extern from "complex_avx512.h" nogil:
    int jf_groups_avx512(
        const uint8_t* data, int64_t* bit, int64_t last_bit, const uint32_t* references,
        const uint32_t* widths, const uint32_t* lengths, int groups, uint32_t minimum,
        uint32_t* out, int64_t* filled, int64_t capacity, bint has_long,
    )
    bint jf_integrate_avx512(
        const uint32_t* differences, int64_t count, int order, uint32_t* state,
        const Scaling* s, void* out, int itemsize,
    )


cdef enum:
    GROUPS = 256  # the number of group descriptors that are unpacked at a time
    BLOCK = 2048  # values held between unpacking and scaling, few enough to fit the L1 cache
    LINE = 16  # values in a cache line
    SET = 32  # the vector code unpacks whole sets of this many values
    STEP = 64  # the vector code sums and scales a multiple of this many values


cdef struct Complex:
    const uint8_t* data
    int64_t size, count, groups
    Scaling scaling
    int order, management
    int reference_bits, width_bits, length_bits
    int64_t width_reference, length_reference, length_increment, last_length
    int64_t[2] first
    int64_t minimum
    int64_t references_at, widths_at, lengths_at, values_at  # bit offsets into `data`


# A batch of up to GROUPS checked descriptors, with the totals of all groups read so far.
cdef struct Groups:
    uint32_t[GROUPS] references, widths, lengths
    int count
    uint32_t widest
    int64_t longest
    int64_t read, values, bits


# With spatial differencing, each value depends on all earlier ones, so a window or a point requires
# unpacking the field from its start. A sink copies the wanted values out of each decoded block.
cdef struct Sink:
    uint8_t* out
    int64_t itemsize
    bint whole
    # Here `column` is the next point to copy, `row` is the point at which the current row ends, and
    # `rows` counts the rows that remain.
    Window window
    const int64_t* index  # the wanted points in ascending order, or NULL for a window
    const int64_t* index_end


cdef void deliver(Sink* s, const void* block, int64_t start, int64_t count) noexcept nogil:
    """Copy the wanted values out of `block`, which holds `count` values from point `start`."""
    cdef const uint8_t* values = <const uint8_t*>block
    cdef Window* w = &s.window
    cdef int64_t n
    if s.index:
        while s.index < s.index_end and s.index[0] < start + count:
            memcpy(s.out, values + (s.index[0] - start) * s.itemsize, s.itemsize)
            s.out += s.itemsize
            s.index += 1
        return
    while w.rows and w.column < start + count:
        n = min(w.row, start + count) - w.column
        memcpy(s.out, values + (w.column - start) * s.itemsize, n * s.itemsize)
        s.out += n * s.itemsize
        w.column += n
        if w.column == w.row:
            w.rows -= 1
            w.row += w.stride
            w.column = w.row - w.columns


cdef inline int64_t next_wanted(const Sink* s) noexcept nogil:
    """Return the next point that the sink copies, or INT64_MAX if the sink has all its values."""
    if s.index:
        return s.index[0] if s.index < s.index_end else INT64_MAX
    return s.window.column if s.window.rows else INT64_MAX


cdef inline int64_t padded(int64_t count, int bits) noexcept nogil:
    """Return the bits that `count` items of `bits` bits occupy, rounded up to whole octets."""
    return (count * bits + 7) // 8 * 8


cdef bint read_template(View section5, View data, Complex* p, Fault* fault) noexcept:
    cdef const uint8_t* octet = section5.data - 1  # octet[n] is the format's octet n
    cdef bint differenced = section5.size >= 11 and unsigned_at(octet + 10, 2) == 3
    cdef int needed = 49 if differenced else 47, extra_octets, i
    if section5.size < needed:
        return fail(fault, 5, "{} octets are too few for the template ({})", section5.size, needed)
    p.data, p.size = data.data, data.size
    p.count = unsigned_at(octet + 6, 4)
    p.reference_bits, p.management = octet[20], octet[23]
    p.groups = unsigned_at(octet + 32, 4)
    p.width_reference, p.width_bits = octet[36], octet[37]
    p.length_reference, p.length_increment = unsigned_at(octet + 38, 4), octet[42]
    p.last_length, p.length_bits = unsigned_at(octet + 43, 4), octet[47]
    p.order = octet[48] if differenced else 0
    extra_octets = octet[49] if differenced else 0

    i = max(p.reference_bits, p.width_bits, p.length_bits)
    if i > 32:
        return fail(fault, 5, "{} bits a group descriptor are more than {}", i, 32)
    if p.management > 2:
        return fail(fault, 5, "missing value management {} is not 0 to {}", p.management, 2)
    if differenced and not 1 <= p.order <= 2:
        return fail(fault, 5, "the order of spatial differencing {} is not 1 or {}", p.order, 2)
    if extra_octets > 8:
        return fail(fault, 5, "{} octets an extra descriptor are more than {}", extra_octets, 8)
    if p.groups > max(p.count, 1):
        return fail(fault, 5, "{} groups are more than the {} values", p.groups, p.count)

    p.references_at = 8 * extra_octets * (p.order + 1)
    p.widths_at = p.references_at + padded(p.groups, p.reference_bits)
    p.lengths_at = p.widths_at + padded(p.groups, p.width_bits)
    p.values_at = p.lengths_at + padded(p.groups, p.length_bits)
    p.first[0] = p.first[1] = p.minimum = 0
    if p.groups == 0:  # NCEP writes a constant field with no groups
        if p.size > p.values_at // 8 + 8:
            return fail(fault, 7, "there are {} octets of data but {} groups", p.size, 0)
    elif p.values_at > 8 * p.size:
        return fail(fault, 7, "there are {} octets of data where the group descriptors need {}",
                    p.size, p.values_at // 8)
    elif extra_octets:
        for i in range(p.order):
            p.first[i] = signed_at(p.data + i * extra_octets, extra_octets)
        p.minimum = signed_at(p.data + p.order * extra_octets, extra_octets)
    return read_scaling(section5.data, &p.scaling, fault)


cdef inline void vector_integers(
    const uint8_t* data, int64_t bit, int width, int64_t count, uint32_t offset, uint32_t* out,
    int simd,
) noexcept nogil:
    if simd == JF_USE_V128:
        jf_integers_v128(data, bit, width, count, offset, out)
    else:
        jf_integers_avx2(data, bit, width, count, offset, out)


cdef void read_integers(
    const Complex* p, int64_t bit, int width, int64_t count, uint32_t offset, uint32_t* out,
    int simd,
) noexcept nogil:
    """Unpack `count` integers of `width` bits from `bit` onwards, and add `offset` to each.

    The caller ensures that the integers lie within the data, and that `out` has room for `count`
    rounded up to a multiple of SET.
    """
    # A copy of the data's tail, with padding for the vector loads.
    cdef uint8_t[3 * JF_GROUP_READ] end
    cdef int64_t i, safe = count, room = 8 * (p.size - JF_GROUP_READ) - bit
    if not simd or width > JF_VECTOR_WIDTH:
        for i in range(count):
            out[i] = bits_at(p.data, p.size, bit + i * width, width) + offset
        return
    if count * width > room:
        safe = room // width // SET * SET if room > 0 else 0
    if safe:
        vector_integers(p.data, bit, width, safe, offset, out, simd)
    if safe < count:
        # The data ends within JF_GROUP_READ octets after this set, and a set is shorter than
        # JF_GROUP_READ, so the tail fits in `end`. There the vector loads can safely run past the
        # last value.
        bit += safe * width
        memset(end, 0, sizeof(end))
        memcpy(end, p.data + bit // 8, p.size - bit // 8)
        vector_integers(end, bit % 8, width, count - safe, offset, out + safe, simd)


cdef bint next_groups(const Complex* p, Groups* g, int simd, Fault* fault) noexcept nogil:
    """Read the next batch of group descriptors.

    On success, the groups' values are known to lie within both the field and the data.
    """
    cdef int n = <int>min(p.groups - g.read, <int64_t>GROUPS)
    cdef int regular = n - (g.read + n == p.groups)  # the last group's length is in section 5
    cdef int64_t widest, longest, octets
    cdef Descriptors d = Descriptors(
        <uint32_t>p.width_reference, <uint32_t>p.length_reference, <uint32_t>p.length_increment,
        0, 0, 0, 0,
    )
    read_integers(p, p.references_at + g.read * p.reference_bits, p.reference_bits, n, 0,
                  g.references, simd)
    read_integers(p, p.widths_at + g.read * p.width_bits, p.width_bits, n, 0, g.widths, simd)
    read_integers(p, p.lengths_at + g.read * p.length_bits, p.length_bits, n, 0, g.lengths, simd)
    if simd == JF_USE_V128:
        jf_describe_v128(g.widths, g.lengths, regular, &d)
    elif simd:
        jf_describe_avx2(g.widths, g.lengths, regular, &d)
    else:
        jf_describe(g.widths, g.lengths, regular, &d)
    if regular < n:
        d.widest = max(d.widest, g.widths[regular])
        g.widths[regular] += d.width_reference
        g.lengths[regular] = <uint32_t>p.last_length
        d.values += g.lengths[regular]
        d.bits += <uint64_t>g.lengths[regular] * g.widths[regular]
    widest = p.width_reference + d.widest
    longest = p.length_reference + d.longest * p.length_increment
    if widest > 32:
        return fail(fault, 7, "a group width of {} bits is more than {}", widest, 32)
    if regular and longest > p.count:
        return fail(fault, 7, "a group of {} values is longer than the field ({})",
                    longest, p.count)

    g.count, g.widest, g.longest = n, <uint32_t>widest, longest
    g.read += n
    g.values += d.values
    g.bits += d.bits
    if g.values > p.count or (g.read == p.groups and g.values < p.count):
        return fail(fault, 7, "the groups hold {} values, not the {} of section 5",
                    g.values, p.count)
    octets = (p.values_at + g.bits + 7) // 8
    # Encoders pad a little. Much more data than the groups use means that a width is wrong.
    if octets > p.size or (g.read == p.groups and octets + 8 < p.size):
        return fail(fault, 7, "there are {} octets of data where the groups need {}",
                    p.size, octets)
    return True


cdef bint check_other_groups(const Complex* p, Groups* g, int simd, Fault* fault) noexcept nogil:
    """Check the descriptors of the groups that follow the last wanted value.

    Any bits are valid packed values, so this finds all the damage that decoding the groups would.
    """
    while g.read < p.groups:
        if not next_groups(p, g, simd, fault):
            return False
    return True


cdef bint unpack_portable(const Complex* p, Sink sink, real* block, Fault* fault) noexcept nogil:
    """Decode any valid field, using 64-bit integers.

    The integers are unsigned, so that damaged input wraps around harmlessly.
    """
    cdef Groups g
    cdef Scaling scaling = p.scaling
    cdef const uint8_t* data = p.data
    cdef int64_t size = p.size, bit = p.values_at, present = 0, filled = 0, done = 0, i, n, length
    cdef uint64_t x, value = 0, slope = 0, offset, first_missing
    cdef int k, width, order = p.order
    g.read = g.values = g.bits = 0
    while g.read < p.groups:
        if not next_groups(p, &g, JF_PORTABLE, fault):
            return False
        for k in range(g.count):
            width, length = g.widths[k], g.lengths[k]
            offset = g.references[k] + <uint64_t>p.minimum
            # A value with all bits set is the primary missing value, and one less is the secondary.
            # A group of width 0 stores these codes in its reference instead.
            if width:
                first_missing = (<uint64_t>1 << width) - p.management
            elif g.references[k] + <int64_t>p.management >= <int64_t>1 << p.reference_bits:
                first_missing = 0
            else:
                first_missing = 1
            while length:
                n = min(length, BLOCK - filled)
                for i in range(filled, filled + n):
                    x = bits_at(data, size, bit, width)
                    bit += width
                    if x >= first_missing:
                        block[i] = <real>NAN
                        continue
                    x += offset
                    if present < order:
                        slope = <uint64_t>p.first[present] - value
                        value = <uint64_t>p.first[present]
                        present += 1
                    elif order == 2:
                        slope += x
                        value += slope
                    elif order == 1:
                        value += x
                    else:
                        value = x
                    store_scaled(block + i, <double><int64_t>value, &scaling)
                length -= n
                filled += n
                if filled == BLOCK:
                    deliver(&sink, block, done, filled)
                    done, filled = done + filled, 0
                    if next_wanted(&sink) == INT64_MAX:
                        return check_other_groups(p, &g, JF_PORTABLE, fault)
    deliver(&sink, block, done, filled)
    return True


cdef inline bint fits_vectors(const Complex* p) noexcept nogil:
    cdef int64_t limit = 1 << JF_VECTOR_WIDTH
    return (
        p.management == 0
        and p.reference_bits <= JF_VECTOR_WIDTH
        and max(llabs(p.first[0]), llabs(p.first[1]), llabs(p.minimum)) < limit
    )


cdef inline bint integrate(
    const Complex* p, const uint32_t* block, int64_t count, uint32_t* state, void* out,
    int itemsize, int simd,
) noexcept nogil:
    if simd == JF_USE_AVX512:
        return jf_integrate_avx512(block, count, p.order, state, &p.scaling, out, itemsize)
    if simd == JF_USE_V128:
        return jf_integrate_v128(block, count, p.order, state, &p.scaling, out, itemsize)
    return jf_integrate_avx2(block, count, p.order, state, &p.scaling, out, itemsize)


cdef inline bint skip(
    const Complex* p, const uint32_t* block, int64_t count, uint32_t* state, int simd
) noexcept nogil:
    if simd == JF_USE_V128:
        return jf_skip_v128(block, count, p.order, state)
    return jf_skip_avx2(block, count, p.order, state)


cdef bint unpack_vectors(const Complex* p, Sink sink, void* scaled, int simd) noexcept nogil:
    """Decode a field with vector instructions.

    Return False if its values are too wide or it is damaged. The portable path then takes over.
    """
    cdef Groups g
    cdef Fault unused
    cdef uint32_t[BLOCK + STEP + LINE] room
    cdef uint32_t* block = room + -(<size_t>room // 4) % LINE  # aligned to a cache line
    cdef void* target
    cdef uint32_t[2] state
    cdef uint32_t minimum = <uint32_t>p.minimum
    cdef int64_t bit = p.values_at, last_bit = 8 * (p.size - JF_GROUP_READ)
    cdef int64_t filled = 0, done = 0, n
    cdef int k = 0
    cdef bint can_skip = p.reference_bits <= JF_SKIP_WIDTH and llabs(p.minimum) < 1 << JF_SKIP_WIDTH
    g.read = g.values = g.bits = g.count = 0
    state[0] = state[1] = 0
    while done < p.count:
        if next_wanted(&sink) == INT64_MAX:
            return check_other_groups(p, &g, simd, &unused)
        while filled < BLOCK // 2 and done + filled < p.count:
            if k == g.count:
                if not next_groups(p, &g, simd, &unused) or g.widest > JF_VECTOR_WIDTH:
                    return False
                can_skip = can_skip and g.widest <= JF_SKIP_WIDTH
                k = 0
            if simd == JF_USE_AVX512:
                n = jf_groups_avx512(p.data, &bit, last_bit, g.references + k, g.widths + k,
                                     g.lengths + k, g.count - k, minimum, block, &filled, BLOCK,
                                     g.longest > SET)
            elif simd == JF_USE_V128:
                n = jf_groups_v128(p.data, &bit, last_bit, g.references + k, g.widths + k,
                                   g.lengths + k, g.count - k, minimum, block, &filled, BLOCK)
            else:
                n = jf_groups_avx2(p.data, &bit, last_bit, g.references + k, g.widths + k,
                                   g.lengths + k, g.count - k, minimum, block, &filled, BLOCK)
            k += n
            if n == 0:  # a group longer than the block, or one at the end of the data
                n = min(<int64_t>g.lengths[k], BLOCK - filled)
                read_integers(p, bit, g.widths[k], n, g.references[k] + minimum,
                              block + filled, simd)
                bit += n * g.widths[k]
                filled += n
                g.lengths[k] -= <uint32_t>n
                k += g.lengths[k] == 0
        if done == 0 and p.order:
            # Section 7 states the first values from octet 6. Insert the differences that give those
            # values when they are summed from zero.
            block[0] = <uint32_t>p.first[0]
            if p.order == 2:
                block[1] = <uint32_t>(p.first[1] - 2 * p.first[0])
        n = filled // STEP * STEP
        # The first block is never skipped, because the inserted differences may be too large.
        if can_skip and done and not sink.whole and next_wanted(&sink) >= done + n:
            if not skip(p, block, n, state, simd):
                return False
        else:
            target = sink.out + done * sink.itemsize if sink.whole else scaled
            if not integrate(p, block, n, state, target, sink.itemsize, simd):
                return False
            if not sink.whole:
                deliver(&sink, scaled, done, n)
        done += n
        filled -= n
        memmove(block, block + n, 4 * filled)
        if filled and done + filled == p.count:
            memset(block + filled, 0, 4 * STEP)
            if not integrate(p, block, STEP, state, scaled, sink.itemsize, simd):
                return False
            if sink.whole:
                memcpy(sink.out + done * sink.itemsize, scaled, filled * sink.itemsize)
            else:
                deliver(&sink, scaled, done, filled)
            break
    return g.read == p.groups


cdef bint unpack_field(
    const Complex* p, Sink sink, real* block, int simd, Fault* fault
) noexcept nogil:
    cdef int64_t i
    if p.groups == 0:
        for i in range(BLOCK):
            store_scaled(block + i, 0.0, &p.scaling)
        for i in range((p.count + BLOCK - 1) // BLOCK):
            deliver(&sink, block, i * BLOCK, min(<int64_t>BLOCK, p.count - i * BLOCK))
        return True
    if simd and fits_vectors(p) and unpack_vectors(p, sink, block, simd):
        return True
    return unpack_portable(p, sink, block, fault)


cdef object run(const Complex* p, Sink* sink, View target, int simd):
    cdef float[BLOCK] floats
    cdef double[BLOCK] doubles
    cdef Fault fault
    cdef bint ok
    sink.out, sink.itemsize = target.data, target.itemsize
    simd = jf_path(simd)
    with nogil:
        if sink.itemsize == 4:
            ok = unpack_field(p, sink[0], &floats[0], simd, &fault)
        else:
            ok = unpack_field(p, sink[0], &doubles[0], simd, &fault)
    return status(ok, &fault)


def unpack(section5, data, out, int simd, window=None):
    """Decode all values, or a window, into a float32 or float64 buffer. Missing ones are NaN."""
    cdef View packed = reading(data), target = writing(out, b"f4 f8")
    cdef Complex p
    cdef Sink sink
    cdef Fault fault
    if not read_template(reading(section5), packed, &p, &fault):
        return status(False, &fault)
    set_window(&sink.window, window, p.count, target)
    sink.window.column += sink.window.row * sink.window.stride
    sink.window.row = sink.window.column + sink.window.columns
    sink.whole, sink.index = target.count == p.count, NULL
    return run(&p, &sink, target, simd)


def take(section5, data, indices, out, int simd):
    """Decode the values at ascending int64 `indices` into a float64 buffer."""
    cdef View packed = reading(data), wanted = reading(indices, b"i8"), target = writing(out, b"f8")
    cdef Complex p
    cdef Sink sink
    cdef Fault fault
    if not read_template(reading(section5), packed, &p, &fault):
        return status(False, &fault)
    check_indices(wanted, p.count, target)
    sink.whole, sink.window.rows, sink.index = False, 0, <const int64_t*>wanted.data
    sink.index_end = sink.index + wanted.count
    return run(&p, &sink, target, simd)
