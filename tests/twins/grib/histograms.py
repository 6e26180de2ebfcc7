"""Each cell's histogram of levels, and its percentiles."""

import numpy as np


def add_levels(levels, bin_of, bins):
    """The histogram of one field, of shape (row, column, bin), without bin 0."""
    return bin_of[levels][..., None] == np.arange(1, bins)


def histograms_of(steps):
    return steps.cumsum(axis=1, dtype=steps.dtype)[..., 1:]


def read_percentiles(histograms, table, quantile):
    cells = [np.repeat(table[1:], each) for each in histograms.reshape(-1, len(table) - 1)]
    values = [np.quantile(each, quantile) if each.size else np.nan for each in cells]
    return np.reshape(values, histograms.shape[:2]), histograms.sum(-1)


def add_to_buckets(fields, lowest, highest, shifts, buckets):
    """Counts, least keys and greatest keys of shape (cell, bucket), from keys of (field, cell)."""
    bucket = np.minimum((fields - lowest) >> shifts, buckets - 1)
    is_in = ((lowest <= fields) & (fields <= highest))[..., None]
    is_in = is_in & (bucket[..., None] == np.arange(buckets))
    keys = np.broadcast_to(fields[..., None], is_in.shape)
    least = keys.min(0, where=is_in, initial=2**64 - 1)
    return is_in.sum(0), least, keys.max(0, where=is_in, initial=0)
