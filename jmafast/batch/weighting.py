"""The `weights` of `zonal`: a grid, or a table by mesh code."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jmafast import mesh
from jmafast._geometry.amounts import Amounts, Squares, amounts_in_cells, amounts_in_squares
from jmafast._geometry.cells import Geometry
from jmafast._places import mesh_weights
from jmafast._util.arrays import Array, Floats
from jmafast._util.paths import StrPath
from jmafast.grib.grids.grid import Grid, geometry_of

#: pandas, xarray and jmafast's own maps are recognised by their attributes, hence `Any`.
WeightSource: TypeAlias = StrPath | Sequence[StrPath] | Mapping[Any, float] | Array | Any


class Weighting(NamedTuple):
    """Weights that have been read and checked, but not yet laid on the fields' grid."""

    #: What outputs call the weights.
    label: str
    amounts: Squares | Array
    #: The grid of an array of amounts. None stands for the grid of the fields.
    grid: Geometry | None = None

    def on(self, grid: Geometry, shapes: Array) -> Amounts:
        """Return the weight of each of the grid's cells in each shape."""
        if isinstance(self.amounts, Squares):
            return amounts_in_squares(grid, shapes, self.amounts)
        if self.grid is not None and self.grid != grid:
            if not self.grid.has_coordinates:
                raise ValueError(
                    f"weights on a {self.grid.kind} grid must be on the grid of the fields; give "
                    "them on that grid, on a latitude/longitude grid, or by mesh code"
                )
            lat, lon = (_edges_in_order(*each) for each in self.grid.axes())
            return amounts_in_squares(grid, shapes, _squares_of(self.amounts, lat, lon))
        if self.amounts.shape != grid.shape:
            raise ValueError(
                f"the weights have the shape {self.amounts.shape}, and the fields {grid.shape}; "
                "give an array of the fields' shape, a DataArray with latitudes and longitudes, "
                "or a table by mesh code"
            )
        return amounts_in_cells(grid, shapes, self.amounts)


def read_weights(weights: Any, column: str | None) -> Weighting | None:
    """Recognise the kind of the weights, and read them."""
    if weights is None:
        if column is not None:
            raise ValueError("weight_column chooses a column of weights=; give both, or neither")
        return None
    paths = weights if isinstance(weights, list | tuple) else [weights]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        tables = [mesh_weights.weights_from_file(path, column) for path in paths]
        return _by_mesh(mesh_weights.joined(tables))
    if isinstance(weights, Mapping) or hasattr(weights, "iloc"):
        return _by_mesh(mesh_weights.weights_from_object(weights, column))
    if column is not None:
        raise ValueError("weight_column chooses a column of a file or DataFrame; leave it out")
    label = str(getattr(weights, "name", None) or "weights")
    if isinstance(getattr(weights, "grid", None), Grid):
        values = weights.values() if callable(weights.values) else weights.values
        return Weighting(label, _one_map(values), geometry_of(weights.grid))
    if hasattr(weights, "dims"):
        return Weighting(label, _from_data_array(weights))
    return Weighting(label, _one_map(weights))


def _by_mesh(table: mesh_weights.MeshWeights) -> Weighting:
    mesh_weights.check_distinct(table.codes)
    kept = _checked(table.amounts) > 0
    bounds = np.column_stack(mesh.bounds(table.codes[kept]))
    return Weighting(table.label, Squares(bounds, table.amounts[kept]))


def _checked(amounts: Floats) -> Floats:
    if (is_bad := (amounts < 0) | np.isinf(amounts)).any():
        raise ValueError(f"weights must be finite and 0 or more, not {amounts[is_bad][0]:g}")
    if not (amounts > 0).any():
        raise ValueError("no weight is above 0; leave out weights= to weigh by area")
    return amounts


def _one_map(values: Any) -> Floats:
    try:
        amounts = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    except (TypeError, ValueError):
        raise TypeError(
            f"weights must be a grid, or a table or file by mesh code, not {type(values).__name__}"
        ) from None
    if amounts.ndim < 2 or amounts.size != amounts.shape[-2] * amounts.shape[-1]:
        raise ValueError(f"a grid of weights must be one map, not of the shape {amounts.shape}")
    return _checked(amounts.reshape(amounts.shape[-2:]))


def _from_data_array(array: Any) -> Squares | Floats:
    """Place the values by their coordinates. Those of a projected grid are taken by position."""
    names = [
        next((name for name in array.dims if name in array.coords and name in known), None)
        for known in (("latitude", "lat"), ("longitude", "lon"))
    ]
    if None in names:
        if any(name in array.coords for name in ("x", "y")) and "latitude" not in array.coords:
            raise ValueError(
                "the weights have no dimensions called latitude and longitude; rename them, or "
                "give their .values if they lie on the grid of the fields"
            )
        return _one_map(array.values)
    edges = []
    for name in names:
        centres = np.asarray(array[name].values, np.float64)
        steps = np.diff(centres)
        if not (len(steps) and ((steps > 0).all() or (steps < 0).all())):
            raise ValueError(f"the weights need two or more values of {name}, in order")
        edges.append(_edges_in_order(centres, steps[0]))
    return _squares_of(_one_map(array.transpose(..., *names).values), *edges)


def _edges_in_order(centres: Floats, step: float) -> Floats:
    """Return the edges of cells in the order of their centres, ascending or descending."""
    steps = np.diff(centres) if len(centres) > 1 else np.array([step])
    inner = centres[:-1] + np.diff(centres) / 2
    return np.concatenate([centres[:1] - steps[0] / 2, inner, centres[-1:] + steps[-1] / 2])


def _squares_of(amounts: Array, lat_edges: Floats, lon_edges: Floats) -> Squares:
    rows, columns = np.nonzero(amounts > 0)
    south, north = np.sort([lat_edges[rows], lat_edges[rows + 1]], axis=0).clip(-90, 90)
    west, east = np.sort([lon_edges[columns], lon_edges[columns + 1]], axis=0)
    return Squares(np.column_stack([west, south, east, north]), amounts[rows, columns])
