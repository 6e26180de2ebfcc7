"""Comma-separated numbers and time stamps."""

import re
from datetime import date

import numpy as np


def hours(stamp):
    """Since 1970. The hour may be 24, or left out."""
    year, month, day, hour, *_ = *map(int, re.findall(r"\d+", stamp)), 0
    return 24 * (date(year, month, day) - date(1970, 1, 1)).days + hour


def parse(text, targets, time_column):
    """`targets` gives each cell of a line its row of the result, or -1."""
    lines = [line.split(",") for line in text.decode().splitlines() if line]
    result = np.empty((max(targets) + 1, len(lines)))
    for cell, row in enumerate(targets):
        read = hours if cell == time_column else lambda number: float(number or "nan")
        if row >= 0:
            result[row] = [read(line[cell]) for line in lines]
    return result
