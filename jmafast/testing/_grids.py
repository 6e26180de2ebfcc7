"""The grids of the products, and windows on them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import check_integer
from ._sections import GRS80, SPHERE, section3
from ._synthetic import Floats

Window = tuple[int, int, int, int]


@dataclass(frozen=True)
class Grid:
    """A window on a grid scanned from the north-west; pairs are (latitude, longitude)."""

    origin: tuple[float, float]
    step: tuple[float, float]
    shape: tuple[int, int]
    earth: int
    offset: tuple[int, int] = (0, 0)

    @property
    def latitudes(self) -> Floats:
        """The latitude of each row's centre."""
        rows = self.offset[0] + np.arange(self.shape[0], dtype=np.float64)
        return self.origin[0] - self.step[0] * rows

    @property
    def longitudes(self) -> Floats:
        """The longitude of each column's centre."""
        columns = self.offset[1] + np.arange(self.shape[1], dtype=np.float64)
        return self.origin[1] + self.step[1] * columns

    def cut(self, window: Window | None) -> "Grid":
        """Return the part of a full grid that `window` covers."""
        if window is None:
            return self
        if np.shape(window) != (4,):
            raise ValueError(
                f"window must be (first_row, first_column, rows, columns), not {window!r}"
            )
        row, column, rows, columns = window
        check_integer("the window's first_row", row, 0, self.shape[0] - 1)
        check_integer("the window's first_column", column, 0, self.shape[1] - 1)
        check_integer("the window's rows", rows, 1, self.shape[0] - row)
        check_integer("the window's columns", columns, 1, self.shape[1] - column)
        return replace(self, shape=(int(rows), int(columns)), offset=(int(row), int(column)))

    def field(self, name: str, values: ArrayLike, low: float, high: float) -> Floats:
        """Check a caller's array against this grid and a range; a scalar fills the grid."""
        array = np.asarray(values, dtype=np.float64)
        if array.shape not in ((), self.shape):
            raise ValueError(f"{name} must have the shape {self.shape}, not {array.shape}")
        outside = array[(array < low) | (array > high)]
        if outside.size:
            raise ValueError(f"{name} must be NaN or from {low:g} to {high:g}, not {outside[0]:g}")
        return np.broadcast_to(array, self.shape)

    def section3(self) -> bytes:
        """Build the grid definition section."""
        first = float(self.latitudes[0]), float(self.longitudes[0])
        return section3(*self.shape, first=first, step=self.step, earth=self.earth)


MESH_1KM = Grid((48 - 1 / 240, 118 + 1 / 160), (1 / 120, 1 / 80), (3360, 2560), GRS80)
MESH_5KM = Grid((48 - 1 / 40, 118 + 1 / 32), (1 / 20, 1 / 16), (560, 512), GRS80)
CLOUD = Grid((52.0, 114.0), (0.2, 0.25), (261, 265), GRS80)
JRA3Q = Grid((50.0625, 119.8125), (0.5625, 0.5625), (55, 55), SPHERE)
MSM = Grid((47.6, 120.0), (0.05, 0.0625), (505, 481), SPHERE)
GSM = Grid((50.0, 120.0), (0.1, 0.125), (301, 241), SPHERE)
LFM = Grid((47.6, 120.0), (0.02, 0.025), (1261, 1201), SPHERE)
