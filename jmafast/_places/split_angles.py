"""Finds the columns of a coordinate that is split into degrees, minutes, seconds and hemisphere.

`columns` maps a role, such as "latitude" or "latitude minutes", to the index of its column.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from jmafast._places.angles import as_ascii
from jmafast._places.headings import ROLES, heading
from jmafast.errors import FormatError

_COORDINATES = ("latitude", "longitude")
_COORDINATE_WORDS = "|".join(
    sorted((word for word, role in ROLES.items() if role in _COORDINATES), key=len, reverse=True)
)
_PART_WORDS = {
    "degrees": "度 ° d dd deg degs degree degrees",
    "minutes": "分 ' m mm min mins minute minutes arcmin arcminutes",
    "seconds": "秒 \" '' s ss sec secs second seconds arcsec arcseconds",
    "hemisphere": "ns ew we hem hemi hemisphere 南北 東西 半球",
}
_PARTS = {word: part for part, words in _PART_WORDS.items() for word in words.split()}
_QUOTES = str.maketrans("′’”", "''\"")


def _coordinate_and_part(cell: str) -> tuple[str, str]:
    """Return the coordinate and the part that a heading names. Either may be ""."""
    if len(cell) > 100:
        return "", ""
    text = unicodedata.normalize("NFKC", cell).casefold().translate(_QUOTES)
    # Programs number the headings that repeat, as in "min.1" or "分2".
    text = re.sub(r"[][\s_.#:*(){}【】〔〕<>/の-]", "", text).rstrip("0123456789")
    if match := re.match(_COORDINATE_WORDS, text):
        # A further note may follow the unit, as in 緯度(分)(世界測地系).
        part = _PARTS.get(text[match.end() :]) or _PARTS.get(heading(cell)[1].translate(_QUOTES))
        return ROLES[match[0]], part or ""
    return "", _PARTS.get(text, "")


def degrees_of(cell: str) -> str | None:
    """Return the coordinate whose degrees a heading such as "LatD" names."""
    coordinate, part = _coordinate_and_part(cell)
    return coordinate if coordinate and part == "degrees" else None


def named_parts(headings: Sequence[str]) -> dict[str, int]:
    """Return the columns whose headings name both a coordinate and a part, such as "lat_min"."""
    named = [_coordinate_and_part(cell) for cell in headings]
    columns: dict[str, int] = {}
    for index, (coordinate, part) in enumerate(named):
        if not coordinate or part in ("", "degrees"):
            continue
        # Without minutes beside it, the "s" of "lat_s" means south.
        is_letter = re.search(r"(?i)(?<!second)(?<!sec)s\W*$", headings[index])
        if part == "seconds" and is_letter and (coordinate, "minutes") not in named:
            continue
        role = f"{coordinate} {part}"
        if columns.setdefault(role, index) != index:
            raise ValueError(
                f"both {headings[columns[role]]!r} and {headings[index]!r} could be the {role}; "
                "rename one of these columns"
            )
    return columns


def add_remaining_parts(headings: Sequence[str], columns: dict[str, int]) -> None:
    """Add degrees headed like "LatD", and parts such as "分" that follow their coordinate."""
    for index, cell in enumerate(headings):
        if coordinate := degrees_of(cell):
            columns.setdefault(coordinate, index)
    if not all(coordinate in columns for coordinate in _COORDINATES):
        return
    first, second = sorted(_COORDINATES, key=columns.__getitem__)
    for coordinate in (first, second):
        index = columns[coordinate] + 1
        for part in ("minutes", "seconds", "hemisphere"):
            role = f"{coordinate} {part}"
            # In "lat,lon,min,max" the latitude has no minutes, so "min" is something else.
            is_expected = coordinate == first or f"{first} {part}" in columns
            if part == "seconds":
                is_expected = f"{coordinate} minutes" in columns
            if (
                is_expected
                and index < len(headings)
                and _coordinate_and_part(headings[index]) == ("", part)
            ):
                columns.setdefault(role, index)
            index += columns.get(role) == index


def with_units(headings: Sequence[str], cells: Sequence[str]) -> list[str] | None:
    """Merge a second header row such as ",度,分,度,分" into the headings; None for other rows.

    A spreadsheet saves a heading that spans several columns in the first of them only.
    """
    if not headings or re.search(r"\d", "".join(cells)):
        return None
    merged, word, has_minutes = [], "", False
    for title, unit in zip_longest(headings, cells, fillvalue=""):
        word = heading(title)[0] if title else word
        coordinate, part = _coordinate_and_part(unit)
        if ROLES.get(word) in _COORDINATES and part and not coordinate:
            has_minutes |= part == "minutes"
            merged.append(f"{word}({unit})")
        else:
            merged.append(title)
    return merged if has_minutes else None


class UnreadMinutes:
    """Watches the rows under one header for minutes or seconds whose heading was not understood.

    They are suspected if both coordinates are whole numbers in every row, and each has an unread
    column that holds only numbers below 60. If one coordinate has fewer parts than the other,
    this evidence in that coordinate alone is enough.
    """

    def __init__(self, headings: Sequence[str], columns: dict[str, int]) -> None:
        self._headings = headings
        self._first_line = 0
        self._filled: set[int] = set()
        self._last_parts: list[int] = []
        self._suspects: list[list[int]] = []
        unread = [index for index in range(len(headings)) if index not in columns.values()]
        bare = [
            index for index in unread if _coordinate_and_part(headings[index]) == ("", "minutes")
        ]
        if not all(coordinate in columns for coordinate in _COORDINATES):
            return
        part_counts = {
            each: (f"{each} minutes" in columns) + (f"{each} seconds" in columns)
            for each in _COORDINATES
        }
        fewest = min(part_counts.values())
        watched = [each for each, count in part_counts.items() if count == fewest < 2]
        for coordinate in watched:
            last = columns.get(f"{coordinate} minutes", columns[coordinate])
            self._last_parts.append(last)
            words = "|".join(word for word, role in ROLES.items() if role == coordinate)
            self._suspects.append(
                [
                    index
                    for index in unread
                    if index == last + 1
                    or (index in bare and len(bare) >= len(watched))
                    or re.search(f"(?<![a-z])({words})", headings[index].casefold())
                ]
            )

    def see(self, line: int, cells: Sequence[str]) -> None:
        """Take note of one row, and drop the suspected columns that the row rules out."""
        if not (self._suspects and all(self._suspects)):
            return
        self._first_line = self._first_line or line
        texts = [as_ascii(cell).replace(",", ".") for cell in cells]
        texts += [""] * (len(self._headings) - len(texts))
        whole = r"\D*[0-9]*(\.0*)?[^0-9.]*"
        if not all(re.fullmatch(whole, texts[index]) for index in self._last_parts):
            self._suspects = []
        below_60 = r"""([0-5]?[0-9](\.[0-9]*)? ?['"]* ?[NSEW]?)?"""
        self._suspects = [
            [index for index in suspects if re.fullmatch(below_60, texts[index])]
            for suspects in self._suspects
        ]
        self._filled.update(index for index, text in enumerate(texts) if text)

    def check(self, name: str) -> None:
        """Raise FormatError if columns are still suspected after the last row."""
        suspects = [set(each) & self._filled for each in self._suspects]
        found = sorted(set().union(*suspects))
        if found and all(suspects) and len(found) >= len(suspects):
            titles = [repr(self._headings[k][:60] or f"column {k + 1}") for k in found]
            raise FormatError(
                f"{name}, line {self._first_line}: {' and '.join(titles)} may hold the minutes or "
                "seconds of the coordinates; if so, head the columns lat, lat_min, lat_sec, lon, "
                "lon_min and lon_sec, and if not, remove those columns"
            )
