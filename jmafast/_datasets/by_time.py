"""The layout of results: a variable for each series, along time or along the days of a year."""

from typing import Any

import numpy as np
import xarray

from jmafast._datasets import cf
from jmafast._datasets.build import Options
from jmafast._datasets.variables import lazy_variable, variable_attributes
from jmafast._model.columns import day_names, on_joint_times, start_column
from jmafast._model.layers import AtPoints, LayerSeries, LayerSet, OverAreas, Place, Values
from jmafast._util.names import storable
from jmafast._util.times import local_times

_SECONDS = {
    "units": cf.TIME_ENCODING["units"],
    "calendar": "proleptic_gregorian",
    "units_metadata": "leap_seconds: none",
}


def build(layers: LayerSet, options: Options) -> xarray.Dataset:
    all_series = on_joint_times(layers)
    first, axis = all_series[0], layers.layout
    place_dimensions, of_place = place_coordinates(first.place)
    coordinates = {"day": day_names(first)} if axis == "day" else _time_axis(layers, all_series)
    coordinates |= of_place
    mappings = coordinates.keys() & {"crs", cf.PROJECTION}
    mapping = {"grid_mapping": mappings.pop()} if mappings else {}

    def variable(
        series: LayerSeries, values: Values, dtype: np.dtype[Any], attributes: cf.Attributes
    ) -> xarray.Variable:
        dimensions, attributes = (axis, *place_dimensions), attributes | mapping
        if isinstance(values, np.ndarray) and not (options.for_file and layers.is_on_grids):
            array = cf.for_xarray(values) if dtype.kind == "M" else values
            return xarray.Variable(dimensions, array, attributes)
        if dtype.kind == "M":  # cells hold times as seconds
            dtype, attributes = np.dtype(np.float64), attributes | _SECONDS
        places = np.arange(len(values))
        lazy = lazy_variable([series._replace(values=values)], places, dimensions, dtype, options)
        lazy.attrs = attributes
        return lazy

    data = {}
    for series in all_series:
        attributes = variable_attributes(series, layers.dtype, time_axis=axis)
        if axis == "day":  # CF's cell methods need an axis of time
            attributes.pop("cell_methods", None)
        if series.companions:
            names = (each.quantity.name for each in series.companions)
            attributes["ancillary_variables"] = " ".join(names)
        data[series.name] = variable(series, series.values, layers.dtype, attributes)
        for _, quantity, values, dtype, _ in series.companions:
            data[quantity.name] = variable(series, values, dtype, cf.attributes(quantity, dtype))
    long_names = [series.quantity.long_name for series in all_series]
    described = {"title": ", ".join(dict.fromkeys(long_names) if first.over_time else long_names)}
    if isinstance(first.place, AtPoints):
        described["featureType"] = "timeSeries"
    return xarray.Dataset(data, coordinates, described)


def _time_axis(layers: LayerSet, all_series: list[LayerSeries]) -> dict[str, Any]:
    """Return `time`, and the coordinates that say what each time covers."""
    first, timing = all_series[0], all_series[0].timing
    attributes = {"standard_name": "time", "long_name": "time", "axis": "T"}
    found: dict[str, Any] = {"time": ("time", cf.for_xarray(first.times), attributes)}
    if layers.has_separate_times and first.over_time is None:
        for given, series in zip(layers.series, all_series, strict=True):
            if given.timing.lengths.any():
                described = {"long_name": f"start of the interval of {series.name}"}
                starts = cf.for_xarray(series.timing.starts)
                found[start_column(series.name)] = "time", starts, described
    elif timing.lengths.any():
        attributes["bounds"] = "time_bounds"
        bounds = np.stack([timing.starts, timing.ends], axis=1)
        found["time_bounds"] = ("time", "bounds"), cf.for_xarray(bounds)
    if timing.zone is not None:
        described = {"long_name": "local start of the period", "time_zone": str(timing.zone)}
        starts = cf.for_xarray(local_times(first.times, timing.zone))
        found["local_time"] = "time", starts, described
    return found | _period_completeness(all_series)


def _period_completeness(all_series: list[LayerSeries]) -> dict[str, Any]:
    """Return one coordinate for all the series, and another for each series that differs."""
    described = {"long_name": "share of the period's times that were present", "units": "1"}
    if (first := all_series[0].timing.completeness) is None:
        return {}
    found = {"period_completeness": ("time", first, described)}
    for series in all_series[1:]:
        own = series.timing.completeness
        if own is not None and not np.array_equal(own, first, equal_nan=True):
            found[f"{series.name}_period_completeness"] = "time", own, described
    return found


def place_coordinates(place: Place) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Return the dimensions after time, and their coordinates."""
    if isinstance(place, AtPoints):
        described = {"long_name": "name of the point", "cf_role": "timeseries_id"}
        return ("point",), {
            "name": ("point", storable(place.names), described),
            "latitude": ("point", place.latitudes, cf.LATITUDE),
            "longitude": ("point", place.longitudes, cf.LONGITUDE),
        }
    if isinstance(place, OverAreas):
        return ("area",), {
            "name": ("area", storable(place.names), {"long_name": "name of the area"}),
            "km2": ("area", place.km2, {"long_name": "size of the area", "units": "km2"}),
        }
    return cf.grid_coordinates(place)
