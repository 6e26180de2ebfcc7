"""MSM's grid of nodes, and the four that surround a site."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.msm_nodes import (
    COLUMNS,
    COLUMNS_A_DEGREE,
    EAST,
    NORTH,
    ROWS,
    ROWS_A_DEGREE,
    SOUTH,
    WEST,
)
from jmafast._kernels.climate import geodesy
from jmafast._util.public import public
from jmafast.errors import SelectionError


@public("jmafast.climate")
class Node(NamedTuple):
    """A point of MSM's grid. ``str(node)`` is its file's stem, as "230-321".

    Attributes
    ----------
    row, column : int
        Row 0 is at 47.6 N and column 0 at 120 E.
    latitude, longitude : float
        Degrees north and east.
    """

    row: int
    column: int

    def __str__(self) -> str:
        return f"{self.row}-{self.column}"

    @property
    def latitude(self) -> float:
        return (round(NORTH * ROWS_A_DEGREE) - self.row) / ROWS_A_DEGREE

    @property
    def longitude(self) -> float:
        return WEST + self.column / COLUMNS_A_DEGREE


@public("jmafast.climate")
class Surrounding(NamedTuple):
    """The four nodes round a point: south-west, south-east, north-west and north-east.

    Attributes
    ----------
    nodes : tuple of Node
        The corners of the point's cell.
    distances : tuple of float
        Metres from the point.
    weights : tuple of float
        In inverse proportion to the distances.
    """

    nodes: tuple[Node, ...]
    distances: tuple[float, ...]
    weights: tuple[float, ...]


def _inside(lat: float, lon: float) -> bool:
    return SOUTH <= lat <= NORTH and WEST <= lon <= EAST


def surrounding_nodes(lat: float, lon: float) -> Surrounding:
    """Find the corners of the MSM cell that holds a point, as the official programs do.

    Parameters
    ----------
    lat, lon : float
        Degrees north and east.

    Returns
    -------
    Surrounding
        The four nodes, their distances and their weights.

    Raises
    ------
    SelectionError
        If the point is outside MSM's grid.

    Examples
    --------
    >>> import jmafast
    >>> [str(node) for node in jmafast.climate.surrounding_nodes(35.658, 139.741).nodes]
    ['239-315', '239-316', '238-315', '238-316']
    """
    if _inside(lon, lat):
        raise SelectionError(f"latitude {lat} and longitude {lon} look swapped; latitude is first")
    if _inside(lat, lon):
        row, column, distances, weights = geodesy.surround(lat, lon)
        if 0 < row < ROWS and 0 <= column < COLUMNS - 1:
            nodes = tuple(Node(row - k // 2, column + k % 2) for k in range(4))
            return Surrounding(nodes, tuple(distances), tuple(weights))
    raise SelectionError(
        f"{lat} N, {lon} E is outside MSM's grid, {SOUTH} to {NORTH} N and {WEST} to {EAST} E"
    )


def corners_of_cells(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask by row and column of the corners of the cells that hold the points."""
    wanted = np.zeros((ROWS, COLUMNS), bool)
    rows = np.floor((NORTH - lat) * ROWS_A_DEGREE).astype(int)
    columns = np.floor((lon - WEST) * COLUMNS_A_DEGREE).astype(int)
    inside = (rows >= 0) & (rows < ROWS - 1) & (columns >= 0) & (columns < COLUMNS - 1)
    for down, right in np.ndindex(2, 2):
        wanted[rows[inside] + down, columns[inside] + right] = True
    return wanted
