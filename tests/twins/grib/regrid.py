"""Regridding with separable weights, one target cell at a time."""

import numpy as np


def from_values(values, rows, columns, takes_max, min_weight):
    out = np.full((len(rows[0]), len(columns[0])), np.nan)
    for i, (top, height, down) in enumerate(zip(*rows, strict=True)):
        for j, (left, width, across) in enumerate(zip(*columns, strict=True)):
            block = values[top : top + height].take(range(left, left + width), 1, mode="wrap")
            weights, is_valid = np.outer(down[:height], across[:width]), ~np.isnan(block)
            if is_valid.any() and weights[is_valid].sum() >= min_weight:
                mean = np.average(block[is_valid], weights=weights[is_valid])
                out[i, j] = block[is_valid].max() if takes_max else mean
    return out


def from_runs(starts, levels, table, stride, origin, width, *others):
    values = table[levels].repeat(np.diff(starts)).reshape(-1, stride)
    top, left = divmod(origin, stride)
    return from_values(values[top:, left : left + width], *others)
