"""Sums, counts and extremes of each cell over many fields."""

import math

import numpy as np


def add_runs(levels, weights, place, shape):
    """What one window of levels adds to `steps`: the differences along each row of its weights."""
    row, column = place
    dense = np.zeros(shape, np.int64)
    dense[row : row + levels.shape[0], column : column + levels.shape[1]] = weights[levels]
    return np.diff(dense, axis=1, prepend=0)


def integrate(steps, count_bits, divisor, least):
    """Sums and counts. A total holds the count in its low bits and the sum in the others."""
    sums, counts = np.divmod(steps.cumsum(axis=1), 2**count_bits)
    return np.where(counts >= max(least, 1), sums / divisor, np.nan), counts


def add_values(fields):
    """The correctly rounded sum along the first axis, leaving out NaN."""
    return np.array([math.fsum(cell[~np.isnan(cell)]) for cell in fields.T])
