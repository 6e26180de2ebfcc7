"""Reads a weight for each mesh code, such as population, from a mapping, pandas or a file."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._places import workbook
from jmafast._places.angles import NUMBER, as_ascii
from jmafast._places.headings import ROLES, heading
from jmafast._places.point_rows import quoted
from jmafast._places.points import SEARCHED_ROWS, read_octets, separators_of
from jmafast._places.table_layout import is_comment
from jmafast._util.arrays import Floats
from jmafast._util.decoding import decode
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import StrPath
from jmafast._util.text import rows, ungrouped
from jmafast._util.wording import first_few
from jmafast.errors import FormatError

#: The columns in which e-Stat says how small counts were hidden and merged. They are no weights.
_SECRECY_COLUMNS = ("HTKSYORI", "HTKSAKI", "GASSAN")
#: e-Stat writes "-" for none, and "*" for a count that it has added to another square's.
_NO_WEIGHT = ("", "-", "*")
_ADD_HEADER = "give the columns a header such as mesh,population"


class MeshWeights(NamedTuple):
    codes: NDArray[np.int64]
    amounts: Floats
    #: What outputs call the weights.
    label: str


def weights_from_file(path: StrPath, column: str | None) -> MeshWeights:
    """Read a CSV or .xlsx file, or a zip file that holds CSV files, as e-Stat gives them."""
    name, octets = os.fspath(path), read_octets(path)
    if len(octets) > limits.decompressed_bytes:
        raise exceeded(name, f"at least {len(octets):,} bytes of weights", "decompressed_bytes")
    if not octets.startswith(b"PK\x03\x04"):
        return _from_text(octets, name, column)
    if b"xl/workbook.xml" in octets:
        sheets = [each for each in workbook.sheets(octets, name).values() if _header_in(each)]
        if len(sheets) > 1:
            raise FormatError(f"{name}: several sheets have mesh codes; save one of them alone")
        return _from_rows(sheets[0] if sheets else [], name, column)
    return joined([_from_text(*member, column) for member in _zipped_tables(octets, name)])


def joined(tables: Sequence[MeshWeights]) -> MeshWeights:
    """Join the tables of several files, which must give the same quantity."""
    codes, amounts, labels = zip(*tables, strict=True)
    if len(distinct := dict.fromkeys(labels)) > 1:
        raise FormatError(
            f"the files of weights hold different columns: {first_few(map(repr, distinct))}; "
            "give files of one table, or choose a column with weight_column="
        )
    return MeshWeights(np.concatenate(codes), np.concatenate(amounts), labels[0])


def weights_from_object(table: Any, column: str | None) -> MeshWeights:
    """Read a mapping or a pandas Series of weights by code, or a DataFrame."""
    if hasattr(table, "columns"):
        headings = [str(each) for each in table.columns]
        at = _mesh_column(headings)
        codes = table.index if at is None else table.iloc[:, at]
        chosen = _weight_column(headings, headings, at, column)
        table, label = table.iloc[:, chosen], headings[chosen]
    elif column is not None:
        raise ValueError("weight_column chooses a column of a file or DataFrame; leave it out")
    else:
        codes, label = table.keys(), str(getattr(table, "name", None) or "weights")
    values = table.values() if isinstance(table, Mapping) else table.astype(object).fillna("")
    found = []
    for code, value in zip(codes, values, strict=True):
        try:
            amount = _amount(value) if isinstance(value, str) else float(value)
            found.append((mesh.parse(code), amount))
        except (ValueError, TypeError) as error:
            raise ValueError(f"weights must be numbers by mesh code: {error}") from None
    return _as_table(found, label)


def check_distinct(codes: NDArray[np.int64]) -> None:
    """Refuse squares that repeat or lie within one another, as their weights would count twice."""
    distinct, counts = np.unique(codes, return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"the weights give mesh code {first_few(map(str, distinct[counts > 1]))} more than "
            "once; add up or remove the repeated rows"
        )
    for digits in range(1, 7):  # the code of a square begins with that of each larger square
        if (is_inner := np.isin(distinct // 10**digits, distinct)).any():
            inner = distinct[is_inner][0]
            raise ValueError(
                f"the weights give both mesh code {inner // 10**digits} and {inner}, which lies "
                "within it; keep the codes of one size"
            )


def _zipped_tables(octets: bytes, name: str) -> list[tuple[bytes, str]]:
    import io
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(io.BytesIO(octets)) as archive:
            members = [
                each
                for each in archive.infolist()
                if each.filename.lower().endswith((".csv", ".txt"))
                and not each.filename.startswith("__MACOSX")
                # Only for these two methods does zipfile keep to the size that the archive states.
                and each.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            ]
            if (size := sum(each.file_size for each in members)) > limits.decompressed_bytes:
                raise exceeded(name, f"{size:,} bytes of weights", "decompressed_bytes")
            found = [(archive.read(each), f"{name}, {each.filename}") for each in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FormatError(
            f"{name}: cannot unpack this zip file ({error}); unpack it first"
        ) from None
    if not found:
        raise FormatError(f"{name}: this zip file has no readable .csv or .txt file of weights")
    return found


def _from_text(octets: bytes, name: str, column: str | None) -> MeshWeights:
    separators, text = separators_of(decode(octets, name, None))
    headed = (each for each in separators if _header_in(rows(text, each)))
    return _from_rows(rows(text, next(headed, separators[0])), name, column)


def _header_in(table: Iterable[tuple[int, list[str]]]) -> bool:
    return any(_is_header(cells) for _, cells in islice(table, SEARCHED_ROWS))


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and _mesh_column(cells) is not None


def _mesh_column(headings: Sequence[str]) -> int | None:
    for index, cell in enumerate(headings):
        if ROLES.get(heading(cell)[0]) == "mesh" or re.fullmatch(r"key[ _]?code", _plain(cell)):
            return index
    return None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _weight_column(
    headings: Sequence[str], titles: Sequence[str], codes_at: int | None, column: str | None
) -> int:
    """Return the position of the weights. `titles` are the names in e-Stat's second header row."""
    others = [
        index
        for index, cell in enumerate(headings)
        if cell and index != codes_at and cell.upper() not in _SECRECY_COLUMNS
    ]
    if column is not None:
        fitting = [k for k in others if _plain(column) in (_plain(headings[k]), _plain(titles[k]))]
    else:
        totals = [k for k in others if re.fullmatch(r"人口 ?\(?総数\)?", _plain(titles[k]))]
        fitting = totals or [k for k in others if not heading(headings[k])[0]]
    if len(fitting) == 1:
        return fitting[0]
    if not others:
        raise ValueError(f"there is no column of weights; {_ADD_HEADER}")
    problem = "cannot tell which column" if column is None else f"no single column {column!r}"
    raise ValueError(
        f"{problem} holds the weights; choose one of "
        f"{first_few((quoted(titles[k]) for k in others), 10)} with weight_column="
    )


def _from_rows(
    table: Iterable[tuple[int, list[str]]], name: str, column: str | None
) -> MeshWeights:
    headings: list[str] = []
    titles: list[str] = []
    codes_at, weights_at, labels, found = 0, None, set(), []
    for line, cells in table:
        try:
            is_data = bool(headings) and "".join(cells[codes_at : codes_at + 1]).isdigit()
            if not is_data and _is_header(cells):  # files that were joined repeat the header
                headings = titles = cells
                codes_at, weights_at = _mesh_column(cells) or 0, None
                continue
            if not headings or (not is_data and is_comment(cells)):
                continue
            if any(cells[len(headings) :]):
                raise ValueError(
                    f"this row has more than the {len(headings)} columns of the header; "
                    "put quotes around a cell that contains the separator"
                )
            cells += [""] * (len(headings) - len(cells))
            if weights_at is None:
                if not cells[codes_at] and not any(map(NUMBER.fullmatch, cells)):
                    titles = [own or above for own, above in zip(cells, headings, strict=False)]
                    continue
                weights_at = _weight_column(headings, titles, codes_at, column)
                labels.add(titles[weights_at])
                if len(labels) > 1:
                    raise ValueError("this header has other weights; choose with weight_column=")
            found.append((mesh.parse(cells[codes_at]), _amount(cells[weights_at])))
        except ValueError as error:
            raise FormatError(f"{name}, line {line}: {error}") from None
    if not found:
        raise FormatError(f"{name}: found no weights by mesh code; {_ADD_HEADER}")
    return _as_table(found, labels.pop())


def _amount(cell: str) -> float:
    if cell.isascii() and cell.isdigit():
        return float(cell)
    if (text := ungrouped(as_ascii(cell))) in _NO_WEIGHT:
        return 0.0
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise ValueError(
            f"the weight {quoted(cell)} is ambiguous; write it with no thousands separator, "
            "and with a point as the decimal sign"
        )
    text = text.replace(",", "" if text.count(",") > 1 else ".")
    if not (NUMBER.fullmatch(text) and 0 <= float(text) < math.inf):
        raise ValueError(f"cannot read the weight {quoted(cell)}; give a number of 0 or more")
    return float(text)


def _as_table(found: list[tuple[int, float]], label: str) -> MeshWeights:
    codes = np.array([code for code, _ in found], np.int64)
    return MeshWeights(codes, np.array([amount for _, amount in found], np.float64), label)
