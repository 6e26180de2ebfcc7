"""Tables as Parquet."""

from itertools import chain
from pathlib import Path
from typing import Any

from jmafast._util.extras import require
from jmafast._writers.formats import Settings, Views


def write(views: Views, path: Path, settings: Settings) -> None:
    blocks = views.blocks()
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")

    def column(values: Any) -> Any:
        kinds = {"M": arrow.timestamp("s", "UTC"), "O": arrow.string(), "U": arrow.string()}
        return arrow.array(values, kinds.get(values.dtype.kind), from_pandas=True)

    tables = (arrow.table({key: column(each) for key, each in block.items()}) for block in blocks)
    first = next(tables)
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, first.schema, compression="zstd") as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)
