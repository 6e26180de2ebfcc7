"""The layout of a table at points whose variables also run over levels, members or runs."""

from typing import Any

import numpy as np
import xarray

from jmafast._datasets import cf, coordinates
from jmafast._datasets.build import Options
from jmafast._datasets.by_time import place_coordinates
from jmafast._datasets.variables import variable_attributes
from jmafast._model.columns import start_column
from jmafast._model.dimensions import LEVEL, MEMBER, RUN, Arrangement, varying_labels
from jmafast._model.layers import LayerSet

_ATTRIBUTES = {
    "time": coordinates.VALID_TIME,
    RUN: coordinates.REFERENCE_TIME,
    "step": coordinates.STEP,
    MEMBER: coordinates.MEMBER,
}


def build(layers: LayerSet, options: Options) -> xarray.Dataset:
    arrangement = Arrangement(layers)
    found = _axes(arrangement) | place_coordinates(arrangement.place)[1]
    data = {}
    for name in arrangement.names:
        series, rows, values, starts, companions = arrangement.variable(name)
        without = [*varying_labels(series), *layers.dimensions[name]]
        attributes = variable_attributes(series[0], layers.dtype, without)
        dimensions, array = arrangement.dense(name, rows, values)
        data[name] = (*dimensions, "point"), array, attributes
        for companion in companions:
            array = arrangement.dense(name, rows, np.asarray(companion.values))[1]
            described = cf.attributes(companion.quantity, companion.dtype)
            data[companion.quantity.name] = (*dimensions, "point"), array, described
        if companions:
            attributes["ancillary_variables"] = " ".join(each.quantity.name for each in companions)
        if any(each.timing.lengths.any() for each in series):
            dimensions, array = arrangement.dense(name, rows, starts)
            described = {"long_name": f"start of the interval of {name}"}
            found[start_column(name)] = dimensions, cf.for_xarray(array), described
    title = ", ".join(dict.fromkeys(series.quantity.long_name for series in layers.series))
    return xarray.Dataset(data, found, {"title": title})


def _axes(arrangement: Arrangement) -> dict[str, Any]:
    axes, found = arrangement.coordinates(), dict[str, Any]()
    for name, values in axes.items():
        if name == LEVEL:
            attributes = coordinates.level_coordinate(arrangement.level_labels)[1]
            found[name] = name, values, attributes
            if arrangement.second_levels is not None:
                found["second_level"] = name, arrangement.second_levels, attributes
        else:
            stored = values.astype(np.int32) if name == MEMBER else cf.for_xarray(values)
            found[name] = name, stored, dict(_ATTRIBUTES[name])
    if RUN in axes:
        times = cf.for_xarray(np.add.outer(axes[RUN], axes["step"]))
        found["time"] = (RUN, "step"), times, dict(coordinates.VALID_TIME)
    return found
