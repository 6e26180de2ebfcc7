"""Finds where a points file says that its positions are in the old Tokyo datum.

Such positions are refused. One formula would convert them well on the main islands, but several
remote islands had datums of their own under the same name.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from jmafast._places.headings import ROLES, heading

# 日本測地系2000 and 日本測地系2011 are the official names of JGD2000 and JGD2011.
_TOKYO = re.compile(
    r"日本測地系(?!\(?20[0-9][0-9])|旧(日本)?測地|東京測地系|tokyo(datum|97|1918)|datum[=(]?tokyo"
    r"|測地系[=(]?(tokyo|日本(?!測地)|旧)|[(\[](tokyo|tky|旧)[)\]]|epsg4301|bessel1841|ベッセル"
)
_WORLD = re.compile(r"世界測地系|日本測地系\(?20[0-9][0-9]|jgd|wgs")
_POSITIONS = ("latitude", "longitude", "mesh")


def _normalised(text: str) -> str:
    return re.sub(r"[\s_:-]", "", unicodedata.normalize("NFKC", text[:500]).casefold())


def _names_tokyo(text: str) -> bool:
    """Tell whether a text names the Tokyo datum and no other.

    A text that names both datums, such as a note about a conversion, does not count.
    """
    plain = _normalised(text)
    return bool(_TOKYO.search(plain)) and not _WORLD.search(plain)


def refusal(text: str) -> ValueError:
    """Return the error for a label that names the Tokyo datum."""
    return ValueError(
        f"{text[:60]!r} names the Tokyo datum (日本測地系), whose positions are about 450 m from "
        "those of the grids; convert the points to JGD2011 or WGS 84 (from EPSG:4301 to EPSG:6668 "
        "in a GIS, or with TKY2JGD), and then remove that label"
    )


def is_heading(cell: str) -> bool:
    """Tell whether a column with this heading gives each point's datum."""
    return _normalised(cell) in ("測地系", "座標系", "datum", "geodeticdatum", "crs", "epsg")


def check_cells(cells: Iterable[str]) -> None:
    """Refuse the Tokyo datum in the cells of a column of datums."""
    for cell in cells:
        if _names_tokyo(cell) or _normalised(cell) in ("tokyo", "tky", "日本", "旧", "4301"):
            raise refusal(cell)


def check_notes(cells: Sequence[str], headings: Sequence[str]) -> None:
    """Refuse a title or comment that names the Tokyo datum, unless the headings name another."""
    note = " ".join(cell for cell in cells if cell)
    # In a title, "(Tokyo)" is the name of a place.
    if _names_tokyo(re.sub(r"(?i)[(\[](tokyo|tky|旧)[)\]]", "", note)) and not _WORLD.search(
        _normalised("".join(headings))
    ):
        raise refusal(note)


def tokyo_columns(headings: Sequence[str]) -> list[int]:
    """Return the position columns that are in the Tokyo datum, which must not be read.

    A heading that is only the datum's name is a note on the whole table, and is refused here.
    """
    found = []
    for index, cell in enumerate(headings):
        if not _names_tokyo(cell):
            continue
        if ROLES.get(heading(cell)[0]) in _POSITIONS:
            found.append(index)
        elif not re.search("lat|lon|lng|mesh|緯|経|メッシュ|[xy]$", _normalised(cell)):
            check_notes([cell], headings)
    return found
