"""Layers as an array that xarray reads on demand."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from jmafast._model.cells import read_outer
from jmafast._model.layers import UNKNOWN_ISSUE, Layer, LayerSeries
from jmafast._parallel import Tick
from jmafast._util.arrays import Array, allocate
from jmafast._util.memory import check_fits
from jmafast._util.wording import warn_of_test


class LazyLayers(BackendArray):
    """Indexing decodes only the layers that are asked for, and only the wanted cells of each.

    The layers are numbered through the series, one series after another. `places` has the
    dimensions before the grid's, and holds the number of each slot's layer, or -1 if it has none.
    """

    def __init__(
        self, series: Sequence[LayerSeries], places: Array, dtype: np.dtype[Any], tick: Tick
    ) -> None:
        self.series, self.places, self.tick = series, places, tick
        self.firsts = first_numbers(series)
        self.shape, self.dtype = (*places.shape, *series[0].grid.shape), dtype

    def _layer(self, number: int) -> Layer:
        which = bisect_right(self.firsts, number) - 1
        return Layer(self.series[which], number - self.firsts[which])

    def all_cells(self) -> Array:
        """Return the `Cells` of each slot, or None, in the shape of `places`."""
        numbers = self.places.ravel().tolist()
        cells = (None if number < 0 else self._layer(number).cells for number in numbers)
        return np.fromiter(cells, object, len(numbers)).reshape(self.places.shape)

    def issue_times(self) -> Array:
        """Return `Timing.issued` for each slot that has a layer, in the shape of `places`."""
        times = [
            np.full(len(each.times), UNKNOWN_ISSUE) if issued is None else issued
            for each in self.series
            for issued in [each.timing.issued]
        ]
        in_slots: Array = np.concatenate(times)[self.places]
        return in_slots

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
                layer = self._layer(int(place))
                read_outer(layer.cells, rows, columns, out[at])
                if where := layer.series.test_fields.get(layer.position):
                    warn_of_test(where, 2)
                self.tick()
        return out.reshape([len(pick) for pick in picks if pick.ndim])


def first_numbers(series: Sequence[LayerSeries]) -> list[int]:
    """Return the number that `LazyLayers` gives to the first layer of each series."""
    return list(accumulate((len(each.times) for each in series[:-1]), initial=0))
