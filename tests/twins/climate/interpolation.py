"""Interpolation from four nodes to a site, and the daily sums of the result."""

import numpy as np

from .air import correct_height, wind16


def interpolate(nodes, rises, weights):
    corrected = [
        np.array([*correct_height(*node[:3], rise), *node[3:]])
        for node, rise in zip(nodes, rises, strict=True)
    ]
    return sum(weight * node for weight, node in zip(weights, corrected, strict=True))


def summarise(hourly):
    days = hourly.reshape(-1, 24)
    return np.stack([days.sum(axis=1), 24 * days.var(axis=1)], axis=1)


def summarise_site(nodes, rises, weights, observed):
    """Return a site's five summaries and its hourly record."""
    t, p, mr, radiation, rain, u, v = interpolate(nodes, rises, weights)
    if observed is not None:
        radiation = np.where(np.isnan(observed), radiation, observed)
    summaries = [summarise(each) for each in (t, radiation, mr, rain, wind16(u, v)[0])]
    return np.array(summaries), np.float32([t, mr, p, u, v])
