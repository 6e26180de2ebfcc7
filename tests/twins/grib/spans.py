"""Weighted sums and extremes over areas."""

import numpy as np


def add_values(values, spans, weights, areas):
    """A row of (weighted sum, weight, least, greatest) for each area, leaving out NaN."""
    dense = np.zeros((areas, len(values)))
    for (start, stop, area), weight in zip(spans, weights, strict=True):
        dense[area, start:stop] += weight
    dense, values = dense[:, values == values], values[values == values]
    least = np.where(dense > 0, values, np.inf).min(axis=1, initial=np.inf)
    greatest = np.where(dense > 0, values, -np.inf).max(axis=1, initial=-np.inf)
    return np.stack([dense @ values, dense.sum(axis=1), least, greatest], axis=1)
