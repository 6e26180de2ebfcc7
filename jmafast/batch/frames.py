"""`Stream` and `Frame`: what `stream` returns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.cells import BBox
from jmafast._index.entries import Entry
from jmafast._model.attributes import Labels
from jmafast._model.labelled import Described
from jmafast._model.quantity import Quantity
from jmafast._parallel import no_tick
from jmafast._util.arrays import Array, Times, allocate
from jmafast._util.public import public
from jmafast._util.wording import warn_skipped
from jmafast.batch.plan import Plan, for_each
from jmafast.batch.results import described
from jmafast.grib.computed import Computed, ComputedField
from jmafast.grib.field import Field, raw_of
from jmafast.grib.grids.grid import Grid
from jmafast.grib.labels import FieldLabels


class _FrameTuple(NamedTuple):
    time: np.datetime64
    values: Array
    field: Field


@public()
class Frame(_FrameTuple, Described):
    """One time of a `Stream`. It unpacks as `time, values, field`.

    Attributes
    ----------
    time : datetime64
        The valid time, in UTC.
    values : ndarray
        The stream's one buffer: copy it to keep it past the next frame.
    field : Field
        Its name, unit and interval are those of `values`. If these were derived or converted, its
        source, parameter and packing are those of the first field that they were made from.
    """

    __slots__ = ()

    @property
    def _quantity(self) -> Quantity:
        return raw_of(self.field).quantity

    def _labels(self) -> Labels:
        return FieldLabels(self.field)


@public()
class Stream(Described):
    """Frames in order of valid time, from `jmafast.stream`. `len()` is known from the start.

    It pickles only to reach a worker of the same version.

    Attributes
    ----------
    grid : Grid
        Where the cells lie.
    times, missing : ndarray of datetime64[s]
        As in `Stack`.
    skipped : list of Skipped
        It grows as frames fail, if `errors="skip"`.
    """

    _quantity: Quantity

    def __init__(self, plan: Plan, bbox: BBox | None, dtype: np.dtype[Any]) -> None:
        self._entries, geometry = plan.on_one_grid()
        self._errors, self._view, self._dtype = plan.errors, geometry.view(bbox), dtype
        self.grid = Grid(geometry.crop(bbox))
        members = described(plan, geometry)
        self.times: Times = members["times"]
        self.missing: Times = members["missing"]
        self._quantity, self._origin = members["_quantity"], members["_origin"]
        self._planned, self._has_increments = plan.entries, plan.query.increments
        self.skipped = list(plan.index.skipped)

    def _labels(self) -> Labels:
        labels: Labels = self._origin.labels
        return labels

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Frame]:
        values = allocate(self.grid.shape, self._dtype)

        def read(_: int, entry: Entry) -> None:
            entry.cells.read(values, self._view)

        for time, entry, planned in zip(self.times, self._entries, self._planned, strict=True):
            if failures := for_each([entry], read, self._errors, no_tick):
                self.skipped += failures
                warn_skipped(failures, 3)
            else:
                yield Frame(time, values, self._field(planned))

    def _field(self, entry: Entry) -> Field:
        stored = entry.field.keeping("any")
        is_increment = self._has_increments and entry.cells is not entry.field
        if entry.quantity == stored.quantity and not is_increment:
            return Field(stored)
        computed = Computed(entry.cells, entry.quantity, entry.start, entry.key.statistic)
        return ComputedField(stored, computed)
