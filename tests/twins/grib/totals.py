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


def zoomed(levels, zoom):
    return levels.repeat(zoom[0], axis=0).repeat(zoom[1], axis=1)


def add_grades(levels, grades, top, tally):
    """Grade 1 is left out of `top`, and `tally` holds differences along each row."""
    found = grades[levels]
    steps = np.diff((found > 0).astype(int), axis=1, prepend=0).astype(np.uint16)
    return np.maximum(top, found * (found > 1)), tally + steps


def read_grades(top, tally, table, least):
    counts = tally.cumsum(axis=1, dtype=np.uint16)
    return np.where(counts >= max(least, 1), table[np.maximum(top, 1)], np.nan), counts


def extreme_totals(sums, counts, sign, least, times):
    """What raising and then reading scores gives, for arrays of (window, row, column)."""
    at = np.where(counts >= least, sign * sums, -np.inf).argmax(axis=0)[None]
    sums, counts = (np.take_along_axis(each, at, 0)[0] for each in (sums, counts))
    found, never = counts >= least, np.iinfo(np.int64).min
    return np.where(found, sums, np.nan), counts * found, np.where(found, times[at[0]], never)
