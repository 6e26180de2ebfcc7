"""Turns the series of a query into a dataset whose chunks are references to GRIB2 files."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jmafast._datasets.build import CELLS, Options, dataset_of
from jmafast._index.entries import Entries
from jmafast._index.index import Index
from jmafast._labelling import layers_of_series
from jmafast._model.cells import Cells
from jmafast._model.tiles import Tiles
from jmafast._parallel import Runner
from jmafast._query.series import all_series
from jmafast._transforms.chain import asked_for
from jmafast._transforms.query import Query
from jmafast._util.extras import require
from jmafast._util.wording import located
from jmafast._writers.encoding import prepared, with_placeholders
from jmafast.errors import JmafastError
from jmafast.grib.raw import RawField
from jmafast.virtual._decoding import Configuration
from jmafast.virtual._locating import Locator, cannot_refer
from jmafast.virtual._ranges import Reference, Span, references_to

if TYPE_CHECKING:
    import xarray

_COPY_INSTEAD = "convert to a .zarr store, which holds a copy of the values"
_BITMAP_HEADER = 6  # octets of section 6 before its bits

#: The index of a chunk along every dimension of its array.
ChunkIndex = tuple[int, ...]


class VirtualArray(NamedTuple):
    configuration: Configuration
    #: A time, member or level at which the variable has no field has no chunk, and reads as NaN.
    chunks: dict[ChunkIndex, Reference]


class VirtualDataset(NamedTuple):
    #: The coordinates and attributes, and a placeholder for each variable of fields.
    skeleton: xarray.Dataset
    arrays: dict[str, VirtualArray]

    def stored(self, zarr_format: int) -> dict[str, bytes]:
        """Return the keys of a Zarr store with all the metadata and the coordinates' chunks."""
        contents: dict[str, Any] = {}
        store = require("zarr.storage", "virtual").MemoryStore(contents)
        write: Any = self.skeleton.to_zarr
        with warnings.catch_warnings():
            # The names of layers are strings, for which format 3 has no settled type.
            warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3")
            write(
                store,
                mode="w-",
                zarr_format=zarr_format,
                consolidated=False,
                compute=False,
                safe_chunks=False,
                write_empty_chunks=True,
            )
        return {key: buffer.to_bytes() for key, buffer in contents.items()}


def check_is_whole(bbox: object) -> None:
    if bbox is not None:
        advice = f"leave bbox out and select from the opened dataset, or {_COPY_INSTEAD}"
        raise cannot_refer("a box", "a chunk is always a whole field", advice)


def virtual_dataset(
    index: Index,
    query: Query,
    dtype: np.dtype[Any],
    runner: Runner,
    fetched: Mapping[str, bytes] | None = None,
) -> VirtualDataset:
    """Return references in the layout of `open_dataset`. `fetched` is as in `Locator`."""
    series = all_series(index, query)
    dataset = dataset_of(layers_of_series(series, dtype, None), Options(for_file=True))
    skeleton, names = with_placeholders(prepared(dataset, "chunks"))
    bitmap_offsets = _bitmap_offsets(series)
    arrays: dict[str, VirtualArray] = {}
    by_source = defaultdict[str, list[tuple[VirtualArray, ChunkIndex, Span]]](list)
    for name in names:
        fields = {
            (*at, 0, 0): _stored_field(cells, name, query)
            for at, cells in np.ndenumerate(dataset.variables[name].encoding[CELLS])
            if cells is not None
        }
        configuration, spans = _describe(name, list(fields.values()), dtype, bitmap_offsets)
        arrays[name] = array = VirtualArray(configuration, {})
        for at, span in zip(fields, spans, strict=True):
            by_source[span.field.source].append((array, at, span))
        variable = skeleton.variables[name]
        chunks = (*[1] * (variable.ndim - 2), *variable.shape[-2:])
        variable.encoding |= {"chunks": chunks, "compressors": None, "_FillValue": None}

    locator = Locator(runner.access, fetched or {})
    runner.stage("locating", len(by_source), "files")
    for own in by_source.values():
        spans = [span for _, _, span in own]
        references = references_to(locator.extent_of(spans[0].field), spans)
        for (array, at, _), reference in zip(own, references, strict=True):
            array.chunks[at] = reference
        runner.tick()
    return VirtualDataset(skeleton, arrays)


def _stored_field(cells: Cells, name: str, query: Query) -> RawField:
    """Return the stored field whose values the cells are, or refuse cells that are computed."""
    while isinstance(cells, Tiles):
        if len(cells.pieces) > 1:
            raise cannot_refer(name, "each of its pictures is joined from tiles", _COPY_INSTEAD)
        if cells.pieces[0].geometry.shape != cells.geometry.shape:
            reason = "its fields are padded to a grid that they share with other fields"
            advice = f"select one name on one grid, or {_COPY_INSTEAD}"
            raise cannot_refer(name, reason, advice)
        cells = cells.pieces[0]
    if not isinstance(cells, RawField):
        asked = ", ".join(each.name for each in asked_for(query) if each.name != "runs")
        reason = f"its values are computed{f' (by {asked})' if asked else ''} and are in no file"
        raise cannot_refer(name, reason, f"refer to the stored fields, or {_COPY_INSTEAD}")
    return cells


def _bitmap_offsets(series: Sequence[Entries]) -> dict[tuple[str, int], int]:
    """Return where a field's bitmap is in its source, by the source and the field's offset."""
    offsets: dict[tuple[str, int], int] = {}
    for entries in series:
        own = entries.take(entries.stored("bitmap_offset") >= 0)
        fields = zip(own.stored("source"), own.stored("offset").tolist(), strict=True)
        offsets.update(zip(fields, own.stored("bitmap_offset").tolist(), strict=True))
    return offsets


def _describe(
    name: str,
    fields: Sequence[RawField],
    dtype: np.dtype[Any],
    bitmap_offsets: Mapping[tuple[str, int], int],
) -> tuple[Configuration, list[Span]]:
    """Return the configuration of an array of these fields, and what each one's chunk includes.

    The configuration carries the first bitmap that a field inherits. The chunk of a field that
    inherits any other bitmap reaches back to where that bitmap is defined.
    """
    first, spans = fields[0], []
    shared, expected = None, _decoding_rules(first)
    is_shared: dict[tuple[str, int], bool] = {}
    _check_is_readable(first)
    for field in fields:
        if _decoding_rules(field) != expected:
            reason = f"{first.where} and {field.where} cannot be decoded by one configuration"
            raise cannot_refer(name, reason, "give the files of one product at a time")
        record = field.record
        last = record if field.worst == "any" else field.quality
        if last is None or (record.bitmap and record.bitmap[0] < 0):
            _check_is_readable(field)
        assert last is not None
        start = record.offset
        bitmap_at = bitmap_offsets.get((field.source, start), start)
        if record.bitmap and bitmap_at < start:
            if (field.source, bitmap_at) not in is_shared:
                bitmap = bytes(field.storage[record.bitmap[0] : sum(record.bitmap)])
                shared = shared or bitmap
                is_shared[field.source, bitmap_at] = bitmap == shared
            if not is_shared[field.source, bitmap_at]:
                start = bitmap_at - _BITMAP_HEADER
        spans.append(Span(field, start, last.offset + last.length))
    record, missing_code = first.record, first.quantity.missing_code
    configuration = Configuration(
        record.section3,
        record.parameter,
        record.centre,
        shared,
        missing_code,
        first.worst,
        dtype.name,
    )
    return configuration, spans


def _decoding_rules(field: RawField) -> tuple[object, ...]:
    """Return all that the codec takes from its configuration, apart from the bitmap."""
    record, grid = field.record, field.shared_geometry()
    order = grid.shape, grid.column_major, grid.alternate
    return record.parameter, record.centre, field.quantity.missing_code, field.worst, order


def _check_is_readable(field: RawField) -> None:
    """Raise now the error that reading would give for a packing, bitmap or quality layer."""
    try:
        field.packed()
    except JmafastError as error:
        raise located(error, field.where) from None
