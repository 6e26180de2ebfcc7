"""Parses angles as people type them: decimal or sexagesimal, full-width, with a hemisphere."""

import re
from fractions import Fraction

_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−‐–度º˚分′’秒″”", "---°°°'''\"\"\""
)
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?", re.ASCII)
_WITH_HEMISPHERE = re.compile(r"(北緯|南緯|東経|西経|[NSEW])?\s*(.*?)\s*([NSEW])?")
_SEXAGESIMAL = re.compile(
    r"""([-+]?)(\d+(?:\.\d+)?) ?°(?: ?(\d+(?:\.\d+)?) ?'(?: ?(\d+(?:\.\d+)?) ?(?:"|''))?)?""",
    re.ASCII,
)
_HEMISPHERES = {"北緯": "N", "南緯": "S", "東経": "E", "西経": "W"}


def as_ascii(cell: str) -> str:
    """Return a numeric cell in upper-case ASCII, or "?" if it is too long to be a number."""
    return " ".join(cell.translate(_TO_ASCII).upper().split()) if len(cell) <= 64 else "?"


def parse_angle(cell: str) -> tuple[float, str] | None:
    """Return the degrees and the hemisphere's letter (or ""), or None if the cell is no angle."""
    text = as_ascii(cell).replace(",", ".")
    if NUMBER.fullmatch(text):
        return float(text), ""
    sided = _WITH_HEMISPHERE.fullmatch(text)
    if not sided or (sided[1] and sided[3]):
        return None
    side, text = sided[1] or sided[3] or "", sided[2]
    if side and text.startswith("-"):
        return None
    side = _HEMISPHERES.get(side, side)
    if NUMBER.fullmatch(text):
        return float(text), side
    if match := _SEXAGESIMAL.fullmatch(text):
        degrees = sexagesimal([part for part in match.groups()[1:] if part])
        if degrees is not None:
            return -degrees if match[1] == "-" else degrees, side
    return None


def hemisphere(cell: str) -> str | None:
    """Return N, S, E or W for a cell that holds only a hemisphere, such as "s" or "南緯"."""
    text = as_ascii(cell)
    for japanese, english in zip(_HEMISPHERES, ("NORTH", "SOUTH", "EAST", "WEST"), strict=True):
        if text in (japanese, japanese[0], english, english[0]):
            return english[0]
    return None


def sexagesimal(parts: list[str]) -> float | None:
    """Add up unsigned degrees, minutes and seconds, rounding once. Return None if invalid."""
    if not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", part) for part in parts):
        return None
    values = [Fraction(part) for part in parts]
    if any(v.denominator > 1 for v in values[:-1]) or any(v >= 60 for v in values[1:]):
        return None
    return float(sum(value / 60**place for place, value in enumerate(values)))
