"""Run-length packing."""

import numpy as np

from .octets import descale, integers, signed, unsigned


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


def masked(values, mask):
    """NaN where another field, `(section5, data, accepted)`, has a level that is not accepted."""
    section5, data, accepted = mask
    return np.where(np.asarray(accepted, bool)[levels(section5, data)], values, np.nan)
