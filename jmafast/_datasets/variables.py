"""What all layouts share: the attributes of a variable, and a variable that reads on demand."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from jmafast._datasets import cf
from jmafast._datasets.build import CELLS, ISSUED, SERIES, Options
from jmafast._datasets.lazy import LazyLayers
from jmafast._model.labels import recorded
from jmafast._model.layers import LayerSeries, OverAreas
from jmafast._util.arrays import Array
from jmafast._util.times import length_text

_JMA = 34


def variable_attributes(
    series: LayerSeries, dtype: np.dtype[Any], without: Iterable[str] = (), time_axis: str = "time"
) -> cf.Attributes:
    """Say what a variable holds. `without` names the labels that vary within the variable."""
    attributes = cf.attributes(series.quantity, dtype)
    over_time, over_area = series.over_time, series.over_area
    if over_time is None:
        attributes |= cf.cell_methods(series.quantity, series.labels["statistic"], time_axis)
    elif over_time.cell_method:
        attributes["cell_methods"] = f"{time_axis}: {over_time.cell_method}"
    if over_time is not None and over_time.window:
        attributes["window"] = length_text(over_time.window)
    if over_area is not None:
        # CF reads "area:" as the horizontal extent, which is also what the dimension stands for.
        in_time = attributes.pop("cell_methods", "")
        if over_area.cell_method:
            attributes["cell_methods"] = f"{in_time} area: {over_area.cell_method}".strip()
        if over_time is not None:
            attributes["how_over_area"] = over_area.name
    if isinstance(series.place, OverAreas) and series.place.weighted_by:
        attributes["weighted_by"] = series.place.weighted_by
    if reduced := over_time or over_area:
        attributes["how"] = reduced.name
    return attributes | recorded(series.labels, without)


def field_attributes(
    series: LayerSeries, dtype: np.dtype[Any], without: Iterable[str], time_axis: str = "time"
) -> cf.Attributes:
    """Add what identifies a variable of fields, whose own name may have a suffix or a number."""
    parameter = "/".join(map(str, series.origin.parameter or ()))
    identity = {"parameter": parameter, "quantity": series.quantity.name}
    return variable_attributes(series, dtype, without, time_axis) | identity


def lazy_variable(
    series: Sequence[LayerSeries],
    places: Array,
    dimensions: Sequence[str],
    dtype: np.dtype[Any],
    options: Options,
) -> xarray.Variable:
    """Return layers on one grid as a bare variable. `places` is as in `LazyLayers`."""
    array = LazyLayers(series, places, dtype, options.tick)
    chunks = (*[1] * places.ndim, *array.shape[-2:])
    encoding: dict[str, Any] = {"preferred_chunks": dict(zip(dimensions, chunks, strict=True))}
    if options.for_file:
        encoding |= {CELLS: array.all_cells(), SERIES: series[0], ISSUED: array.issue_times()}
    return xarray.Variable(dimensions, indexing.LazilyIndexedArray(array), encoding=encoding)


def dataset_of_fields(
    data: dict[str, xarray.Variable], coordinates: dict[str, Any], examples: Sequence[LayerSeries]
) -> xarray.Dataset:
    """Assemble a dataset of any fields. `examples` has one series of each variable."""
    link_quality(data)
    origins = [series.origin for series in examples]
    titles = dict.fromkeys(each.product_title for each in origins if each.product_title)
    attributes = {"title": "; ".join(titles) or cf.UNTITLED}
    if all(origin.centre == _JMA for origin in origins):
        attributes["institution"] = "Japan Meteorological Agency"
    return xarray.Dataset(data, coordinates, attributes)


def link_quality(data: dict[str, xarray.Variable]) -> None:
    """Name sunshine's quality as its ancillary variable, if the dataset has both."""
    if {"sunshine_duration", "sunshine_quality"} <= data.keys():
        data["sunshine_duration"].attrs["ancillary_variables"] = "sunshine_quality"
