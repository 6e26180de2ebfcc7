"""The one way from labelled layers to an xarray Dataset."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from jmafast._datasets import cf
from jmafast._model.layers import LayerSet, Layout
from jmafast._parallel import Tick, no_tick
from jmafast._util.extras import require

if TYPE_CHECKING:
    import xarray

#: With `for_file`, the encoding of a variable on a grid has these two keys. The first holds an
#: array of its `Cells`, with None where it has no layer. The second holds its first series.
CELLS, SERIES = "cells", "series"
#: A third key holds `Timing.issued` for each of those cells.
ISSUED = "issued"

#: The module of each layout. It has `build(layers, options)`.
_LAYOUTS: dict[Layout, str] = {
    "time": "by_time",
    "day": "by_time",
    "reference_time": "by_reference_time",
    "valid_time": "by_valid_time",
    "dimensions": "by_dimensions",
}


class Options(NamedTuple):
    #: Whether a writer will store the dataset. It then takes each layer from `CELLS`.
    for_file: bool = False
    #: Is called for each layer that is read through xarray.
    tick: Tick = no_tick
    #: The backend's keywords of these names, for the layout by reference time.
    squeeze: bool = True
    bounds: bool = True
    #: The keyword of `open_dataset`, for the layout by valid time.
    shared_levels: bool = False


def dataset_of(layers: LayerSet, options: Options | None = None) -> xarray.Dataset:
    """Return the layers in their layout, with CF attributes. No cells are read."""
    require("xarray", "xarray")
    layout = import_module(f"jmafast._datasets.{_LAYOUTS[layers.layout]}")
    dataset: xarray.Dataset = layout.build(layers, options or Options())
    dataset.attrs = {"Conventions": cf.CONVENTIONS, **dataset.attrs}
    if any(series.origin.is_test for series in layers.series):
        dataset.attrs["comment"] = "holds a test transmission, not operational data"
    cf.encode_times(dataset.variables.values())
    return dataset
