"""`read_points`, which reads a list of places from a CSV, GeoJSON or Excel file."""

import logging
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
from jmafast._places.headings import ROLES, heading, may_be_elevation
from jmafast._places.places import MESH_SIZES, MeshPoints, Points
from jmafast._places.point_rows import Layout, PointRow, is_point, quoted, read_row
from jmafast._places.table_layout import (
    find_table,
    is_comment,
    is_header,
    is_units_row,
    layout_from_header,
)
from jmafast._util.decoding import decode
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import StrPath
from jmafast._util.text import rows
from jmafast._util.wording import first_few
from jmafast.errors import FormatError, JmafastWarning, LimitError

_T = TypeVar("_T")
_SEPARATORS = ",\t;，"
SEARCHED_ROWS = 200


class Table(NamedTuple):
    """The points of a file, with a record of which columns were used."""

    source: str
    points: Points
    used: list[tuple[str, str]]  # role and heading
    unused: list[str]
    doubtful: list[str]  # the unused columns that may hold the elevation

    def summary(self, elevations: bool = True) -> str:
        """Return a line that says which columns were used and which were not."""
        used = [pair for pair in self.used if elevations or pair[0] != "elevation"]
        unused = [pair[1] for pair in self.used if pair not in used] + self.unused
        text = ", ".join(f"{role} from {column}" for role, column in used)
        if isinstance(self.points, MeshPoints) and self.points.mesh_codes is not None:
            level = mesh.level(self.points.mesh_codes.min())
            if level in (1, 2, 5000):
                text += f"; a {MESH_SIZES[level]} mesh code stands for the centre of its square"
        return f"{self.source}: {text}" + (f"; not used: {first_few(unused, 30)}" if unused else "")

    def doubt(self) -> str | None:
        """Return a warning if an unused column may hold the elevation, or else None."""
        if not self.doubtful:
            return None
        return (
            f"{self.source}: {first_few(self.doubtful)} was not read as the elevation; if it is "
            "the ground's height above sea level in metres, give it the heading elevation or 標高"
        )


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
    """Read a file as `read_points` does, but leave it to the caller to report the columns."""
    return _parse(read_octets(path), os.fspath(path), encoding, sheet)


def read_octets(path: StrPath) -> bytes:
    """Read a file, but stop once it has exceeded ``limits.decompressed_bytes``."""
    octets = bytearray()
    with open(path, "rb") as file:
        # Read in pieces, because a pipe has no size and a single read would reserve as much memory
        # as the limit allows.
        while len(octets) <= limits.decompressed_bytes and (piece := file.read(2**20)):
            octets += piece
    return bytes(octets)


def separators_of(text: str) -> tuple[str, str]:
    """Return the separators that a table may use, and its text without Excel's line "sep=;"."""
    if declared := re.match(r'(?i)"?sep=([^\w\r\n".])"?[,;\t ]*+(?=[\r\n])', text):
        return declared[1], text[declared.end() :]
    return _SEPARATORS, text


def parse_points(octets: bytes, name: str, encoding: str | None = None) -> Points:
    """Read points from the content of a file. `name` is the file's name, for messages."""
    return _parse(octets, name, encoding, None).points


def _parse(octets: bytes, name: str, encoding: str | None, sheet: str | None) -> Table:
    # The MemoryError is dropped, because its traceback would keep all that was read alive.
    with suppress(MemoryError):
        return _parse_by_format(octets, name, encoding, sheet)
    raise LimitError(f"{name}: the points do not fit in memory; split the file")


def _parse_by_format(octets: bytes, name: str, encoding: str | None, sheet: str | None) -> Table:
    if len(octets) > limits.decompressed_bytes:
        raise exceeded(name, f"at least {len(octets):,} bytes of points", "decompressed_bytes")
    if octets.startswith(b"PK\x03\x04"):
        return _from_workbook(workbook.sheets(octets, name), name, sheet)
    if sheet is not None:
        raise FormatError(f"{name}: this is no .xlsx workbook, so it has no sheet {sheet!r}")
    text = decode(octets, name, encoding)
    if geojson.is_json(text):
        return _from_features(geojson.features(text, name), name)
    separators, text = separators_of(text)
    top_rows = {each: list(islice(rows(text, each), SEARCHED_ROWS)) for each in separators}
    start, separator, layout = find_table(top_rows, name)
    return _from_rows(rows(text, separator), start, layout, name)


def _from_workbook(sheets: dict[str, workbook.Rows], name: str, sheet: str | None) -> Table:
    if sheet is None:
        filled = [title for title in sheets if sheets[title]]
        headed = [t for t in filled if any(is_header(r[1]) for r in sheets[t][:SEARCHED_ROWS])]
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
    start, _, layout = find_table({",": sheets[sheet][:SEARCHED_ROWS]}, name)
    return _from_rows(sheets[sheet], start, layout, name)


def _from_features(features: list[geojson.Feature], name: str) -> Table:
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    # Only the geometry gives the position, so properties such as "lat" are not used.
    known = [key for key in keys if ROLES.get(heading(key)[0]) in ("name", "elevation")]
    try:
        columns = layout_from_header(["lon", "lat", *known]).columns
    except ValueError as error:
        raise FormatError(f"{name}: {error}") from None
    chosen = {role: known[index - 2] for role, index in columns.items() if index >= 2}
    used = [("position", "the geometry"), *((role, quoted(key)) for role, key in chosen.items())]
    unused = [key for key in keys if key not in chosen.values()]
    # Programs that know no height write 0 for every point.
    has_heights = any(z.strip("-0.") for feature in features for z in feature.position[2:])
    if from_geometry := has_heights and "elevation" not in chosen:
        used.append(("elevation", "the third coordinate"))
    layout = Layout({"longitude": 0, "latitude": 1, "elevation": 2, "name": 3}, 4)
    points = []
    for number, (position, properties) in enumerate(features, 1):
        row = {role: properties.get(key, "") for role, key in chosen.items()}
        height = "".join(position[2:]) if from_geometry else row.get("elevation", "")
        try:
            datums.check_cells(value for key, value in properties.items() if datums.is_heading(key))
            points.append(read_row([*position[:2], height, row.get("name", "")], layout))
        except ValueError as error:
            raise FormatError(f"{name}, feature {number}: {error}") from None
    doubtful = [] if "elevation" in chosen else filter(may_be_elevation, unused)
    listed = [*map(quoted, unused)]
    if not from_geometry and any(feature.position[2:] for feature in features):
        listed.append("the third coordinate")
    return Table(name, _as_points(points), used, listed, [*map(quoted, doubtful)])


def _from_rows(
    table: Iterable[tuple[int, list[str]]], start: int, layout: Layout, name: str
) -> Table:
    points: list[PointRow] = []
    layouts = {layout.headings: layout}
    minute_checks = [split_angles.UnreadMinutes(layout.headings, layout.columns)]
    for line, cells in table:
        try:
            if line < start:
                if not cells[0].startswith("#") and is_point(cells, layout):
                    raise ValueError("this point is above the header; move the header to the top")
                datums.check_notes(cells, layout.headings)
                continue
            if (merged := split_angles.with_units(layout.headings, cells)) and not is_header(cells):
                layouts.pop(layout.headings, None)
                layout = layout_from_header(merged)
            elif is_comment(cells) or is_units_row(cells):
                datums.check_notes(cells, layout.headings)
                continue
            else:
                try:
                    points.append(read_row(cells, layout))
                except ValueError:
                    # Files that were joined repeat the header, not always in the same order.
                    if not is_header(cells):
                        raise
                    layout = layout_from_header(cells)
                else:
                    minute_checks[-1].see(line, cells)
                    continue
            layouts[layout.headings] = layout
            minute_checks.append(split_angles.UnreadMinutes(layout.headings, layout.columns))
        except ValueError as error:
            raise FormatError(f"{name}, line {line}: {error}") from None
    for check in minute_checks:
        check.check(name)
    if not points:
        raise FormatError(f"{name}: there are no points; add a row for each below the header")
    used, unused, doubtful = [], [], []
    for each in layouts.values():
        titles = [quoted(cell) if cell else "" for cell in each.headings] or [""] * each.width
        titles = [title or f"column {n}" for n, title in enumerate(titles, 1)]
        columns = {role: i for role, i in each.columns.items() if not role.endswith("packed")}
        used += [(role, titles[index]) for role, index in columns.items()]
        for index, cell in enumerate(each.headings):
            if cell and index not in columns.values():
                unused.append(titles[index])
                if "elevation" not in columns and may_be_elevation(cell):
                    doubtful.append(titles[index])
    used, unused, doubtful = (
        _without_repeats(used),
        _without_repeats(unused),
        _without_repeats(doubtful),
    )
    return Table(name, _as_points(points), used, unused, doubtful)


def _without_repeats(items: list[_T]) -> list[_T]:
    return list(dict.fromkeys(items))


def _as_points(points: list[PointRow]) -> Points:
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
