"""Reads the name, position and elevation of a point from one row of a table."""

import math
import re
from typing import NamedTuple

from jmafast import mesh
from jmafast._places import datums
from jmafast._places.angles import NUMBER, as_ascii, hemisphere, parse_angle, sexagesimal
from jmafast._places.places import SWAPPED, check_point
from jmafast._util.text import ungrouped

#: Name, mesh code (0 if the row has coordinates), latitude, longitude and elevation.
PointRow = tuple[str, int, float, float, float]
_MISSING_VALUES = ("", "-", "--", "NA", "N/A", "#N/A", "NAN", "NULL")

ADD_HEADER = "give the columns a header such as name,lat,lon or 地点名,緯度,経度 or name,mesh"


class Layout(NamedTuple):
    """Says which column of a table holds what."""

    # Maps a role, such as "latitude" or "name", to the index of its column.
    columns: dict[str, int]
    width: int
    headed: bool = True
    headings: tuple[str, ...] = ()


def is_point(cells: list[str], layout: Layout) -> bool:
    try:
        read_row(cells, layout)
    except ValueError:
        return False
    return True


def read_row(cells: list[str], layout: Layout) -> PointRow:
    """Return the point in a row, or raise ValueError with the reason why there is none."""
    if extra := next((cell for cell in cells[layout.width :] if cell), None):
        fix = "put quotes around a cell that contains the separator"
        raise ValueError(
            f"{quoted(extra)} is beyond the {layout.width} columns of the table; "
            f"{fix if layout.headed else ADD_HEADER}"
        )
    row = {role: cells[i] if i < len(cells) else "" for role, i in layout.columns.items()}
    if "datum" in row:
        datums.check_cells([row["datum"]])
    label, elevation = row.get("name", ""), _elevation(row)
    # An escape in JSON can produce half of a surrogate pair.
    if not label.isascii() and re.search("[\ud800-\udfff]", label):
        raise ValueError(f"the name {label[:40]!r} has half a character; type it again")
    if label.casefold() in ("total", "合計", "総計"):
        raise ValueError(f"{quoted(label)} looks like a row of sums; remove it, or rename it")
    if "mesh" in row and not (
        {"latitude", "longitude"} <= row.keys() and (row["latitude"] or row["longitude"])
    ):
        if not row["mesh"]:
            raise ValueError("the mesh code is missing; fill it in, or remove the row")
        return label, mesh.parse(row["mesh"]), math.nan, math.nan, elevation
    lat, lon = _coordinate(row, "latitude", "NS"), _coordinate(row, "longitude", "EW")
    check_point(lat, lon)
    return label, 0, lat, lon, elevation


def _coordinate(row: dict[str, str], role: str, sides: str) -> float:
    """Return a signed latitude or longitude. `sides` is "NS" or "EW", the positive one first."""
    degrees = _degrees(row, role, sides)
    if not (cell := row.get(f"{role} hemisphere")):
        return degrees
    side = hemisphere(cell)
    if side not in tuple(sides) or (degrees < 0 and side == sides[0]):
        raise ValueError(
            f"the {role} {quoted(row[role])} cannot be in the hemisphere {quoted(cell)}; "
            f"give degrees without a sign, and {sides[0]} or {sides[1]}"
        )
    return -abs(degrees) if side == sides[1] else degrees


def _degrees(row: dict[str, str], role: str, sides: str) -> float:
    cell = row[role]
    if not cell:
        raise ValueError(f"the {role} is missing; fill it in, or remove the row")
    if f"{role} minutes" in row or f"{role} seconds" in row:
        parts = [cell, row.get(f"{role} minutes", "")]
        if f"{role} seconds" in row:
            parts.append(row[f"{role} seconds"])
        first, *rest = (
            as_ascii(part).replace(",", ".").removesuffix(mark)
            for part, mark in zip(parts, "°'\"", strict=False)
        )
        total = sexagesimal([first.removeprefix("-"), *rest])
        if total is None:
            raise ValueError(
                f"the {role} is {' '.join(map(quoted, parts))}; "
                "give whole degrees, and minutes and seconds below 60"
            )
        return -total if first.startswith("-") else total
    angle = parse_angle(cell)
    # Under a heading such as 緯度(度分), 35.41 may mean 35°41'.
    if angle is None or (f"{role} packed" in row and "°" not in as_ascii(cell)):
        raise ValueError(
            f"cannot read the {role} {quoted(cell)}; write it as 35°41'22\", "
            "or as 35.6894 in a column of decimal degrees"
        )
    degrees, side = angle
    if side not in sides:
        raise ValueError(f"the {role} is {quoted(cell)}; {SWAPPED}")
    return -degrees if side == sides[1] else degrees


def _elevation(row: dict[str, str]) -> float:
    cell = row.get("elevation", "")
    text = as_ascii(cell)
    if text in _MISSING_VALUES:
        return math.nan
    text = ungrouped(text.removesuffix("M").rstrip())
    if grouped := re.fullmatch(r"-?[1-9][0-9]?([,.])[0-9]{3}(\.[0-9]+)?", text):
        # The decimal sign of the row's coordinates decides what 1,234 and 1.234 mean.
        beside = "".join(as_ascii(v) for k, v in row.items() if k.startswith(("lat", "lon")))
        if grouped[1] == "," and (grouped[2] or ("." in beside and "," not in beside)):
            text = text.replace(",", "")
        elif (grouped[1] == ",") != ("," in beside):
            raise ValueError(
                f"the elevation {quoted(cell)} is ambiguous; write it with no thousands "
                "separator, and with the decimal sign of the coordinates"
            )
    text = text.replace(",", ".")
    if not (NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise ValueError(f"cannot read the elevation {quoted(cell)}; give metres, or nothing")
    return float(text)


def quoted(cell: str) -> str:
    """Return a cell in quotes for a message, shortened if it is long."""
    return repr(cell if len(cell) <= 60 else cell[:60] + "...")
