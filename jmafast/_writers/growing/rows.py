"""`Rows`: a part of a table in memory, in a form that does not depend on the table's format."""

from pathlib import Path
from typing import Protocol

from jmafast._util.arrays import Array, Indices
from jmafast._writers.growing.journal import Edit
from jmafast.errors import SelectionError

#: The cells by column. The cells of a CSV table are bytes, exactly as the file has them.
Rows = dict[str, Array]


class Tail(Protocol):
    """The end of a stored table, and the rows that are to be added to it."""

    new: Rows

    def read(self, column: str, since: int) -> Rows:
        """Return the stored rows from a time on, and at least the rows of the last time."""

    def seconds(self, cells: Array) -> Indices:
        """Return a column of times as seconds since 1970."""

    def edit(self, rows: Rows) -> Edit:
        """Return the edit that puts `rows` in the place of the rows that `read` returned."""


def refusal(table: Path, difference: str) -> SelectionError:
    return SelectionError(
        f"{table} {difference}; append with the names, places and options that made the table, "
        "or append to a new table"
    )


def not_appendable(table: Path, fault: str) -> SelectionError:
    return SelectionError(
        f"{table} is not a table as jmafast writes them: {fault}; append to a new table"
    )


def check_columns(table: Path, stored: list[str], new: list[str]) -> None:
    if stored != new:
        raise refusal(table, f"has the columns {', '.join(stored)[:300]}, not {', '.join(new)}")
