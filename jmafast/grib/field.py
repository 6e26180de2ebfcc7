"""`Field`: one grid of values, decoded when asked for."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jmafast._kernels.grib.records import Record, detached
from jmafast.errors import FormatError, JmafastError, TestTransmissionWarning, UnsupportedError
from jmafast.grib.catalogue.parameters import QUALITY_CLASSES
from jmafast.grib.grids.grid import BBox, Indices, Window
from jmafast.grib.grids.sampling import Method, stencil
from jmafast.grib.header import Header
from jmafast.grib.io.storage import OpenPart, Storage, held
from jmafast.grib.packing.packed import RUN_LENGTH, SIMPLE, Array, Packed, allocate, level_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

Quality = Literal["normal", "slightly_suspect", "insufficient", "suspect", "any"]

_FLOAT32: np.dtype[Any] = np.dtype(np.float32)
_FLOATS = (_FLOAT32, np.dtype(np.float64))
_LEVELS = (np.dtype(np.uint8), np.dtype(np.uint16))


class Field(Header):
    """One field of a GRIB2 message. It never changes, so threads can share it.

    A pickled field carries its own packed data, and needs no file.
    """

    __slots__ = ()

    def values(
        self,
        dtype: DTypeLike | None = None,
        out: Array | None = None,
        bbox: BBox | None = None,
        *,
        quality: Quality = "any",
    ) -> NDArray[np.floating[Any]]:
        """Decode to a 2-D array, with NaN where a value is missing.

        `dtype` is float32 or float64; the default is that of `out`, or else float32. `out` must
        be a writable C-contiguous array of the result's shape; after an error its content is
        undefined. `bbox` is (west, south, east, north), and keeps the cells whose centres lie
        inside; `field.grid.crop(bbox)` has their coordinates. `quality` is the worst class of
        sunshine to keep.
        """
        wanted = float_type(getattr(out, "dtype", _FLOAT32) if dtype is None else dtype)
        return self._decode(wanted, out, bbox, None, quality)

    def levels(self, out: Array | None = None, bbox: BBox | None = None) -> NDArray[Any]:
        """The level numbers of a run-length field, 0 where missing: `level_values[levels]`.

        They are uint8, or uint16 if the table has over 255 levels or `out` is uint16.
        """
        count = len(self.level_values)
        dtype = _LEVELS[count > 256 or getattr(out, "dtype", None) == _LEVELS[1]]
        return self._decode(dtype, out, bbox, np.arange(count, dtype=dtype), "any")

    @property
    def level_values(self) -> NDArray[np.float64]:
        """The value of each level number of a run-length field. Level 0 is NaN."""
        try:
            if self.packing_template != RUN_LENGTH:
                raise UnsupportedError(
                    f"section 5: only run-length fields have levels, and this is {self.packing}"
                )
            return level_table(self._record.section5)
        except JmafastError as error:
            raise self._locate(error) from None

    @overload
    def sample(
        self, lat: float, lon: float, method: Method = ..., *, quality: Quality = ...
    ) -> float: ...
    @overload
    def sample(
        self, lat: ArrayLike, lon: ArrayLike, method: Method = ..., *, quality: Quality = ...
    ) -> NDArray[np.float64]: ...
    def sample(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        method: Method = "nearest",
        *,
        quality: Quality = "any",
    ) -> float | NDArray[np.float64]:
        """The values at points, as float64: a scalar for scalars. NaN outside the grid.

        "nearest" takes the cell that holds the point. "bilinear" weighs the four surrounding
        centres, and is NaN if one that has weight is missing.
        """
        if method == "bilinear" and self.is_categorical:
            raise ValueError(f"{self.name} holds classes, which cannot be interpolated")
        with self._reading():
            packed = self._packed(quality)
            points = stencil(packed.grid, lat, lon, method)
            result = points.combine(packed.take(points.indices))
        return result if result.ndim else float(result)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        bbox: BBox | None = None,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        title: str | None = None,
    ) -> Axes:
        """Draw a map. `vmin` and `vmax` are in the units of its colour bar, such as °C."""
        from jmafast._plot.maps import Style, plot_map

        axes: Axes = plot_map(self, ax, Style(bbox, cmap, vmin, vmax, title))
        return axes

    def _decode(
        self,
        dtype: np.dtype[Any],
        out: Array | None,
        bbox: BBox | None,
        table: Array | None,
        quality: Quality,
    ) -> Array:
        try:
            packed = self._packed(quality)
            window = None if bbox is None else packed.grid._window(bbox)
            shape = packed.grid.shape if window is None else (window.rows, window.columns)
            target = allocate(shape, dtype) if out is None else checked_out(out, shape, dtype)
            packed.decode(target, window, table, out is not None)
        except JmafastError as error:
            raise self._locate(error) from None
        if self.is_test:
            self._warn_of_test(4)
        return target

    def _read(self, out: Array, window: Window, quality: Quality) -> Array:
        with self._reading():
            packed = self._packed(quality)
            whole = (window.rows, window.columns) == packed.grid.shape and not window.column
            packed.decode(out, None if whole else window)
        return out

    def _pick(self, cells: Indices, quality: Quality) -> Array:
        """The values at positions in stored order, which may repeat."""
        indices, picks = np.unique(cells, return_inverse=True)
        with self._reading():
            return self._packed(quality).take(indices)[picks.reshape(cells.shape)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except JmafastError as error:
            raise self._locate(error) from None
        if self.is_test:
            self._warn_of_test(5)

    @property
    def quality(self) -> Field | None:
        """The quality layer that comes with a sunshine field."""
        if self._quality is None:
            return None
        return Field(self.source, self._storage, self._quality, self._first)

    def _packed(self, quality: Quality = "any") -> Packed:
        if quality == "any":
            return self._unmasked(self._storage)
        check_quality(quality, self.name)
        layer = self.quality
        if layer is None:
            raise FormatError("no quality layer follows this field; quality='any' does without")
        with held(self._storage) as storage:
            packed = self._unmasked(storage)
            packed.keep_where(layer._unmasked(storage), QUALITY_CLASSES[quality])
        return packed

    def _unmasked(self, storage: Storage | OpenPart) -> Packed:
        section5, place, start, end = self._record.members()[6:]
        bitmap = None
        if place is not None:
            offset, size = place
            if offset < 0:
                raise UnsupportedError(f"section 6: predefined bitmap {size} is not in the file")
            bitmap = storage[offset : offset + size]
        # Only simple packing can have a product's missing code, so the others skip the look-up.
        missing_code = self._quantity.missing_code if section5[10] == SIMPLE else -1
        return Packed(self._grid(), section5, bitmap, storage[start:end], missing_code)

    def _warn_of_test(self, stacklevel: int) -> None:
        warnings.warn(
            f"{self.source}, field {self.index}: this is a test transmission "
            "(production status 1), not operational data",
            TestTransmissionWarning,
            stacklevel,
        )

    def _message(self) -> bytes:
        """This field as a GRIB2 message of its own."""
        packed, sections = (
            self._packed(),
            [section or b"" for section in self._record.members()[2:7]],
        )
        bitmap = b"\xff" if packed.bitmap is None else b"\0" + packed.bitmap
        for number, content in ((6, bitmap), (7, bytes(packed.data))):
            sections.append((5 + len(content)).to_bytes(4) + bytes([number]) + content)
        body = b"".join([*sections, b"7777"])
        return (
            b"GRIB\xff\xff"
            + bytes([self._record.discipline, 2])
            + (16 + len(body)).to_bytes(8)
            + body
        )

    def __reduce__(self) -> tuple[Any, ...]:
        octets, record, quality = detached(self._storage, self._record, self._quality)
        return _restore, (1, self.source, octets, record, self._first, quality)

    def _repr_html_(self) -> str:
        from jmafast._html import field_html

        return field_html(self)

    def __repr__(self) -> str:
        parts = [self.name + (f" [{self.units}]" if self.units else "")]
        try:
            parts.append(f"{self.valid_time:%Y-%m-%d %H:%M} UTC")
            if self.level is not None:
                parts.append(f"{self.level:g} {self.level_units or self.level_type}")
            if self.member is not None:
                parts.append(f"member {self.member}")
            parts.append("{} x {}".format(*self.grid.shape))
        except JmafastError:
            parts.append("not fully described")
        return f"<Field {self.index}: {', '.join(parts)}{', TEST' if self.is_test else ''}>"


def _restore(
    version: int, source: str, octets: bytes, record: Record, first: int, quality: Record | None
) -> Field:
    """Stored pickles name this function, so its name, module and versions must stay."""
    if version != 1:
        raise UnsupportedError(f"this field was pickled by a later jmafast (format {version})")
    record, quality = (Record(*r) if isinstance(r, tuple) else r for r in (record, quality))
    return Field(source, memoryview(octets), record, first, quality)


def float_type(dtype: DTypeLike) -> np.dtype[Any]:
    wanted = np.dtype(dtype)
    if wanted not in _FLOATS:
        raise TypeError(f"values are float32 or float64, not {wanted}")
    return wanted


def check_quality(quality: str, name: str) -> None:
    if quality != "any" and quality not in QUALITY_CLASSES:
        raise ValueError(f"quality must be {', '.join(QUALITY_CLASSES)} or any, not {quality!r}")
    if quality != "any" and name != "sunshine_duration":
        raise ValueError(f"quality applies to sunshine_duration only, not to {name}")


def checked_out(out: Array, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a plain NumPy array, not {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(f"out must have dtype {dtype}, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if not (out.flags.c_contiguous and out.flags.aligned):
        raise ValueError("out must be C-contiguous and aligned, not a strided view")
    return out
