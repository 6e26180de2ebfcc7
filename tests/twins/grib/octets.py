"""The numbers that all packings are made of."""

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
