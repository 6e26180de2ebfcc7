"""An aggregate as `Views` that compute each period when a writer comes to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._model.cells import Cells
from jmafast._model.views import InMemory
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.extras import require
from jmafast._util.forking import ForkSafeLock
from jmafast._writers.formats import Band, Block, Views
from jmafast.batch.results import Aggregate, as_numbers, views_of

_MEMBERS = {"values": np.float64, "count": np.int32, "ended": np.float64}


class LazyPeriods:
    """`outline` has every period but no arrays, and `compute(k)` gives period k alone."""

    def __init__(self, outline: Aggregate, compute: Callable[[int], Aggregate]) -> None:
        self._compute, self._lock = compute, ForkSafeLock()
        self._latest: dict[int, list[Array]] = {}
        self._count, self._shape = len(outline.times), outline.grid.shape
        self._members = list(_MEMBERS)[: 2 if outline.window is None else 3]
        self._outline = outline

    def views(self) -> Views:
        return Views(self._blocks, self._dataset, self._bands, dtype=np.dtype(np.float64))

    def arrays(self, k: int) -> list[Array]:
        """The (1, row, column) arrays of a period. Only the latest is kept."""
        with self._lock:
            if k not in self._latest:
                self._latest.clear()
                period = as_numbers(self._compute(k))
                self._latest[k] = [getattr(period, name) for name in self._members]
            return self._latest[k]

    def _blocks(self) -> Iterator[Block]:
        for k in range(self._count):
            yield from views_of(self._compute(k)).blocks()

    def _holding(self, make: Callable[[int, Any], Any]) -> Views:
        """The views of the outline with `make(position, dtype)` for each of its arrays."""
        arrays = {name: make(at, _MEMBERS[name]) for at, name in enumerate(self._members)}
        return views_of(replace(self._outline, **arrays))

    def _dataset(self) -> Any:
        """The writers read such variables a time after another."""
        backends, indexing = (
            require("xarray.backends", "xarray"),
            require("xarray.core.indexing", "xarray"),
        )
        arrays, shape = self.arrays, (self._count, *self._shape)

        class Member(backends.BackendArray):  # type: ignore[name-defined, misc]
            def __init__(self, at: int, dtype: Any) -> None:
                self.at, self.shape, self.dtype = at, shape, np.dtype(dtype)

            def __getitem__(self, key: Any) -> Any:
                support = indexing.IndexingSupport.BASIC
                return indexing.explicit_indexing_adapter(key, shape, support, self._read)

            def _read(self, key: tuple[Any, ...]) -> Any:
                if not isinstance(key[0], slice):
                    return arrays(int(key[0]))[self.at][0][key[1:]]
                return np.array([self._read((k, *key[1:])) for k in range(shape[0])[key[0]]])

        return self._holding(lambda *own: indexing.LazilyIndexedArray(Member(*own))).dataset()

    def _bands(self) -> list[Band]:
        shape = self._count, *self._shape
        bands = self._holding(lambda _, dtype: np.broadcast_to(dtype(0), shape)).bands()
        return [
            band._replace(cells=_Layer(self, *divmod(number, self._count), band.cells.geometry))
            for number, band in enumerate(bands)
        ]


@dataclass(eq=False, slots=True)
class _Layer(Cells):
    """`Cells` for this process only. Read in order of time, each period is computed once."""

    periods: LazyPeriods
    member: int
    period: int
    geometry: Geometry

    def computed(self) -> InMemory:
        return InMemory(self.periods.arrays(self.period)[self.member][0], self.geometry)

    def read(self, out: Array, window: Window) -> None:
        self.computed().read(out, window)

    def take(self, indices: Indices) -> Floats:
        return self.computed().take(indices)
