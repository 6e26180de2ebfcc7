"""`RawField`: a record together with its octets. The rest of the package reads fields by it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from jmafast import _kernels
from jmafast._geometry.cells import Geometry, Tile, Window
from jmafast._kernels.grib.records import Record, detached
from jmafast._model.cells import Cells, PackedRuns
from jmafast._model.quantity import Quantity
from jmafast._model.run_lengths import RunLengths
from jmafast._sources.signatures import Sliced
from jmafast._util.arrays import Array, Floats, Indices, allocate, checked_out
from jmafast._util.limits import exceeded, limits
from jmafast._util.wording import located, warn_of_test
from jmafast.errors import (
    FormatError,
    JmafastError,
    JmafastWarning,
    UnsupportedError,
)
from jmafast.grib.catalogue import identify
from jmafast.grib.catalogue.parameters import QUALITY_CLASSES
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.io.storage import FilePart, Reloadable, held
from jmafast.grib.packing.base import check
from jmafast.grib.packing.conventions import (
    doubt_about_constant,
    is_scaled_constant,
    section5_as_meant,
)
from jmafast.grib.packing.direct import HEAD, Kernel, direct_route
from jmafast.grib.packing.packed import Packed
from jmafast.grib.packing.run_length import level_table, list_runs
from jmafast.grib.packing.templates import RUN_LENGTH, SIMPLE
from jmafast.grib.sections.octets import signed

Quality = Literal["normal", "slightly_suspect", "insufficient", "suspect", "any"]


class Digest:
    """A storage that keeps only some values of a field, and a checksum of all its packed data."""

    __slots__ = ("checksum", "indices", "values")

    def __init__(self, indices: Indices, values: Floats, checksum: int) -> None:
        self.indices, self.values, self.checksum = indices, values, checksum

    def __len__(self) -> int:
        return self.values.nbytes

    def __getitem__(self, part: slice) -> bytes:
        raise UnsupportedError(
            "cells are needed beyond those of this field's own points; decompress the file first"
        )

    def take(self, indices: Indices) -> Floats | None:
        if len(indices) == len(self.indices) and (indices == self.indices).all():
            return self.values.copy()
        at = np.searchsorted(self.indices, indices)
        return self.values[at] if np.isin(indices, self.indices).all() else None


class RawField(Cells):
    """A stored field. `storage` holds its packed data, at the places that `record` gives."""

    __slots__ = ("_quantity", "first", "quality", "record", "source", "storage", "worst")

    def __init__(
        self,
        source: str,
        storage: Sliced,
        record: Record,
        first: int,
        quality: Record | None = None,
        worst: Quality = "any",
    ) -> None:
        self.source, self.storage, self.record = source, storage, record
        #: The number of fields in the pieces of the source that come before this field's piece.
        self.first = first
        #: The layer that follows a sunshine field, and its worst class that is not made missing.
        self.quality, self.worst = quality, worst
        self._quantity: Quantity | None = None

    @property
    def where(self) -> str:
        return f"{self.source}, field {self.first + self.record.index}"

    @property
    def traits(self) -> identify.Traits:
        return identify.traits(self.record)

    @property
    def quantity(self) -> Quantity:
        if self._quantity is None:
            self._quantity = identify.quantity(self.traits)
        return self._quantity

    @property
    def geometry(self) -> Geometry:
        return self.shared_geometry().owned_by(self.where)

    def shared_geometry(self) -> Geometry:
        """Return the geometry that all fields on this grid share, whose errors name no field."""
        try:
            return self._checked_geometry()
        except JmafastError as error:
            raise located(error, self.where) from None

    def _checked_geometry(self) -> Geometry:
        geometry = read_geometry(self.record.section3)
        if geometry.size > limits.points:
            raise exceeded("section 3", f"the grid has {geometry.size:,} points", "points")
        return geometry

    @property
    def precision(self) -> float:
        """The step from one packed value to the next; 0 for a packing that has none."""
        section5 = self.record.section5
        if self.record.packing_template in (RUN_LENGTH, 4) or len(section5) < 19:
            return 0.0
        binary, decimal = (signed(section5, octet, 2) or 0 for octet in (16, 18))
        return 2.0 ** min(binary, 1000) / 10.0 ** max(-300, min(decimal, 300))

    def keeping(self, worst: Quality) -> RawField:
        """Return the field with the sunshine of classes worse than `worst` made missing."""
        if worst == self.worst:
            return self
        check_quality(worst, self.quantity.name)
        return RawField(self.source, self.storage, self.record, self.first, self.quality, worst)

    def called(self, quantity: Quantity | None) -> RawField:
        """Return a copy that reports this quantity, or with None the one that is stored."""
        copy = RawField(
            self.source, self.storage, self.record, self.first, self.quality, self.worst
        )
        copy._quantity = quantity
        return copy

    def header(self) -> RawField:
        """Return the field without its packed data, so that the data can be freed."""
        return RawField(self.source, b"", self.record, self.first)

    def quality_layer(self) -> RawField | None:
        return self.quality and RawField(self.source, self.storage, self.quality, self.first)

    def packed(self, wanted: Indices | Window | None = None) -> Packed:
        """Read the packed data. Its errors, now and when it is decoded, do not name the field.

        If only some cells are `wanted`, the others may be missing from the result.
        """
        if self.worst == "any":
            return self._unmasked(self.storage, wanted)
        layer = self.quality_layer()
        if layer is None:
            raise FormatError("no quality layer follows this field; quality='any' does without")
        with held(self.storage) as storage:
            packed = self._unmasked(storage, wanted)
            packed.keep_where(layer._unmasked(storage, wanted), QUALITY_CLASSES[self.worst])
        return packed

    def _unmasked(self, storage: Sliced, wanted: Indices | Window | None) -> Packed:
        record, bitmap = self.record, None
        if record.bitmap is not None:
            offset, size = record.bitmap
            if offset < 0:
                raise UnsupportedError(f"section 6: predefined bitmap {size} is not in the file")
            bitmap = storage[offset : offset + size]
        # Only simple packing can have a product's missing code, so the others skip the look-up.
        missing_code = self.quantity.missing_code if record.packing_template == SIMPLE else -1
        geometry, sought = self._checked_geometry(), None
        if wanted is not None and isinstance(self.storage, FilePart) and self.storage.seek_points:
            sought = self.storage.seek_points.read_codes(record, storage, geometry, wanted)
        data = sought or storage[record.data_start : record.data_end]
        packed = Packed(geometry, section5_as_meant(record), bitmap, data, missing_code)
        if is_scaled_constant(record) and (doubt := doubt_about_constant(record)):
            warnings.warn(f"{self.where}: {doubt}", JmafastWarning, stacklevel=2)
        return packed

    def _route(self) -> tuple[Geometry, Kernel] | None:
        record = self.record
        if record.bitmap is not None or self.worst != "any" or is_scaled_constant(record):
            return None
        route = direct_route(record.section3, record.section5[HEAD])
        return route if route and route[0].size <= limits.points else None

    def read_directly(self, dtype: np.dtype[Any], out: Array | None) -> Array | None:
        """Return all the values, or None if they need `packed`. Errors do not name the field."""
        if (route := self._route()) is None:
            return None
        (grid, kernel), record = route, self.record
        data = self.storage[record.data_start : record.data_end]
        out = allocate(grid.shape, dtype) if out is None else checked_out(out, grid.shape, dtype)
        if status := kernel(record.section5, data, out, _kernels.SIMD):
            check(status)
        return out

    def read(self, out: Array, window: Window) -> None:
        try:
            if (route := self._route()) and window == route[0].whole:
                record = self.record
                data = self.storage[record.data_start : record.data_end]
                check(route[1](record.section5, data, out, _kernels.SIMD))
            else:
                self.packed(window).decode(out, window)
        except JmafastError as error:
            raise located(error, self.where) from None

    def take(self, indices: Indices) -> Floats:
        if isinstance(self.storage, Digest) and (kept := self.storage.take(indices)) is not None:
            return kept
        try:
            return self.packed(indices).take(indices)
        except JmafastError as error:
            raise located(error, self.where) from None

    @property
    def has_runs(self) -> bool:
        return self.record.packing_template == RUN_LENGTH

    def runs(self) -> RunLengths | None:
        return self.runs_within(None)

    def runs_within(self, window: Window | None) -> RunLengths | None:
        try:
            packed = self.packed(window) if self.has_runs else None
            if packed is None or not packed.is_plain_runs:
                return None
            return RunLengths(
                *list_runs(packed),
                level_table(packed.section5),
                packed.grid.shape[1],
                packed.grid.whole,
            )
        except JmafastError as error:
            raise located(error, self.where) from None

    def packed_runs(self, window: Window) -> Sequence[PackedRuns] | None:
        if not self.has_runs or self.record.bitmap is not None:
            return None
        grid = read_geometry(self.record.section3)
        if grid.column_major or grid.alternate or window.column + window.columns > grid.shape[1]:
            return None
        tile = Tile(0, 0, grid.shape)
        load = partial(self.packed, window)
        return [PackedRuns(load, self.where, section5_as_meant(self.record), tile)]

    def verify(self) -> None:
        """Raise `FormatError` if the packed data, or that of the quality layer, is damaged."""
        # A digest was made from sound data, and data that was dropped is never read.
        if not isinstance(self.storage, Digest) and len(self.storage):
            for layer in filter(None, (self, self.quality_layer())):
                layer.take(np.empty(0, np.int64))

    def digest(self, indices: Indices) -> Digest:
        """Return a storage that holds only the values at these positions."""
        return Digest(indices, self.take(indices), self.checksum())

    def checksum(self) -> int:
        """Return a number that is the same for two deliveries of this field."""
        from jmafast.grib.io.inflate import crc32

        if isinstance(self.storage, Digest):
            return self.storage.checksum
        checksum = 0
        for record in filter(None, (self.record, self.quality)):
            offset, size = record.bitmap or (0, 0)
            parts = (
                record.section1,
                record.section4,
                record.section5,
                self.storage[offset : offset + size],
            )
            for part in (*parts, self.storage[record.data_start : record.data_end]):
                checksum = crc32(part, checksum)
        return checksum

    def detached(self) -> tuple[bytes, Record, Record | None]:
        """Return a copy of the data and the quality layer's, and records that point into it."""
        return detached(self.storage, self.record, self.quality)

    def __reduce__(self) -> tuple[Any, ...]:
        """A storage in memory may hold other fields too, and a worker gets only this one's part."""
        storage, record, quality = self.storage, self.record, self.quality
        if not isinstance(storage, (Reloadable, Digest)) and len(storage):
            storage, record, quality = self.detached()
        return RawField, (self.source, storage, record, self.first, quality, self.worst)

    def is_same_as(self, other: RawField) -> bool:
        """Whether this is the other field, delivered again."""
        if isinstance(self.storage, Digest) or isinstance(other.storage, Digest):
            return self.checksum() == other.checksum()
        layers = [(each, each.quality_layer()) for each in (self, other)]
        mine, theirs = ([each and each.message() for each in pair] for pair in layers)
        return mine == theirs

    def message(self) -> bytes:
        """Return this field as a GRIB2 message of its own."""
        record, (offset, size) = self.record, self.record.bitmap or (-1, 255)
        bitmap = bytes([size]) if offset < 0 else b"\0" + self.storage[offset : offset + size]
        data = bytes(self.storage[record.data_start : record.data_end])
        parts = [record.section1, record.section2 or b"", record.section3]
        parts += [record.section4, record.section5]
        for number, content in ((6, bitmap), (7, data)):
            parts.append((5 + len(content)).to_bytes(4) + bytes([number]) + content)
        body = b"".join([*parts, b"7777"])
        return b"GRIB\xff\xff" + bytes([record.discipline, 2]) + (16 + len(body)).to_bytes(8) + body

    def warn_if_test(self, stacklevel: int) -> None:
        if self.record.is_test:
            warn_of_test(self.where, stacklevel + 1)


def check_quality(quality: str, name: str) -> None:
    if quality != "any" and quality not in QUALITY_CLASSES:
        raise ValueError(f"quality must be {', '.join(QUALITY_CLASSES)} or any, not {quality!r}")
    if quality != "any" and name != "sunshine_duration":
        raise ValueError(f"quality applies to sunshine_duration only, not to {name}")
