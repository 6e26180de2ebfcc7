"""Means over the 5 x 5 nodes round each node."""

import numpy as np


def view_factors(z):
    x, y = np.meshgrid(*[np.arange(-12.5, 13, 5)] * 2)
    p, q = np.hypot(z, x), np.hypot(z, y)
    factors = np.diff(np.diff(x / p * np.arctan(y / p) + y / q * np.arctan(x / q)), axis=0)
    return factors / factors.sum()


def cloud_mean(cloud, height=None):
    rows, columns = cloud.shape
    padded, weights = np.pad(cloud, 2), np.ones((5, 5)) if height is None else view_factors(height)
    if height is None:  # separable
        down = sum(padded[k : k + rows] for k in range(5))
        total = sum(down[:, k : k + columns] for k in range(5))
    else:
        total = sum(
            w * padded[r : r + rows, c : c + columns] for (r, c), w in np.ndenumerate(weights)
        )
    there = [
        np.lib.stride_tricks.sliding_window_view(np.pad(np.ones(n), 2), 5) for n in cloud.shape
    ]
    return total / (there[0] @ weights @ there[1].T)
