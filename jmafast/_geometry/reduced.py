"""Defines `Reduced`, a grid whose parallels differ in length. Its arrays have a single row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Axis, BBox, Geometry, Window, checked_bbox, unplaced
from jmafast._geometry.rectilinear import Rectilinear, from_axes
from jmafast._util.arrays import Floats, Indices
from jmafast._util.wording import located
from jmafast.errors import JmafastError, UnsupportedError


class Parallels(NamedTuple):
    """The parallels of a reduced grid, along which the points run eastwards.

    `counts`, `firsts` and `steps` give each parallel's number of points, first longitude and
    spacing.
    """

    latitudes: Axis
    counts: Indices
    firsts: Floats
    steps: Floats

    @property
    def starts(self) -> Indices:
        """The index in the data of each parallel's first point."""
        starts: Indices = self.counts.cumsum() - self.counts
        return starts

    @property
    def cyclic(self) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.counts * self.steps - 360) < self.steps / 100)

    def edges(self) -> Floats:
        """Return the ascending latitudes of the cell edges. A global grid reaches the poles."""
        edges = self.latitudes.edges().clip(-90, 90)
        for end in (0, -1) if self.cyclic.any() else ():
            if abs(edges[end]) > 90 - abs(self.latitudes.step) / 2:
                edges[end] = np.copysign(90, edges[end])
        return edges


class Reduced(Geometry):
    def __init__(
        self,
        kind: str,
        shape: tuple[int, int],
        scanning_mode: int,
        definition: bytes,
        parallels: Callable[[bytes], Parallels],
    ) -> None:
        super().__init__(kind, shape, scanning_mode, definition)
        self._parallels = parallels

    def parallels(self) -> Parallels:
        try:
            return self._parallels(self.definition)
        except JmafastError as error:
            raise unplaced(error, self.owner) from None

    def check_places(self) -> None:
        self.parallels()

    def latlons(self) -> tuple[Floats, Floats]:
        latitudes, counts, firsts, steps = parallels = self.parallels()
        along = np.arange(self.size) - parallels.starts.repeat(counts)
        longitudes = firsts.repeat(counts) + along * steps.repeat(counts)
        return latitudes.centres.repeat(counts)[None], longitudes[None]

    def bounds(self) -> tuple[float, float, float, float]:
        latitudes, counts, firsts, steps = parallels = self.parallels()
        used, edges = counts > 0, parallels.edges()
        rows = np.flatnonzero(used if latitudes.step > 0 else used[::-1])
        west, east = (firsts - steps / 2)[used].min(), (firsts + (counts - 0.5) * steps)[used].max()
        if parallels.cyclic.any():
            west = firsts[counts.argmax()] - steps[counts.argmax()] / 2
            east = west + 360
        return float(west), float(edges[rows[0]]), float(east), float(edges[rows[-1] + 1])

    def regular(self) -> Rectilinear:
        """Return a regular grid over the same area, with the spacing of the longest parallel."""
        (west, south, east, north), (latitudes, counts, _, steps) = self.bounds(), self.parallels()

        def axis(first: float, last: float, step: float) -> Axis:
            count = max(1, round(abs((last - first) / step)))
            step = (last - first) / count
            return Axis(first + step * (np.arange(count) + 0.5), step)

        finest = steps[counts.argmax()]
        return from_axes(axis(north, south, latitudes.step), axis(west, east, finest))

    def _window(self, bbox: BBox) -> Window:
        checked_bbox(bbox)
        error = UnsupportedError(
            f"a {self.kind} grid has no columns, so a bbox is no window of it; leave bbox out and "
            "choose among the values by grid.latlons(), or use extract or zonal"
        )
        raise located(error, self.owner)
