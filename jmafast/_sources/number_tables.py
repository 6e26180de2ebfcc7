"""Reads tables of numbers, as programs write them or as spreadsheets save them again."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jmafast._kernels.text import table
from jmafast._util import text as _text
from jmafast._util.arrays import Floats
from jmafast._util.decoding import decode
from jmafast.errors import FormatError

_MISSING = {"na", "n/a", "#n/a", "null", "none"}
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+")
_TITLE_LINES = 20
_GROUPED = re.compile(r"[1-9][0-9]{1,2}([.,])[0-9]{3}")
_DECIMAL = re.compile(r"-?[0-9]+([.,])(?:[0-9]{1,2}|[0-9]{4,})")


def read_columns(
    octets: bytes, name: str, columns: Sequence[str], large: str | None = None
) -> Floats:
    """Return the named columns as the rows of an array. "date" becomes hours since 1970.

    `large` names a column whose values are in the tens of thousands. There, 100.287 is a whole
    number if the row has decimal commas.
    """
    if octets.endswith(b"\n") and octets.isascii() and b'"' not in octets:
        header = octets[: octets.index(b"\n")].decode()
        if set(columns) <= set(cells := header.rstrip("\r").split(",")):
            try:
                return _parse(octets, len(header) + 1, cells, columns, name, 2)
            except FormatError:
                pass  # the cause may be only spaces, so the tolerant reader decides
    return _read_tolerantly(_text_of(octets, name), name, columns, large)


def _text_of(octets: bytes, name: str) -> str:
    try:
        return decode(octets, name)
    except FormatError:
        if octets.startswith((b"\xff\xfe", b"\xfe\xff", b"\xd0\xcf")):
            raise
        # Only ASCII is needed, so a title or a note may be in any code page.
        return decode(octets.decode("ascii", "replace").encode(), name)


def read_matrix(octets: bytes, name: str, width: int) -> Floats:
    """Read a table that has no header."""
    cells = [f"column {k + 1}" for k in range(width)]
    return _parse(octets if octets.endswith(b"\n") else octets + b"\n", 0, cells, cells, name, 1).T


def _parse(
    octets: bytes, start: int, cells: list[str], columns: Sequence[str], name: str, first_line: int
) -> Floats:
    for column in columns:
        if cells.count(column) > 1:
            raise FormatError(f"{name}: two columns are named {column}")
    rows = {column: row for row, column in enumerate(columns)}
    targets = np.array([rows.get(cell, -1) for cell in cells], np.int64)
    # A line that is read has a separator for each cell, which bounds the array by the text.
    out = np.empty((len(columns), min(table.count_lines(octets), len(octets) // len(cells) + 1)))
    time_column = cells.index("date") if "date" in columns else -1
    count, fault = table.parse(memoryview(octets)[start:], targets, time_column, out)
    if fault is None:
        return out[:, :count]
    line, cell = fault
    found = octets[start:].split(b"\n", line + 1)[line].decode(errors="replace").split(",")
    where = f"{name}, line {first_line + line}"
    if cell < 0:
        raise FormatError(f"{where}: {len(found)} cells where {len(cells)} are expected")
    # Undo the replacement of commas by `_plain_cell`.
    shown = found[cell].strip()[:40].replace("，", ",")
    kind = "a whole hour such as 2011-01-01 00:00:00" if cell == time_column else "a number"
    raise FormatError(f"{where}: {cells[cell]} is {shown!r}, not {kind}")


def _read_tolerantly(text: str, name: str, columns: Sequence[str], large: str | None) -> Floats:
    """Rewrite the text as plain CSV and parse it. Line numbers are kept, for the messages."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    spelling = {_normalised_heading(column): column for column in columns}
    separator, header_line, header = _find_header(text, name, spelling)
    lines: list[str] = []
    for number, cells in _text.rows(text, separator):
        cells = [cell.strip() for cell in cells]
        if number <= header_line or set(cells) <= {"", "-"} or _text.is_fence(cells):
            continue
        if [spelling.get(_normalised_heading(cell), cell) for cell in cells] == header:
            continue
        while len(cells) > len(header) and not cells[-1]:
            cells.pop()
        if large in header[: len(cells)]:
            _ungroup(cells, header.index(large))
        plain = ",".join(_plain_cell(cell, separator) for cell in cells)
        lines += [""] * (number - header_line - 1 - len(lines)) + [plain]
    return _parse("\n".join([*lines, ""]).encode(), 0, header, columns, name, header_line + 1)


def _normalised_heading(heading: str) -> str:
    return heading.strip().lower().replace(" ", "_").replace("-", "_")


def _ungroup(cells: list[str], index: int) -> None:
    """Remove a thousands separator, recognised because it is not the row's decimal sign."""
    if grouped := _GROUPED.fullmatch(cells[index]):
        signs = {match[1] for cell in cells if (match := _DECIMAL.fullmatch(cell))}
        if signs != {grouped[1]}:
            # If the row has no decimal sign, or both kinds, we add a space so that the parser
            # refuses the cell.
            cells[index] = cells[index].replace(
                grouped[1], "" if len(signs) == 1 else f"{grouped[1]} "
            )


def _find_header(text: str, name: str, spelling: dict[str, str]) -> tuple[str, int, list[str]]:
    lacking = list(spelling.values())
    for separator in ",\t;":
        for number, cells in _text.rows(text, separator):
            header = [spelling.get(_normalised_heading(cell), cell.strip()) for cell in cells]
            absent = [column for column in spelling.values() if column not in header]
            if not absent:
                return separator, number, header
            lacking = min(lacking, absent, key=len)
            if number >= _TITLE_LINES:
                break
    raise FormatError(f"{name}: the header has no column {', '.join(lacking)}")


def _plain_cell(cell: str, separator: str) -> str:
    if cell.lower() in _MISSING:
        return ""
    cell = _text.ungrouped(cell)
    if "," in cell and "." not in cell and (separator == ";" or not _THOUSANDS.fullmatch(cell)):
        return cell.replace(",", ".")  # between semicolons, even 2,391 is a decimal
    # Anything else with a comma could mean two things; it is left for the parser to refuse.
    return re.sub(r"[,\r\n]", "，", cell).removesuffix("+09:00")
