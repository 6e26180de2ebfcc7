"""Entries as an array that xarray reads on demand."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from jmafast._geometry.cells import BBox
from jmafast._index.key import Entry
from jmafast._model.cells import read_outer
from jmafast._model.views import Cropped
from jmafast._parallel import Tick
from jmafast._util.arrays import Array, allocate
from jmafast._util.memory import check_fits


class LazyFields(BackendArray):
    """Indexing decodes only the fields asked for, and of each only the cells."""

    def __init__(
        self,
        entries: list[Entry],
        places: Array,
        dtype: np.dtype[Any],
        tick: Tick,
        bbox: BBox | None = None,
    ) -> None:
        self.entries, self.places = entries, places  # an index into `entries`, or -1
        whole = entries[0].cells.geometry
        self.view = None if bbox is None else whole.view(bbox)
        self.geometry = whole if bbox is None else whole.crop(bbox)
        self.shape, self.dtype = (*places.shape, *self.geometry.shape), dtype
        self.tick = tick

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *outer, rows, columns = (np.atleast_1d(pick) for pick in picks)
        places = self.places[np.ix_(*outer)]
        size = places.size * len(rows) * len(columns) * self.dtype.itemsize
        check_fits(size, "this variable", "select a part first, or open it with chunks={}")
        out = allocate((*places.shape, len(rows), len(columns)), self.dtype)
        for at, place in np.ndenumerate(places):
            if place < 0:
                out[at] = np.nan
            else:
                cells = self.entries[place].cells
                if self.view is not None:
                    cells = Cropped(cells, self.view, self.geometry)
                read_outer(cells, rows, columns, out[at])
                self.entries[place].field.warn_if_test(2)
                self.tick()
        return out.reshape([len(pick) for pick in picks if pick.ndim])
