"""Degrees as people type them: decimal or sexagesimal, full-width, and with a hemisphere."""

import re
from fractions import Fraction

_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−‐–度º˚分′’秒″”", "---°°°'''\"\"\""
)
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?", re.ASCII)
_SIDED = re.compile(r"(北緯|南緯|東経|西経|[NSEW])?\s*(.*?)\s*([NSEW])?")
_SEXAGESIMAL = re.compile(
    r"""([-+]?)(\d+(?:\.\d+)?) ?°(?: ?(\d+(?:\.\d+)?) ?'(?: ?(\d+(?:\.\d+)?) ?(?:"|''))?)?""",
    re.ASCII,
)
_SIDES = {"北緯": "N", "南緯": "S", "東経": "E", "西経": "W"}


def as_ascii(cell: str) -> str:
    """A numeric cell in ASCII. One too long to be a number is not worth matching."""
    return " ".join(cell.translate(_PLAIN).upper().split()) if len(cell) <= 64 else "?"


def parse_angle(cell: str) -> tuple[float, str] | None:
    """Degrees, and the letter of the hemisphere if the cell has one."""
    text = as_ascii(cell).replace(",", ".")
    if NUMBER.fullmatch(text):
        return float(text), ""
    sided = _SIDED.fullmatch(text)
    if not sided or (sided[1] and sided[3]):
        return None
    side, text = sided[1] or sided[3] or "", sided[2]
    if side and text.startswith("-"):
        return None
    side = _SIDES.get(side, side)
    if NUMBER.fullmatch(text):
        return float(text), side
    if match := _SEXAGESIMAL.fullmatch(text):
        degrees = sexagesimal([part for part in match.groups()[1:] if part])
        if degrees is not None:
            return -degrees if match[1] == "-" else degrees, side
    return None


def hemisphere(cell: str) -> str | None:
    """The letter N, S, E or W for a cell that holds only a hemisphere, such as "s" or "南緯"."""
    text = as_ascii(cell)
    for japanese, english in zip(_SIDES, ("NORTH", "SOUTH", "EAST", "WEST"), strict=True):
        if text in (japanese, japanese[0], english, english[0]):
            return english[0]
    return None


def sexagesimal(parts: list[str]) -> float | None:
    """Degrees from unsigned degrees, minutes and seconds, rounded once."""
    if not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", part) for part in parts):
        return None
    values = [Fraction(part) for part in parts]
    if any(v.denominator > 1 for v in values[:-1]) or any(v >= 60 for v in values[1:]):
        return None
    return float(sum(value / 60**place for place, value in enumerate(values)))
