"""Lists of places, read from tables as people save them."""

import logging
import math
import os
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from jmafast import mesh
from jmafast._places import datums, geojson, split_angles, workbook
from jmafast._places.angles import NUMBER, as_ascii, hemisphere, parse_angle, sexagesimal
from jmafast._places.headings import LESSER, RANKS, ROLES, heading, may_be_elevation
from jmafast._places.places import MESH_SIZES, SWAPPED, MeshPoints, Points, check_point
from jmafast._util.decoding import decode
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import StrPath
from jmafast._util.text import is_fence, rows, ungrouped
from jmafast._util.wording import first_few
from jmafast.errors import FormatError, JmafastWarning, LimitError


class _Layout(NamedTuple):
    columns: dict[str, int]  # by role
    width: int
    headed: bool = True
    headings: tuple[str, ...] = ()


class Table(NamedTuple):
    """The points of a file, and what became of its columns."""

    source: str
    points: Points
    used: list[tuple[str, str]]  # role and heading
    unused: list[str]
    doubtful: list[str]  # those of the unused that may hold the elevation

    def summary(self, elevations: bool = True) -> str:
        used = [pair for pair in self.used if elevations or pair[0] != "elevation"]
        unused = [pair[1] for pair in self.used if pair not in used] + self.unused
        text = ", ".join(f"{role} from {column}" for role, column in used)
        if isinstance(self.points, MeshPoints) and self.points.mesh_codes is not None:
            level = mesh.level(self.points.mesh_codes.min())
            if level < 3:
                text += f"; a {MESH_SIZES[level]} mesh code stands for the centre of its square"
        return f"{self.source}: {text}" + (f"; not used: {first_few(unused, 30)}" if unused else "")

    def doubt(self) -> str | None:
        if not self.doubtful:
            return None
        return (
            f"{self.source}: {first_few(self.doubtful)} was not read as the elevation; if it is "
            "the ground's height above sea level in metres, give it the heading elevation or 標高"
        )


_T = TypeVar("_T")
_Row = tuple[str, int, float, float, float]
_UNIT = re.compile(r"[(\[]?(-?|M|DD|DEG(REES?)?|° ?[NE]?)[)\]]?")
_FOREIGN_UNITS = re.compile(r"rad(ians?)?|(°|deg|degrees?)?(s|w|south|west)|ft|feet|km|cm")
_PACKED_UNITS = re.compile(
    r"度[・,]?分([・,]?秒)?|dms?|d+mm(ss?)*|deg(rees?)?,?min.*|60進[法数]?|°['′].*"
)
_SEPARATORS = ",\t;，"
_SEARCHED_ROWS = 200

_ABSENT = ("", "-", "--", "NA", "N/A", "#N/A", "NAN", "NULL")

_ADD_HEADER = "give the columns a header such as name,lat,lon or 地点名,緯度,経度 or name,mesh"


def read_points(path: StrPath, *, encoding: str | None = None, sheet: str | None = None) -> Points:
    """Read a file of places: coordinates or mesh codes, and perhaps names and elevations.

    The format (CSV, GeoJSON or .xlsx), the encoding, the separator and the columns are recognised
    from the content. The logger "jmafast" tells at level INFO which columns were used and which
    were not.

    Parameters
    ----------
    path : path
        The file.
    encoding : str, optional
        For a file whose encoding is not recognised.
    sheet : str, optional
        For a workbook with points on several sheets.

    Returns
    -------
    Points
        Every row; none is dropped.

    Raises
    ------
    FormatError
        If the text, the header or a row cannot be read.
    LimitError
        If the file is larger than ``jmafast.limits.decompressed_bytes``.

    Warns
    -----
    JmafastWarning
        If a column that was not read may well be the elevation.

    Examples
    --------
    >>> import jmafast
    >>> with open("points.csv", "w") as file:
    ...     for line in ("name,lat,lon", "Tokyo,35.69,139.75", "Osaka,34.69,135.52"):
    ...         print(line, file=file)
    >>> points = jmafast.read_points("points.csv")
    >>> points.names, points.latitudes.tolist()
    (['Tokyo', 'Osaka'], [35.69, 34.69])
    """
    table = read_table(path, encoding, sheet)
    logging.getLogger("jmafast").info("%s", table.summary())
    if doubt := table.doubt():
        warnings.warn(doubt, JmafastWarning, stacklevel=2)
    return table.points


def read_table(path: StrPath, encoding: str | None, sheet: str | None) -> Table:
    """As `read_points`, but leaves it to the caller to tell of the columns."""
    octets = bytearray()
    with open(path, "rb") as file:
        # In pieces, because a pipe has no size and one read would reserve the whole limit.
        while len(octets) <= limits.decompressed_bytes and (piece := file.read(2**20)):
            octets += piece
    return _parse(bytes(octets), os.fspath(path), encoding, sheet)


def parse_points(octets: bytes, name: str, encoding: str | None = None) -> Points:
    """As `read_points`, from the content of a file. `name` is for messages."""
    return _parse(octets, name, encoding, None).points


def _parse(octets: bytes, name: str, encoding: str | None, sheet: str | None) -> Table:
    with suppress(MemoryError):  # left behind, so that the error does not keep what was read
        return _by_format(octets, name, encoding, sheet)
    raise LimitError(f"{name}: the points do not fit in memory; split the file")


def _by_format(octets: bytes, name: str, encoding: str | None, sheet: str | None) -> Table:
    if len(octets) > limits.decompressed_bytes:
        raise exceeded(name, f"at least {len(octets):,} bytes of points", "decompressed_bytes")
    if octets.startswith(b"PK\x03\x04"):
        return _from_workbook(workbook.sheets(octets, name), name, sheet)
    if sheet is not None:
        raise FormatError(f"{name}: this is no .xlsx workbook, so it has no sheet {sheet!r}")
    text = decode(octets, name, encoding)
    if geojson.is_json(text):
        return _from_features(geojson.features(text, name), name)
    separators = _SEPARATORS
    if declared := re.match(r'(?i)"?sep=([^\w\r\n".])"?[,;\t ]*+(?=[\r\n])', text):
        separators, text = declared[1], text[declared.end() :]
    tops = {each: list(islice(rows(text, each), _SEARCHED_ROWS)) for each in separators}
    start, separator, layout = _find_table(tops, name)
    return _from_rows(rows(text, separator), start, layout, name)


def _from_workbook(sheets: dict[str, workbook.Rows], name: str, sheet: str | None) -> Table:
    if sheet is None:
        filled = [title for title in sheets if sheets[title]]
        headed = [t for t in filled if any(_is_header(r[1]) for r in sheets[t][:_SEARCHED_ROWS])]
        if not (choices := headed or filled):
            raise FormatError(f"{name}: there are no points; every visible sheet is empty")
        if len(choices) > 1:
            raise FormatError(
                f"{name}: the points could be on any of the sheets "
                f"{first_few(map(repr, choices))}; choose one, as with sheet={choices[0]!r}"
            )
        sheet = choices[0]
    elif sheet not in sheets:
        raise FormatError(f"{name}: no sheet {sheet!r}; there are {first_few(map(repr, sheets))}")
    name = f"{name}, sheet {sheet!r}"
    start, _, layout = _find_table({",": sheets[sheet][:_SEARCHED_ROWS]}, name)
    return _from_rows(sheets[sheet], start, layout, name)


def _from_features(features: list[geojson.Feature], name: str) -> Table:
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    # The geometry alone says where a point is.
    known = [key for key in keys if ROLES.get(heading(key)[0]) in ("name", "elevation")]
    try:
        columns = _header(["lon", "lat", *known]).columns
    except ValueError as error:
        raise FormatError(f"{name}: {error}") from None
    chosen = {role: known[index - 2] for role, index in columns.items() if index >= 2}
    used = [("position", "the geometry"), *((role, _shown(key)) for role, key in chosen.items())]
    unused = [key for key in keys if key not in chosen.values()]
    # Programs that know no height write 0 for every point.
    solid = any(z.strip("-0.") for feature in features for z in feature.position[2:])
    if from_geometry := solid and "elevation" not in chosen:
        used.append(("elevation", "the third coordinate"))
    layout = _Layout({"longitude": 0, "latitude": 1, "elevation": 2, "name": 3}, 4)
    points = []
    for number, (position, properties) in enumerate(features, 1):
        row = {role: properties.get(key, "") for role, key in chosen.items()}
        height = "".join(position[2:]) if from_geometry else row.get("elevation", "")
        try:
            datums.check_cells(value for key, value in properties.items() if datums.is_heading(key))
            points.append(_point([*position[:2], height, row.get("name", "")], layout))
        except ValueError as error:
            raise FormatError(f"{name}, feature {number}: {error}") from None
    doubtful = [] if "elevation" in chosen else filter(may_be_elevation, unused)
    listed = [*map(_shown, unused)]
    if not from_geometry and any(feature.position[2:] for feature in features):
        listed.append("the third coordinate")
    return Table(name, _collected(points), used, listed, [*map(_shown, doubtful)])


def _from_rows(
    table: Iterable[tuple[int, list[str]]], start: int, layout: _Layout, name: str
) -> Table:
    points: list[_Row] = []
    layouts = {layout.headings: layout}
    watches = [split_angles.UnreadMinutes(layout.headings, layout.columns)]
    for line, cells in table:
        try:
            if line < start:
                if not cells[0].startswith("#") and _is_point(cells, layout):
                    raise ValueError("this point is above the header; move the header to the top")
                datums.check_notes(cells, layout.headings)
                continue
            if (merged := split_angles.with_units(layout.headings, cells)) and not _is_header(
                cells
            ):
                layouts.pop(layout.headings, None)
                layout = _header(merged)
            elif _is_comment(cells) or _is_units(cells):
                datums.check_notes(cells, layout.headings)
                continue
            else:
                try:
                    points.append(_point(cells, layout))
                except ValueError:
                    # Files that were joined repeat the header, not always in the same order.
                    if not _is_header(cells):
                        raise
                    layout = _header(cells)
                else:
                    watches[-1].see(line, cells)
                    continue
            layouts[layout.headings] = layout
            watches.append(split_angles.UnreadMinutes(layout.headings, layout.columns))
        except ValueError as error:
            raise FormatError(f"{name}, line {line}: {error}") from None
    for watch in watches:
        watch.check(name)
    if not points:
        raise FormatError(f"{name}: there are no points; add a row for each below the header")
    used, unused, doubtful = [], [], []
    for each in layouts.values():
        titles = [_shown(cell) if cell else "" for cell in each.headings] or [""] * each.width
        titles = [title or f"column {n}" for n, title in enumerate(titles, 1)]
        columns = {role: i for role, i in each.columns.items() if not role.endswith("packed")}
        used += [(role, titles[index]) for role, index in columns.items()]
        for index, cell in enumerate(each.headings):
            if cell and index not in columns.values():
                unused.append(titles[index])
                if "elevation" not in columns and may_be_elevation(cell):
                    doubtful.append(titles[index])
    used, unused, doubtful = _once(used), _once(unused), _once(doubtful)
    return Table(name, _collected(points), used, unused, doubtful)


def _once(items: list[_T]) -> list[_T]:
    return list(dict.fromkeys(items))


def _collected(points: list[_Row]) -> Points:
    names, codes, *numbers = zip(*points, strict=True)
    lat, lon, elevations = (np.array(column, np.float64) for column in numbers)
    coded = np.array(codes, np.int64)
    lat[coded > 0], lon[coded > 0] = mesh.centre(coded[coded > 0])
    labels = [label or str(n) for n, label in enumerate(names, 1)]
    if not coded.any():
        return Points(labels, lat, lon, elevations)
    found = MeshPoints(labels, lat, lon, elevations)
    found.mesh_codes = coded[coded > 0]
    return found


def _find_table(tops: dict[str, workbook.Rows], name: str) -> tuple[int, str, _Layout]:
    """The line on which the table starts, its separator and its columns, from the top rows."""
    separators = list(tops)
    headers = [
        (line, each, cells)
        for each, top in tops.items()
        for line, cells in top
        if _is_header(cells)
    ]
    if headers:
        # A title of one word, such as "Mesh", must not win over a header with more to it.
        line, separator, cells = min(headers, key=lambda h: (sum(map(bool, h[2])) < 2, h[0]))
        try:
            return line, separator, _header(cells)
        except ValueError as error:
            raise FormatError(f"{name}, line {line}: {error}") from None
    firsts = {
        each: next((r for r in top if not _is_comment(r[1])), None) for each, top in tops.items()
    }
    # The comma is tried last, since it may be a decimal one.
    for separator in sorted(separators, key=lambda each: each in ",，"):
        if (first := firsts[separator]) and (layout := _headless(first[1])):
            return first[0], separator, layout
    if not (first := firsts[separators[0]]):
        raise FormatError(f"{name}: there are no points; {_ADD_HEADER}, and a row for each point")
    raise FormatError(
        f"{name}, line {first[0]}: cannot tell which columns are the latitude and longitude in "
        f"{_shown(separators[0].join(first[1]))}; {_ADD_HEADER}"
    )


def _is_header(cells: list[str]) -> bool:
    roles = {ROLES.get(heading(cell)[0]) or split_angles.degrees_of(cell) for cell in cells if cell}
    numbers = any(NUMBER.fullmatch(cell) for cell in cells if len(cell) < 40)
    # A point may be called "mesh", so that word is not enough in a row with numbers.
    return {"latitude", "longitude"} <= roles or ("mesh" in roles and not numbers)


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(as_ascii(cell)) for cell in cells) and cells[0].upper() != "M"


def _is_comment(cells: list[str]) -> bool:
    if is_fence(cells):
        return True
    # With more cells it could be a point whose name begins with the sign.
    return len(cells) == 1 and cells[0].startswith("# ") and not re.search(r"\d[,;\t]", cells[0])


def _header(cells: list[str]) -> _Layout:
    in_tokyo_datum = datums.tokyo_columns(cells)
    usable = ["" if index in in_tokyo_datum else cell for index, cell in enumerate(cells)]
    columns = split_angles.named_parts(usable)
    parts = set(columns.values())
    headings = [(*heading(cell), i) for i, cell in enumerate(usable) if i not in parts]
    for word, unit, index in sorted((k for k in headings if k[0]), key=lambda k: RANKS[k[0]]):
        role = ROLES[word]
        if role in ("latitude", "longitude", "elevation") and _FOREIGN_UNITS.fullmatch(unit):
            raise ValueError(
                f"the column {_shown(cells[index])} has another unit; "
                "convert it to degrees north, degrees east or metres"
            )
        if role in ("latitude", "longitude") and _PACKED_UNITS.fullmatch(unit):
            columns[f"{role} packed"] = index
        if columns.setdefault(role, index) != index and role != "name" and word not in LESSER:
            raise ValueError(
                f"both {_shown(cells[columns[role]])} and {_shown(cells[index])} "
                f"could be the {role}; rename one of these columns"
            )
    split_angles.add_remaining_parts(usable, columns)
    if "mesh" not in columns and not {"latitude", "longitude"} <= columns.keys():
        if in_tokyo_datum:
            raise datums.refusal(cells[in_tokyo_datum[0]])
        raise ValueError(f"a column of degrees is missing; {_ADD_HEADER}")
    for index, cell in enumerate(cells):
        if datums.is_heading(cell):
            columns.setdefault("datum", index)
    return _Layout(columns, len(cells), headings=tuple(cells))


def _headless(cells: list[str]) -> _Layout | None:
    """The layout of lat,lon or name,lat,lon, if the row can be nothing else."""
    width = max(index for index, cell in enumerate(cells) if cell) + 1
    if width not in (2, 3) or any(parse_angle(cell) is None for cell in cells[width - 2 : width]):
        return None
    if width == 2:
        return _Layout({"latitude": 0, "longitude": 1}, 2, headed=False)
    layout = _Layout({"name": 0, "latitude": 1, "longitude": 2}, 3, headed=False)
    # Three numbers may be lat,lon,elevation, unless the first is a serial number.
    serial = cells[0].isdigit() and _is_point(cells, layout)
    return layout if serial or parse_angle(cells[0]) is None else None


def _is_point(cells: list[str], layout: _Layout) -> bool:
    try:
        _point(cells, layout)
    except ValueError:
        return False
    return True


def _point(cells: list[str], layout: _Layout) -> _Row:
    """Name, mesh code (0 where there are coordinates), latitude, longitude and elevation."""
    if extra := next((cell for cell in cells[layout.width :] if cell), None):
        fix = "put quotes around a cell that contains the separator"
        raise ValueError(
            f"{_shown(extra)} is beyond the {layout.width} columns of the table; "
            f"{fix if layout.headed else _ADD_HEADER}"
        )
    row = {role: cells[i] if i < len(cells) else "" for role, i in layout.columns.items()}
    if "datum" in row:
        datums.check_cells([row["datum"]])
    label, elevation = row.get("name", ""), _elevation(row)
    if not label.isascii() and re.search("[\ud800-\udfff]", label):  # JSON's escapes can give one
        raise ValueError(f"the name {label[:40]!r} has half a character; type it again")
    if label.casefold() in ("total", "合計", "総計"):
        raise ValueError(f"{_shown(label)} looks like a row of sums; remove it, or rename it")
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
    degrees = _degrees(row, role, sides)
    if not (cell := row.get(f"{role} hemisphere")):
        return degrees
    side = hemisphere(cell)
    if side not in tuple(sides) or (degrees < 0 and side == sides[0]):
        raise ValueError(
            f"the {role} {_shown(row[role])} cannot be in the hemisphere {_shown(cell)}; "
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
                f"the {role} is {' '.join(map(_shown, parts))}; "
                "give whole degrees, and minutes and seconds below 60"
            )
        return -total if first.startswith("-") else total
    angle = parse_angle(cell)
    # Under a heading such as 緯度(度分), 35.41 may mean 35°41'.
    if angle is None or (f"{role} packed" in row and "°" not in as_ascii(cell)):
        raise ValueError(
            f"cannot read the {role} {_shown(cell)}; write it as 35°41'22\", "
            "or as 35.6894 in a column of decimal degrees"
        )
    degrees, side = angle
    if side not in sides:
        raise ValueError(f"the {role} is {_shown(cell)}; {SWAPPED}")
    return -degrees if side == sides[1] else degrees


def _elevation(row: dict[str, str]) -> float:
    cell = row.get("elevation", "")
    text = as_ascii(cell)
    if text in _ABSENT:
        return math.nan
    text = ungrouped(text.removesuffix("M").rstrip())
    if grouped := re.fullmatch(r"-?[1-9][0-9]?([,.])[0-9]{3}(\.[0-9]+)?", text):
        # 1,234 and 1.234 are read by the decimal sign of the coordinates beside them.
        beside = "".join(as_ascii(v) for k, v in row.items() if k.startswith(("lat", "lon")))
        if grouped[1] == "," and (grouped[2] or ("." in beside and "," not in beside)):
            text = text.replace(",", "")
        elif (grouped[1] == ",") != ("," in beside):
            raise ValueError(
                f"the elevation {_shown(cell)} is ambiguous; write it with no thousands "
                "separator, and with the decimal sign of the coordinates"
            )
    text = text.replace(",", ".")
    if not (NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise ValueError(f"cannot read the elevation {_shown(cell)}; give metres, or nothing")
    return float(text)


def _shown(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "...")
