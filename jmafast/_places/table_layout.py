"""Finds where a table of points starts, and which column holds what."""

import re

from jmafast._places import datums, split_angles, workbook
from jmafast._places.angles import NUMBER, as_ascii, parse_angle
from jmafast._places.headings import RANKS, ROLES, WEAK_ELEVATION_WORDS, heading
from jmafast._places.point_rows import ADD_HEADER, Layout, is_point, quoted
from jmafast._util.text import is_fence
from jmafast.errors import FormatError

_UNIT = re.compile(r"[(\[]?(-?|M|DD|DEG(REES?)?|° ?[NE]?)[)\]]?")
_UNSUPPORTED_UNITS = re.compile(r"rad(ians?)?|(°|deg|degrees?)?(s|w|south|west)|ft|feet|km|cm")
_SEXAGESIMAL_UNITS = re.compile(
    r"度[・,]?分([・,]?秒)?|dms?|d+mm(ss?)*|deg(rees?)?,?min.*|60進[法数]?|°['′].*"
)


def find_table(top_rows: dict[str, workbook.Rows], name: str) -> tuple[int, str, Layout]:
    """Return the line on which the table starts, its separator and its layout.

    `top_rows` holds the first rows of the file, as each possible separator splits them.
    """
    separators = list(top_rows)
    headers = [
        (line, each, cells)
        for each, top in top_rows.items()
        for line, cells in top
        if is_header(cells)
    ]
    if headers:
        # A title of one word, such as "Mesh", must not win over a header with several columns.
        line, separator, cells = min(headers, key=lambda h: (sum(map(bool, h[2])) < 2, h[0]))
        try:
            return line, separator, layout_from_header(cells)
        except ValueError as error:
            raise FormatError(f"{name}, line {line}: {error}") from None
    first_rows = {
        each: next((r for r in top if not is_comment(r[1])), None) for each, top in top_rows.items()
    }
    # The comma is tried last, because it may be a decimal comma.
    for separator in sorted(separators, key=lambda each: each in ",，"):
        if (first := first_rows[separator]) and (layout := _layout_without_header(first[1])):
            return first[0], separator, layout
    if not (first := first_rows[separators[0]]):
        raise FormatError(f"{name}: there are no points; {ADD_HEADER}, and a row for each point")
    raise FormatError(
        f"{name}, line {first[0]}: cannot tell which columns are the latitude and longitude in "
        f"{quoted(separators[0].join(first[1]))}; {ADD_HEADER}"
    )


def is_header(cells: list[str]) -> bool:
    roles = {ROLES.get(heading(cell)[0]) or split_angles.degrees_of(cell) for cell in cells if cell}
    numbers = any(NUMBER.fullmatch(cell) for cell in cells if len(cell) < 40)
    # A point may be called "mesh", so that word is not enough in a row with numbers.
    return {"latitude", "longitude"} <= roles or ("mesh" in roles and not numbers)


def is_units_row(cells: list[str]) -> bool:
    """Tell whether a row holds only units, as a second header row may."""
    return all(_UNIT.fullmatch(as_ascii(cell)) for cell in cells) and cells[0].upper() != "M"


def is_comment(cells: list[str]) -> bool:
    if is_fence(cells):
        return True
    # A row with more cells could be a point whose name begins with "#".
    return len(cells) == 1 and cells[0].startswith("# ") and not re.search(r"\d[,;\t]", cells[0])


def layout_from_header(cells: list[str]) -> Layout:
    """Assign a role to each recognised heading. Raise ValueError if the header is unusable."""
    in_tokyo_datum = datums.tokyo_columns(cells)
    usable = ["" if index in in_tokyo_datum else cell for index, cell in enumerate(cells)]
    columns = split_angles.named_parts(usable)
    parts = set(columns.values())
    headings = [(*heading(cell), i) for i, cell in enumerate(usable) if i not in parts]
    for word, unit, index in sorted((k for k in headings if k[0]), key=lambda k: RANKS[k[0]]):
        role = ROLES[word]
        if role in ("latitude", "longitude", "elevation") and _UNSUPPORTED_UNITS.fullmatch(unit):
            raise ValueError(
                f"the column {quoted(cells[index])} has another unit; "
                "convert it to degrees north, degrees east or metres"
            )
        if role in ("latitude", "longitude") and _SEXAGESIMAL_UNITS.fullmatch(unit):
            columns[f"{role} packed"] = index
        if (
            columns.setdefault(role, index) != index
            and role != "name"
            and word not in WEAK_ELEVATION_WORDS
        ):
            raise ValueError(
                f"both {quoted(cells[columns[role]])} and {quoted(cells[index])} "
                f"could be the {role}; rename one of these columns"
            )
    split_angles.add_remaining_parts(usable, columns)
    if "mesh" not in columns and not {"latitude", "longitude"} <= columns.keys():
        if in_tokyo_datum:
            raise datums.refusal(cells[in_tokyo_datum[0]])
        raise ValueError(f"a column of degrees is missing; {ADD_HEADER}")
    for index, cell in enumerate(cells):
        if datums.is_heading(cell):
            columns.setdefault("datum", index)
    return Layout(columns, len(cells), headings=tuple(cells))


def _layout_without_header(cells: list[str]) -> Layout | None:
    """Return the layout lat,lon or name,lat,lon if the row can mean nothing else, or None."""
    width = max(index for index, cell in enumerate(cells) if cell) + 1
    if width not in (2, 3) or any(parse_angle(cell) is None for cell in cells[width - 2 : width]):
        return None
    if width == 2:
        return Layout({"latitude": 0, "longitude": 1}, 2, headed=False)
    layout = Layout({"name": 0, "latitude": 1, "longitude": 2}, 3, headed=False)
    # Three numbers may be lat,lon,elevation, unless the first is a serial number.
    serial = cells[0].isdigit() and is_point(cells, layout)
    return layout if serial or parse_angle(cells[0]) is None else None
