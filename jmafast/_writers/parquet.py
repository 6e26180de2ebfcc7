"""Tables as Parquet, a row group for each block."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jmafast._model.layers import LayerSet
from jmafast._util.arrays import Array
from jmafast._util.extras import require
from jmafast._writers.columns import (
    Block,
    Column,
    CompactColumn,
    MeshCodes,
    constant,
    expanded,
    in_order,
    threads_for,
)
from jmafast._writers.formats import Settings
from jmafast._writers.tables import blocks_of

_BATCH = 2**13  # rows that pyarrow encodes at a time


def write(layers: LayerSet, path: Path, settings: Settings) -> None:
    blocks, parquet = blocks_of(layers, settings.runner.tick), require("pyarrow.parquet", "parquet")
    first = next(blocks)
    head = arrow_table(first)
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, head.schema, compression="zstd", **_encodings(first)) as writer,
        threads_for(settings.runner) as own,
    ):
        writer.write_table(head)
        for table in in_order(arrow_table, blocks, own):
            writer.write_table(table)


def batches_of(layers: LayerSet) -> Any:
    """Return a `pyarrow.RecordBatchReader` of the same rows, which makes them block by block."""
    tables = map(arrow_table, blocks_of(layers))
    first = next(tables)
    batches = (batch for table in chain([first], tables) for batch in table.to_batches())
    return require("pyarrow", "parquet").RecordBatchReader.from_batches(first.schema, batches)


def _encodings(block: Block) -> dict[str, Any]:
    """Choose the columns' encodings. Dictionary look-ups would take most of pyarrow's time.

    Mesh codes do not repeat, and as differences they take a tenth of the room. That more than pays
    for leaving the repeats in the other numbers to zstd.
    """
    codes = [name for name, column in block.items() if isinstance(column, MeshCodes)]
    plain = [
        name
        for name, column in block.items()
        if codes and isinstance(column, CompactColumn) and column.values.dtype.kind not in "OU"
    ]
    return {
        "use_dictionary": [name for name in block if name not in codes + plain],
        "column_encoding": dict.fromkeys(codes, "DELTA_BINARY_PACKED"),
        "write_batch_size": _BATCH,
    }


def arrow_table(block: Block) -> Any:
    return require("pyarrow", "parquet").table({key: _array(each) for key, each in block.items()})


def _array(column: Column) -> Any:
    arrow = require("pyarrow", "parquet")
    if (
        isinstance(column, CompactColumn)
        and len(column.values) == 1
        and (rows := len(column)) > _BATCH
    ):
        piece = _array(constant(column.values, _BATCH))  # this piece stays in the CPU cache
        return arrow.chunked_array([piece.slice(0, rows - top) for top in range(0, rows, _BATCH)])
    if not isinstance(column, CompactColumn):
        values = few = _storable(expanded(column, _pooled))
    elif (few := _storable(column.values)).dtype.kind in "OU":
        return _array(few).take(column.picks())
    else:
        values = expanded(replace(column, values=few), _pooled)
        few = few if column.advances else few[column.firsts]
    if values.dtype.kind in "OU":
        return arrow.array(values, arrow.string(), from_pandas=True)
    kind = arrow.timestamp("ms", "UTC") if values.dtype.kind == "M" else None
    if few.dtype.kind in "fM" and np.isnan(few).any():  # NaN and NaT become nulls
        return arrow.array(values, kind, from_pandas=True)
    return arrow.array(values.view("i8") if kind else values, kind)


def _pooled(rows: int, dtype: np.dtype[Any]) -> Array:
    """Allocate from Arrow's pool, which reuses its pages. malloc would fault in new ones."""
    buffer = require("pyarrow", "parquet").allocate_buffer(rows * dtype.itemsize)
    return np.frombuffer(buffer, dtype)


def _storable(values: Array) -> Array:
    """Convert times to milliseconds, because Parquet has no times in seconds."""
    return values.astype("datetime64[ms]") if values.dtype.kind == "M" else values
