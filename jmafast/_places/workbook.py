"""Reads the cells of an Excel workbook (.xlsx) as text."""

import io
import warnings
from typing import Any

from jmafast._util.extras import require
from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError, LimitError

Rows = list[tuple[int, list[str]]]
# A cell takes about this much memory, and a short file can span billions of cells.
_CELL_BYTES = 64


def sheets(octets: bytes, name: str) -> dict[str, Rows]:
    """Return, for each visible sheet, the number and trimmed cells of each non-blank row."""
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(octets)) as archive:
            archive.getinfo("xl/workbook.xml")
            # Only for these two methods does zipfile keep to the size that the archive states.
            if {member.compress_type for member in archive.infolist()} - {0, zipfile.ZIP_DEFLATED}:
                raise ValueError("a member is neither stored nor deflated")
            size = sum(member.file_size for member in archive.infolist())
        if size > limits.decompressed_bytes:
            raise exceeded(name, f"a workbook of {size:,} bytes unpacked", "decompressed_bytes")
        with warnings.catch_warnings():
            # Openpyxl warns about styles that it cannot keep.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(octets, name)
    except (LimitError, ImportError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl share no base class
        raise FormatError(
            f"{name}: this zip file is no .xlsx workbook, or a damaged one ({str(error)[:100]}); "
            "save the table again, as .xlsx or CSV"
        ) from None


def _read(octets: bytes, name: str) -> dict[str, Rows]:
    load = require("openpyxl", "excel").load_workbook
    books = [
        load(io.BytesIO(octets), read_only=True, data_only=results, keep_links=False).worksheets
        for results in (True, False)
    ]
    found: dict[str, Rows] = {}
    used_bytes = 0
    for results, formulas in zip(*books, strict=True):
        if results.sheet_state != "visible":
            continue
        results.reset_dimensions()  # some programs state too small a range
        formulas.reset_dimensions()
        found[results.title] = []
        for number, (row, typed) in enumerate(zip(results.rows, formulas.values, strict=True), 1):
            if (
                used_bytes := used_bytes + (len(row) + 1) * _CELL_BYTES
            ) > limits.decompressed_bytes:
                raise exceeded(
                    name, f"at least {used_bytes:,} bytes of cells", "decompressed_bytes"
                )
            if any(cells := [_text(*pair) for pair in zip(row, typed, strict=True)]):
                found[results.title].append((number, cells))
    return found


def _text(cell: Any, typed: object) -> str:
    """Return a cell's value as text. `typed` is what was typed into it, such as a formula."""
    if cell.value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return "" if typed is None or cell.data_type == "str" else str(typed)
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return str(cell.value).strip()
