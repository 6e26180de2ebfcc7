"""Parses run-length codes (templates 5.200 and 7.200) into blocks of runs, for all kernels."""

from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from jmafast._kernels.common.core cimport (
    JF_PORTABLE,
    JF_USE_AVX512,
    Fault,
    View,
    bits_at,
    fail,
    jf_path,
    reading,
    unsigned_at,
)


cdef extern from "runs_vectors.h" nogil:
    int64_t jf_parse(
        int simd, const uint8_t* codes, int64_t count, int highest, uint32_t total,
        uint32_t* position, uint32_t* starts, uint32_t* levels, int* runs,
    )


cdef extern from "runs_avx512.h" nogil:
    enum:
        JF_WIDE_READ
    int64_t jf_parse_avx512(
        const uint8_t* codes, int64_t count, int highest, uint32_t total,
        uint32_t* position, uint32_t* starts, uint32_t* levels, int* runs,
    )


cdef bint open_runs(RunParser* r, View section5, View data, int simd, Fault* fault) noexcept:
    cdef const uint8_t* octet = section5.data - 1  # octet[n] is the format's octet n
    if section5.size < 17:
        return fail(fault, 5, "{} octets are too few for template 5.200 ({})", section5.size, 17)
    cdef int64_t table_length = unsigned_at(octet + 15, 2)
    r.total = unsigned_at(octet + 6, 4)
    r.nbit = octet[12]
    r.highest = <uint32_t>unsigned_at(octet + 13, 2)
    if section5.size < 17 + 2 * table_length:
        return fail(fault, 5, "{} octets are too few for a table of {} levels",
                    section5.size, table_length)
    if not 1 <= r.nbit <= 32:
        return fail(fault, 5, "{} bits a code are not 1 to {}", r.nbit, 32)
    if r.highest > table_length:
        return fail(fault, 5, "the highest level {} is beyond the table of {}",
                    r.highest, table_length)
    if r.total > INT32_MAX:
        return fail(fault, 5, "{} values are more than {}", r.total, INT32_MAX)
    r.data, r.size, r.codes, r.code = data.data, data.size, 8 * data.size // r.nbit, 0
    if r.codes and bits_at(r.data, r.size, 0, r.nbit) > r.highest:
        return fail(fault, 7, "the first code {} is a run length, not a level up to {}",
                    bits_at(r.data, r.size, 0, r.nbit), r.highest)
    r.base = max(0, (<int64_t>1 << r.nbit) - 1 - <int64_t>r.highest)
    r.simd = jf_path(simd) if r.nbit == 8 and r.highest <= 255 else JF_PORTABLE
    r.weight, r.position, r.count, r.finished = 1, 0, 0, False
    r.source, r.run, r.starts[0] = NULL, 0, 0
    return True


cdef class Cursor:
    pass


cdef bint open_cursor(Cursor c, section5, data, mask, int simd) except -1:
    """Prepare `c.runs` for parsing. If the field is damaged, set `c.fault` and return False.

    `mask` is None, or another field's `(section5, data, accepted)`. `accepted` has one octet for
    each level of that field, which is 0 where this field is to be treated as missing.
    """
    cdef View accepted
    c.views = [reading(data)]
    if not open_runs(&c.runs, reading(section5), c.views[0], simd, &c.fault):
        return False
    if mask is None:
        return True
    accepted = reading(mask[2])
    c.views += [reading(mask[1]), accepted]
    if not open_runs(&c.mask, reading(mask[0]), c.views[1], simd, &c.fault):
        return False
    if c.mask.total != c.runs.total or accepted.size <= c.mask.highest:
        raise ValueError("the mask must cover the same points, and rule on each of its levels")
    c.source = c.runs
    c.runs.source, c.runs.mask, c.runs.accepted = &c.source, &c.mask, accepted.data
    return True


cdef inline int parse_codes(RunParser* r, int n, int64_t stop) noexcept nogil:
    """Append the runs that begin before code `stop`, and return the new number of runs.

    Parsing stops early if the runs cover more points than the total.
    """
    cdef uint64_t position = r.position, weight = r.weight, base = r.base, total = r.total
    cdef uint64_t code, highest = r.highest, digit
    cdef int64_t i = r.code
    cdef int nbit = r.nbit
    while i < stop and position <= total:
        code = r.data[i] if nbit == 8 else bits_at(r.data, r.size, i * nbit, nbit)
        # Levels and digits alternate unpredictably, so a mask stands in for a branch.
        digit = -<uint64_t>(code > highest)
        r.starts[n], r.levels[n] = <uint32_t>position, <uint32_t>code
        n += code <= highest
        position += ((code - highest - 1) * weight & digit) | (1 & ~digit)
        # The weight is capped at 2**31, which exceeds any total, so the product above cannot wrap.
        weight = (min(weight * base, <uint64_t>1 << 31) & digit) | (1 & ~digit)
        i += 1
    r.position, r.weight, r.code = position, weight, i
    return n


cdef inline int parse_vectors(RunParser* r, int n, int64_t stop) noexcept nogil:
    cdef uint32_t position = <uint32_t>r.position
    cdef int64_t i, used = jf_parse(
        r.simd, r.data + r.code, stop - r.code, r.highest, <uint32_t>r.total, &position,
        r.starts, r.levels, &n,
    )
    if used:
        r.code += used
        r.position = position
        r.weight = 1
        for i in range(1, 4):  # the vector parser never goes past a run's third digit
            if r.data[r.code - i] <= r.highest:
                break
            r.weight *= r.base
    return n


cdef inline int parse_wide_vectors(RunParser* r, int n, int64_t stop) noexcept nogil:
    while r.code < stop and r.data[r.code] > r.highest and r.position <= <uint64_t>r.total:
        parse_codes(r, n, r.code + 1)  # this code is a digit, so it adds no run
    if r.position > <uint64_t>r.total:
        return n
    cdef uint32_t position = <uint32_t>r.position
    # `r.weight` needs no update, because the next code is a level, which resets it.
    r.code += jf_parse_avx512(
        r.data + r.code, stop - r.code, r.highest, <uint32_t>r.total, &position,
        r.starts, r.levels, &n,
    )
    r.position = position
    return n


cdef inline void end_block(RunParser* r, int count) noexcept nogil:
    cdef int i
    r.count = count
    for i in range(STRIDE):
        r.starts[count + 1 + i] = INT32_MAX


cdef bint parse_block(RunParser* r, Fault* fault) noexcept nogil:
    cdef int n = 0
    # A code that lies wholly in the last seven bits may be padding.
    cdef int64_t unpadded = min(r.codes, max(0, (8 * r.size - 8) // r.nbit + 1)) if r.size else 0
    cdef int64_t stop = min(r.code + RUNS - 32, unpadded)  # each code adds at most one run
    if r.code:  # the last run of the previous block was not finished
        r.starts[0], r.levels[0] = r.starts[r.count], r.levels[r.count]
        n = 1
    while r.code < stop and r.position <= <uint64_t>r.total:
        if r.simd == JF_USE_AVX512:
            n = parse_wide_vectors(r, n, stop)
            if stop < unpadded and stop - r.code < JF_WIDE_READ:
                break  # the next block parses the remaining codes with full vectors
        if r.simd and r.code >= 3 and r.position <= <uint64_t>r.total:
            n = parse_vectors(r, n, stop)
        n = parse_codes(r, n, min(r.code + 8, stop) if r.simd else stop)
    if r.code == unpadded:
        while r.code < r.codes and r.position <= <uint64_t>r.total and (
            r.position < <uint64_t>r.total or bits_at(r.data, r.size, r.code * r.nbit, 8)
        ):
            n = parse_codes(r, n, r.code + 1)
        r.finished = True
    if r.position > <uint64_t>r.total:
        return fail(fault, 7, "the runs cover at least {} points, not the {} of section 5",
                    r.position, r.total)
    if r.finished:
        if r.position < <uint64_t>r.total:
            return fail(fault, 7, "the runs cover {} points, not the {} of section 5",
                        r.position, r.total)
        r.starts[n] = <uint32_t>r.total
    end_block(r, n if r.finished else n - 1)
    return True


cdef inline bint seek(RunParser* r, int64_t point, Fault* fault) noexcept nogil:
    """Set `r.run` to the run that holds `point`, parsing further blocks as needed.

    If `point` is the total, this parses and checks all the remaining codes.
    """
    while r.starts[r.count] <= point:
        if r.finished:
            return True
        if not parse_block(r, fault):
            return False
        r.run = 0
    r.run = find_run(r, r.run, point)
    return True


cdef inline int64_t unchanged_until(const RunParser* r) noexcept nogil:
    """Return the point up to which the mask changes nothing, within the current blocks.

    The mask's current run must be an accepted one. Most rejected runs are sea, which is missing
    already, and passing over them lets the caller copy long stretches of runs.
    """
    cdef RunParser* source = r.source
    cdef RunParser* mask = r.mask
    cdef uint32_t end = source.starts[source.count]
    cdef int k = source.run, m = mask.run + 1
    while m < mask.count and mask.starts[m] < end:
        if not r.accepted[mask.levels[m]]:
            k = find_run(source, k, mask.starts[m])
            if source.levels[k] or source.starts[k + 1] < mask.starts[m + 1]:
                break
        m += 1
    return min(mask.starts[m], end)


cdef bint merge_block(RunParser* r, Fault* fault) noexcept nogil:
    """Fill the next block of `r` with the runs of `r.source`, masked by `r.mask`."""
    cdef RunParser* source = r.source
    cdef RunParser* mask = r.mask
    cdef int64_t at = r.starts[r.count], stop
    cdef int n = 0, taken
    while n < RUNS // 8 and not r.finished:
        if not (seek(source, at, fault) and seek(mask, at, fault)):
            return False
        if at == r.total:
            r.finished = True
            break
        if r.accepted[mask.levels[mask.run]]:
            stop = unchanged_until(r)
            taken = min(find_run(source, source.run, stop - 1) + 1 - source.run, RUNS - n)
            memcpy(r.starts + n, source.starts + source.run, 4 * taken)
            memcpy(r.levels + n, source.levels + source.run, 4 * taken)
            stop = min(stop, <int64_t>source.starts[source.run + taken])
            source.run += taken - 1
        else:
            taken, r.levels[n], stop = 1, 0, mask.starts[mask.run + 1]
        r.starts[n] = <uint32_t>at
        n += taken
        at = stop
    r.starts[n] = <uint32_t>at
    end_block(r, n)
    return True


cdef bint next_runs(RunParser* r, Fault* fault) noexcept nogil:
    """Advance to the next block of runs, which may be empty. The last block sets `finished`."""
    return merge_block(r, fault) if r.source else parse_block(r, fault)
