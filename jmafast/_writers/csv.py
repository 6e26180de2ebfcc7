"""Tables as CSV that both programs and spreadsheets read rightly."""

import codecs
from collections.abc import Iterable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jmafast._util.text import as_cell
from jmafast._writers.formats import Block, Settings, Views


def write(views: Views, path: Path, settings: Settings) -> None:
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # without it, Excel takes Japanese names for CP932
        write_csv(views.blocks(), file, settings.zone)


def write_csv(blocks: Iterable[Block], file: IO[bytes], zone: tzinfo = UTC) -> None:
    """UTF-8, with ISO 8601 times in `zone` and empty cells for missing values."""
    for number, block in enumerate(blocks):
        if number == 0:
            file.write(",".join(block).encode() + b"\n")
        columns = [_cells(column, zone) for column in block.values()]
        lines = "\n".join(map(",".join, zip(*columns, strict=True)))
        file.write(f"{lines}\n".encode() if lines else b"")


def _cells(column: NDArray[Any], zone: tzinfo) -> list[str]:
    # Most columns repeat a few values, so each is spelt once.
    if column.dtype.kind in "OU":
        spelt = {text: as_cell(text) for text in set(column.tolist())}
        return [spelt[text] for text in column.tolist()]
    distinct, picks = np.unique(column, return_inverse=True)
    if column.dtype.kind == "M":
        moments = distinct.astype("datetime64[s]").tolist()
        texts = [t.replace(tzinfo=UTC).astimezone(zone).isoformat() if t else "" for t in moments]
    else:
        texts = ["" if text == "nan" else text.removesuffix(".0") for text in distinct.astype(str)]
    cells: list[str] = np.array(texts, object)[picks].tolist()
    return cells
