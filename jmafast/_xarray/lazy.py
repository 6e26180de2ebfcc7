"""Entries as an array that xarray reads on demand."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from jmafast._index.key import Entry
from jmafast._layers import read_outer
from jmafast._util.arrays import Array, allocate
from jmafast._util.memory import check_fits
from jmafast._util.parallel import Tick


class LazyFields(BackendArray):
    """Indexing decodes only the fields asked for, and of each only the cells."""

    def __init__(
        self, entries: list[Entry], places: Array, dtype: np.dtype[Any], tick: Tick
    ) -> None:
        self.entries, self.places = entries, places  # an index into `entries`, or -1
        self.shape, self.dtype = (*places.shape, *entries[0].cells.geometry.shape), dtype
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
                read_outer(self.entries[place].cells, rows, columns, out[at])
                self.entries[place].field.warn_if_test(2)
                self.tick()
        return out.reshape([len(pick) for pick in picks if pick.ndim])
