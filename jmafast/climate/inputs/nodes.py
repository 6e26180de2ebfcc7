"""MSM's grid of nodes, and the four that surround a site."""

from typing import NamedTuple

from jmafast._kernels.climate import geodesy
from jmafast.errors import SelectionError

ROWS, COLUMNS = 505, 481
NORTH, SOUTH, WEST, EAST = 47.6, 22.4, 120, 150
ROWS_A_DEGREE, COLUMNS_A_DEGREE = 20, 16


class Node(NamedTuple):
    """Row 0 is at 47.6 N and column 0 at 120 E. `str(node)` is its file's stem, as "230-321"."""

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


class Surrounding(NamedTuple):
    """In the order SW, SE, NW, NE."""

    nodes: tuple[Node, ...]
    #: Metres.
    distances: tuple[float, ...]
    #: In inverse proportion to the distances.
    weights: tuple[float, ...]


def _inside(lat: float, lon: float) -> bool:
    return SOUTH <= lat <= NORTH and WEST <= lon <= EAST


def surrounding_nodes(lat: float, lon: float) -> Surrounding:
    """The corners of the MSM cell that holds a point, as the official programs choose them."""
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
