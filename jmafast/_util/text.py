"""Reads and writes the cells of CSV text as spreadsheets do."""

import re
import unicodedata
from collections.abc import Iterator

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED_BY_SPREADSHEETS = (
    rf"(?is)[=+\-@].*|[(.$¥]?[0-9][0-9 .,:/%()+e年月日時分-]*|true|false"
    rf"|{_MONTH}[ /-]?[0-9]+|[0-9]+[ /-]?{_MONTH}"
)


def rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each row that is not blank.

    Unlike `csv`, this allows spaces around quoted cells, and a quote that is never closed stays
    in its cell and does not swallow the rows below.
    """
    mark = re.escape(separator)
    space = rf"[^\S\r\n{mark}]*+"
    cell = rf'{space}(?:"((?:[^"]++|"")*+)"{space}|([^\r\n{mark}]*+))({mark}|\r\n?|\n|\Z)'
    first = line = 1
    cells: list[str] = []
    for match in re.finditer(cell, text):
        quoted, plain, end = match.groups()
        if quoted is not None:
            line += quoted.count("\n") + quoted.count("\r") - quoted.count("\r\n")
            plain = quoted.replace('""', '"')
        cells.append(plain.strip())
        if end != separator:
            if any(cells):
                yield first, cells
            first = line = line + 1
            cells = []


def is_fence(cells: list[str]) -> bool:
    """Tell whether the row is the ``` that Markdown puts around a pasted table."""
    return bool(re.fullmatch(r"```\w*", cells[0])) and not any(cells[1:])


def ungrouped(number: str) -> str:
    """Remove thousands separators that can mean nothing else, as in 1 234, 1'234 or 1.234,5."""
    match = re.fullmatch(
        r"-?[1-9][0-9]{0,2}([ '’.,])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?", number
    )
    if not match or match[1] == match[2] or (match[1] in ".," and not match[2]):
        return number
    return number.replace(match[1], "")


def as_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as exactly this text.

    A spreadsheet would run "=A1" as a formula, drop the zeros of "007" and make a date of "1-2".
    A leading apostrophe prevents that. Plain whole numbers, such as station numbers, need none.
    """
    plain = unicodedata.normalize("NFKC", text).strip()
    if text.isascii() and text.isdigit() and len(text) < 12 and (text == "0" or text[0] != "0"):
        return text
    if re.fullmatch(_CONVERTED_BY_SPREADSHEETS, plain):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
