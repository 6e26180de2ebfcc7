"""A list of runs as levels, and a window of their values."""

import numpy as np


def expanded(starts, levels):
    return np.repeat(levels, np.diff(starts.astype(np.int64)))


def fill(starts, levels, table, window):
    stride, row, rows, column, columns = window
    return table[
        expanded(starts, levels).reshape(-1, stride)[row : row + rows, column : column + columns]
    ]
