"""The packings of GRIB2, decoded as their templates read. The input must be valid.

`section5` is the whole section, whose octets count from 1. `data` is section 7 from octet 6.
"""

import struct

import numpy as np


def unsigned(section, first, last=None):
    return int.from_bytes(section[first - 1 : last or first])


def signed(section, first, last=None):
    sign = 1 << (8 * ((last or first) - first) + 7)
    value = unsigned(section, first, last)
    return -(value - sign) if value >= sign else value


def integers(data, widths):
    """Consecutive unsigned integers of the given widths, high bit first."""
    widths = np.asarray(widths, np.int64)
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    starts = np.cumsum(widths) - widths
    values = np.zeros(len(widths), np.int64)
    for k in range(widths.max(initial=0)):
        more = widths > k
        values[more] = 2 * values[more] + bits[starts[more] + k]
    return values


def descale(values, decimal):
    # Negative powers of ten have no exact double, so those are applied as their reciprocals.
    return values / 10.0**decimal if decimal >= 0 else values * 10.0**-decimal


def scale(section5, packed):
    """Y = (R + X 2**E) / 10**D."""
    (reference,) = struct.unpack(">f", section5[11:15])
    return descale(reference + packed * 2.0 ** signed(section5, 16, 17), signed(section5, 18, 19))


def simple(section5, data, missing_code=-1):
    """Template 5.0."""
    packed = integers(data, np.full(unsigned(section5, 6, 9), unsigned(section5, 20)))
    return np.where(packed == missing_code, np.nan, scale(section5, packed))


def complex_(section5, data):
    """Templates 5.2 and 5.3."""
    count, groups = unsigned(section5, 6, 9), unsigned(section5, 32, 35)
    if groups == 0:
        return scale(section5, np.zeros(count))
    order = 0
    if unsigned(section5, 10, 11) == 3:
        order, size = unsigned(section5, 48), unsigned(section5, 49)
        *first, minimum = (signed(data, k * size + 1, (k + 1) * size) for k in range(order + 1))
        data = data[(order + 1) * size :]

    lists = []
    for octet in (20, 37, 47):  # each list is padded to a whole octet
        bits = unsigned(section5, octet)
        lists.append(integers(data, np.full(groups, bits)))
        data = data[(groups * bits + 7) // 8 :]
    lengths = unsigned(section5, 38, 41) + lists[2] * unsigned(section5, 42)
    lengths[-1] = unsigned(section5, 43, 46)
    references = np.repeat(lists[0], lengths)
    widths = np.repeat(unsigned(section5, 36) + lists[1], lengths)
    packed = integers(data, widths)

    # Missing is all ones, or one less: in the value, or in the reference of a constant group.
    below_ones = np.where(
        widths > 0, 2**widths - 1 - packed, 2 ** unsigned(section5, 20) - 1 - references
    )
    present = below_ones >= unsigned(section5, 23)
    values = (references + packed)[present]
    if order:
        values = values[order:] + minimum
        if order == 2:
            values = np.cumsum(np.append(first[1] - first[0], values))
        values = np.cumsum(np.append(first[0], values))[: present.sum()]
    result = np.full(count, np.nan)
    result[present] = scale(section5, values)
    return result


def levels(section5, data):
    """The level of each point of template 5.200."""
    count, nbit = unsigned(section5, 6, 9), unsigned(section5, 12)
    highest = unsigned(section5, 13, 14)
    codes = integers(data, np.full(8 * len(data) // nbit, nbit))
    is_level = codes <= highest
    starts, digits = np.flatnonzero(is_level), np.flatnonzero(codes > highest + 1)
    run = (np.cumsum(is_level) - 1)[digits]
    weights = (2**nbit - 1 - highest) ** (digits - starts[run] - 1)
    lengths = np.ones(len(starts), np.int64)
    np.add.at(lengths, run, (codes[digits] - highest - 1) * weights)
    return np.repeat(codes[starts], lengths)[:count]  # pad bits read as points of level 0


def level_values(section5):
    """The value of levels 0 to M of template 5.200."""
    table = [np.nan]
    for octet in range(18, 18 + 2 * unsigned(section5, 15, 16), 2):
        missing = unsigned(section5, octet, octet + 1) == 0xFFFF
        table.append(np.nan if missing else signed(section5, octet, octet + 1))
    return descale(np.array(table), signed(section5, 17))


def run_length(section5, data):
    """Template 5.200."""
    return level_values(section5)[levels(section5, data)]


def presence(bitmap, points):
    """Section 6 from octet 7, as one boolean a point."""
    return np.unpackbits(np.frombuffer(bitmap, np.uint8))[:points].astype(bool)


def spread(bitmap, points, values, absent=np.nan):
    result = np.full(points, absent, values.dtype)
    result[presence(bitmap, points)] = values
    return result


def rank(bitmap, indices):
    """Each point's place among the values, or -1."""
    present = presence(bitmap, 8 * len(bitmap))
    return np.where(present, np.cumsum(present) - 1, -1)[indices]
