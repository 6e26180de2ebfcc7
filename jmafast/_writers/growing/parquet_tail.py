"""Reading and encoding the last row groups of a Parquet table.

The table stays one file. The earlier row groups keep their bytes, and the later ones and the
footer are written again.
"""

import io
from datetime import tzinfo
from pathlib import Path
from typing import IO, Any

import numpy as np

from jmafast._util.arrays import Array, Indices
from jmafast._util.extras import require
from jmafast._writers.columns import Block
from jmafast._writers.growing import thrift
from jmafast._writers.growing.journal import Edit
from jmafast._writers.growing.rows import Rows, check_columns, not_appendable, refusal
from jmafast._writers.parquet import arrow_table

_MAGIC = b"PAR1"
#: Each append writes the last row group again, and the footer, which lists all the row groups.
_GROUP_ROWS = 2**17
# The numbers of fields in parquet.thrift: of FileMetaData, of RowGroup and of ColumnChunk.
_ROW_COUNT, _ROW_GROUPS = 3, 4
_COLUMNS, _GROUP_OFFSET, _ORDINAL = 1, 5, 7
_CHUNK_OFFSET, _METADATA, _PAGE_INDEXES = 2, 3, (4, 5, 6, 7)
# Of ColumnMetaData: the offsets of the data, index and dictionary pages, and a Bloom filter.
_PAGE_OFFSETS, _BLOOM_FILTER = (9, 10, 11), (14, 15)


class ParquetTail:
    def __init__(self, table: Path, blocks: list[Block], zone: tzinfo) -> None:
        self._arrow = require("pyarrow", "parquet")
        self._parquet = require("pyarrow.parquet", "parquet")
        new = self._arrow.concat_tables(map(arrow_table, blocks))
        self._table, self._schema, self.new = table, new.schema, _rows(new)
        #: How many row groups stay, and the rows of the next group that precede those read.
        self._kept, self._leading = 0, new.slice(0, 0)

    def read(self, column: str, since: int) -> Rows:
        with self._table.open("rb") as handle:
            try:
                file = self._parquet.ParquetFile(handle)
                check_columns(self._table, file.schema_arrow.names, self._schema.names)
                if not file.schema_arrow.equals(self._schema):
                    raise refusal(self._table, "has columns of other types")
                self._kept = file.num_row_groups
                parts = [self._leading]
                while self._kept:
                    self._kept -= 1
                    parts.insert(0, file.read_row_group(self._kept, use_threads=False))
                    if len(times := self.seconds(parts[0][column].to_numpy())):
                        since = min(since, times[-1]) if len(parts) == 2 else since
                        if times[0] < since:
                            break
            except self._arrow.ArrowException as error:
                raise not_appendable(self._table, str(error)) from None
        stored = self._arrow.concat_tables(parts)
        first = int(self.seconds(stored[column].to_numpy()).searchsorted(since))
        self._leading = stored.slice(0, first)
        return _rows(stored.slice(first))

    def seconds(self, cells: Array) -> Indices:
        return cells.astype("datetime64[s]").astype(np.int64)

    def edit(self, rows: Rows) -> Edit:
        tail = self._arrow.concat_tables([self._leading, arrow_table({**rows})])
        self._parquet.write_table(tail, draft := io.BytesIO(), _GROUP_ROWS, compression="zstd")
        end_of_pages, added = _footer(draft)
        with self._table.open("rb") as file:
            offset, footer = _footer(file)
        groups = _items(footer, _ROW_GROUPS)
        offset = min(
            [offset, *(field[1] for group in groups[self._kept :] for field in _offsets(group))]
        )
        del groups[self._kept :]
        for group in _items(added, _ROW_GROUPS):
            for field in _offsets(group):
                field[1] += offset - len(_MAGIC)
            groups.append(group)
        for group in groups:
            _drop_optional_parts(group)
        footer[_ROW_COUNT][1] = sum(group[_ROW_COUNT][1] for group in groups)
        encoded = thrift.encoded(footer)
        pages = draft.getvalue()[len(_MAGIC) : end_of_pages]
        return Edit(offset, pages + encoded + len(encoded).to_bytes(4, "little") + _MAGIC)


def _rows(table: Any) -> Rows:
    return {name: table[name].to_numpy() for name in table.column_names}


def _footer(file: IO[bytes]) -> tuple[int, thrift.Struct]:
    """Return where the footer starts, and what it holds."""
    end = file.seek(-4 - len(_MAGIC), io.SEEK_END)
    start = file.seek(end - int.from_bytes(file.read(4), "little"))
    return start, thrift.Reader(file.read()).struct()


def _items(struct: thrift.Struct, number: int) -> list[thrift.Struct]:
    items: list[thrift.Struct] = struct[number][1][1]
    return items


def _offsets(group: thrift.Struct) -> list[list[Any]]:
    """Return the fields of a row group that hold a place in the file. Zero means no place."""
    fields = [group.get(_GROUP_OFFSET)]
    for chunk in _items(group, _COLUMNS):
        fields += [chunk.get(_CHUNK_OFFSET), *map(chunk[_METADATA][1].get, _PAGE_OFFSETS)]
    return [field for field in fields if field and field[1]]


def _drop_optional_parts(group: thrift.Struct) -> None:
    """Drop a row group's number, and its links to indexes that lie after the last row group."""
    group.pop(_ORDINAL, None)
    for chunk in _items(group, _COLUMNS):
        for struct, numbers in ((chunk, _PAGE_INDEXES), (chunk[_METADATA][1], _BLOOM_FILTER)):
            for number in numbers:
                struct.pop(number, None)
