"""Messages and tables for people."""

import sys
from collections.abc import Sequence


class UsageError(Exception):
    """The arguments are wrong, rather than the data."""


def report(problem: object, kind: str = "error") -> None:
    if isinstance(problem, OSError) and problem.strerror:
        where = f"{problem.filename}: " if problem.filename else ""
        problem = f"{where}{problem.strerror}"
    elif isinstance(problem, MemoryError):
        problem = "out of memory"
    print(f"jmafast: {kind}: {problem}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[str]) -> None:
    """Align columns, those named in `right` to the right. Empty columns are left out."""
    columns = []
    for title, *cells in zip(header, *rows, strict=True):
        if any(cells):
            width = max(map(len, [title, *cells]))
            align = str.rjust if title in right else str.ljust
            columns.append([align(cell, width) for cell in [title, *cells]])
    for line in zip(*columns, strict=True):
        print("  " + "  ".join(line).rstrip())
