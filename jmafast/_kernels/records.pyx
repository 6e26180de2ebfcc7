"""What a batch does with each of the scanner's records, where the interpreter would dominate.

Like the scanner, these hold the GIL.
"""

from libc.stdint cimport int64_t, uint8_t

from jmafast._kernels.calendar cimport month_start


cdef tuple append(storage, tuple record, list parts, Py_ssize_t* size):
    index, discipline, section1, section2, section3, section4, section5, place, start, end = record
    data = storage[start:end]
    parts.append(data)
    start = size[0]
    size[0] += len(data)
    end = size[0]
    if place is not None:
        offset, length = place
        if offset >= 0:
            parts.append(storage[offset:offset + length])
            place = (end, length)
            size[0] += length
    return index, discipline, section1, section2, section3, section4, section5, place, start, end


def detached(storage, tuple record not None, tuple quality):
    """A field's octets alone, with its quality layer's, and both records pointing into them."""
    cdef list parts = []
    cdef Py_ssize_t size = 0
    record = append(storage, record, parts, &size)
    if quality is not None:
        quality = append(storage, quality, parts, &size)
    return b"".join(parts), record, quality


def reference_seconds(bytes section1 not None):
    """Octets 13 to 19 as seconds since 1970, or None if they are no time."""
    if len(section1) < 19:
        return None
    cdef const uint8_t* octet = <const uint8_t*><const char*>section1 - 1
    cdef int64_t year = octet[13] << 8 | octet[14], month = octet[15], day
    if not (1 <= year <= 9999 and 1 <= month <= 12 and octet[16] >= 1):
        return None
    day = month_start(year, month) + octet[16] - 1
    if day >= month_start(year, month + 1) or octet[17] > 23 or max(octet[18], octet[19]) > 59:
        return None
    return day * 86400 + octet[17] * 3600 + octet[18] * 60 + octet[19]
