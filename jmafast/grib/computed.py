"""`ComputedField`: the `Field` of a frame whose values a transform has changed."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jmafast._geometry.cells import BBox, Geometry
from jmafast._geometry.sampling import stencil
from jmafast._model.cells import Cells, read_window
from jmafast._model.quantity import Quantity
from jmafast._model.views import InMemory
from jmafast._util.arrays import Array, allocate, checked_out, float_type
from jmafast._util.times import from_seconds
from jmafast.errors import UnsupportedError
from jmafast.grib.catalogue.interpolation import check_can_interpolate
from jmafast.grib.field import Field
from jmafast.grib.grids.grid import Grid, geometry_of
from jmafast.grib.raw import Quality, RawField

if TYPE_CHECKING:
    from jmafast._geometry.sampling import Method


class _ComputedRaw(RawField):
    """The header of the first input field, with the quantity and grid of the computed cells."""

    __slots__ = ("cells", "start", "statistic", "stored")

    def __init__(
        self, stored: RawField, cells: Cells, quantity: Quantity, start: int, statistic: str | None
    ) -> None:
        super().__init__(stored.source, stored.storage, stored.record, stored.first, stored.quality)
        self.stored, self.cells, self.start, self.statistic = stored, cells, start, statistic
        self._quantity = quantity

    @property
    def geometry(self) -> Geometry:
        return self.cells.geometry


class ComputedField(Field):
    """A derived variable, an increment, or a field in other units.

    The name, unit, interval and values are the computed ones. What describes the GRIB2 message,
    such as `source`, `parameter` and `packing`, is that of the first input field.
    """

    __slots__ = ()
    _pickle_format = 3
    _raw: _ComputedRaw

    @classmethod
    def of(
        cls, stored: RawField, cells: Cells, quantity: Quantity, start: int, statistic: str | None
    ) -> ComputedField:
        return cls(_ComputedRaw(stored, cells, quantity, start, statistic))

    def _interval(self) -> tuple[datetime, datetime]:
        return from_seconds(self._raw.start), Field(self._raw.stored).valid_time

    @property
    def statistic(self) -> str | None:
        return self._raw.statistic

    def _cells(self) -> Cells:
        return self._raw.cells

    def values(
        self,
        dtype: DTypeLike | None = None,
        out: Array | None = None,
        bbox: BBox | None = None,
        *,
        quality: Quality = "any",
    ) -> NDArray[np.floating[Any]]:
        item = float_type(getattr(out, "dtype", np.float32) if dtype is None else dtype)
        window = self._raw.geometry.view(bbox)
        shape = window.rows, window.columns
        target = allocate(shape, item) if out is None else checked_out(out, shape, item)
        self._raw.cells.read(target, window)
        if quality != "any":
            target[np.isnan(Field(self._raw.stored).values(bbox=bbox, quality=quality))] = np.nan
        self._raw.warn_if_test(2)
        return target

    def sample(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        method: Method = "nearest",
        *,
        quality: Quality = "any",
    ) -> Any:
        cells = self._raw.cells
        if method == "bilinear" and not cells.samples_its_parts:
            check_can_interpolate(self._raw.quantity)
        result = cells.sample(stencil(cells.geometry, lat, lon, method))
        if quality != "any":
            kept = Field(self._raw.stored).sample(lat, lon, method, quality=quality)
            result = np.where(np.isnan(kept), np.nan, result)
        self._raw.warn_if_test(2)
        return result if result.ndim else float(result)

    @property
    def level_values(self) -> NDArray[np.float64]:
        raise UnsupportedError(
            f"{self._raw.where}: this {self.name} is computed, so it has no level numbers; "
            "values() gives it, and jmafast.open gives the stored field"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Name only `Field`, whose `__setstate__` turns the new object into this class."""
        return Field, (None,), self.__getstate__()

    def _members(self) -> dict[str, Any]:
        raw = self._raw
        values = read_window(raw.cells, np.float64)
        computed = values, Grid(raw.geometry), tuple(raw.quantity), raw.start, raw.statistic
        return Field(raw.stored)._members() | {"computed": computed}

    def _restore(self, members: dict[str, Any]) -> None:
        super()._restore(members)
        values, grid, quantity, start, statistic = members["computed"]
        cells = InMemory(values, geometry_of(grid))
        self._raw = _ComputedRaw(self._raw, cells, Quantity(*quantity), start, statistic)
