"""`Formula`: cells that are computed from other cells, one cell at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._model.cells import Cells, PackedRuns, read_window
from jmafast._model.run_lengths import RunLengths, combined_runs
from jmafast._util.arrays import Array, Floats, Indices

if TYPE_CHECKING:
    from jmafast._geometry.sampling import Stencil


@dataclass(eq=False, slots=True)
class Formula(Cells):
    """The function gets a float64 array from each input, which it may change in place.

    A function of one input must keep NaN and be hashable, because it is also applied to the tables
    of level values of packed runs, and those tables are cached.
    """

    inputs: tuple[Cells, ...]
    function: Callable[..., Floats]
    #: Interpolate the inputs and not the result, as the direction of the wind requires.
    samples_its_parts: bool = False

    @property
    def geometry(self) -> Geometry:
        return self.inputs[0].geometry

    def parts(self) -> Sequence[Cells]:
        return self.inputs

    def read(self, out: Array, window: Window) -> None:
        out[:] = self.function(*(read_window(each, np.float64, window) for each in self.inputs))

    def take(self, indices: Indices) -> Floats:
        return self.function(*(each.take(indices) for each in self.inputs))

    def sample(self, points: "Stencil") -> Floats:
        if not self.samples_its_parts:
            return points.combine(self.take(points.indices))
        return self.function(*(each.sample(points) for each in self.inputs))

    @property
    def has_runs(self) -> bool:
        return all(each.has_runs for each in self.inputs)

    def runs(self) -> RunLengths | None:
        if not self.has_runs:
            return None
        return combined_runs([each.runs() for each in self.inputs], self.function)

    def packed_runs(self, window: Window) -> Sequence[PackedRuns] | None:
        pieces = self.inputs[0].packed_runs(window) if len(self.inputs) == 1 else None
        if pieces is None:
            return None
        return [each._replace(convert=self._after(each.convert)) for each in pieces]

    def _after(self, first: Callable[[Floats], Floats] | None) -> Callable[[Floats], Floats]:
        return self.function if first is None else _Composed(first, self.function)

    def present(self, window: Window) -> tuple[Indices, Floats] | None:
        found = self.inputs[0].present(window) if len(self.inputs) == 1 else None
        return found and (found[0], self.function(found[1]))


@dataclass(frozen=True, slots=True)
class _Composed:
    """Applies two functions in turn. Unlike closures, two that are made alike compare equal."""

    first: Callable[[Floats], Floats]
    second: Callable[[Floats], Floats]

    def __call__(self, values: Floats) -> Floats:
        return self.second(self.first(values))
