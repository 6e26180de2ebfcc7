"""Seek points of 8-bit run-length codes, as rows of (offset, points before it)."""

import numpy as np

from .octets import unsigned
from .runlength import levels


def mark(section5, data, spacing):
    highest, codes = unsigned(section5, 13, 14), np.frombuffer(data, np.uint8).astype(np.int64)
    runs = np.append(np.flatnonzero(codes <= highest), len(codes))
    run = np.cumsum(codes <= highest) - 1
    place = np.maximum(np.arange(len(codes)) - runs[run] - 1, 0)
    points = np.where(codes <= highest, 1, (codes - highest - 1) * (255 - highest) ** place)
    multiples = np.append(np.arange(0, len(codes), spacing), len(codes))
    offsets = np.unique(runs[runs.searchsorted(multiples)])
    return np.stack([offsets, np.append(0, points.cumsum())[offsets]], axis=1)


def find(points, indices, between):
    """Intervals between seek points are joined where at most one lies between them."""
    intervals = np.unique(points[:, 1].searchsorted(indices, "right") - 1)
    breaks = [] if between else np.flatnonzero(np.diff(intervals) > 2) + 1
    ends = [(points[each[0]], points[each[-1] + 1]) for each in np.split(intervals, breaks)]
    return [(first[0], last[0], first[1], last[1]) for first, last in ends]


def spliced_levels(section5, data, stretches):
    whole = levels(section5, data)
    kept = np.zeros_like(whole)
    for _, _, low, high in stretches:
        kept[low:high] = whole[low:high]
    return kept
