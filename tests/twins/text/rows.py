"""Columns from spans, and lines from spelt cells."""

import numpy as np


def expand(table, firsts, lengths, advances):
    spans = zip(firsts, lengths, strict=True)
    return table[[first + advances * k for first, length in spans for k in range(length)]]


def join(columns):
    def cells(column):
        if isinstance(column, np.ndarray):
            return [b"%d" % number for number in column.tolist()]
        text, words, picks = column
        return [text[start : start + length] for start, length in words[picks]]

    return b"".join(b",".join(row) + b"\n" for row in zip(*map(cells, columns), strict=True))
