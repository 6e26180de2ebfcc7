"""Series side by side along one time axis, as the datasets and tables of results hold them."""

from functools import reduce

import numpy as np

from jmafast._model.layers import LayerSeries, LayerSet
from jmafast._util.arrays import Array, Times


def on_joint_times(layers: LayerSet) -> list[LayerSeries]:
    """Return the series with the valid times of them all. One that lacks a time is NaN there."""
    if not layers.has_separate_times:
        return list(layers.series)
    times = reduce(np.union1d, (series.times for series in layers.series))
    return [
        series
        if series.over_time  # the series of periods that share a table also share their periods
        else series._replace(
            values=spread_over(times, series.times, np.asarray(series.values)),
            companions=tuple(
                each._replace(values=spread_over(times, series.times, np.asarray(each.values)))
                for each in series.companions
            ),
            timing=series.timing._replace(
                starts=spread_over(times, series.times, series.timing.starts), ends=times
            ),
        )
        for series in layers.series
    ]


def spread_over(times: Times, own_times: Times, values: Array) -> Array:
    """Return values at all `times`, which include their own, with NaN or NaT at the others."""
    if len(own_times) == len(times):
        return values
    absent = "NaT" if values.dtype.kind == "M" else np.nan
    spread = np.full((len(times), *values.shape[1:]), absent, values.dtype)
    spread[np.searchsorted(times, own_times)] = values
    return spread


def start_column(name: str) -> str:
    """Name the starts of a series' intervals. It has no spaces, which part CF's lists of names."""
    return "_".join([*name.split(), "start"])


def day_names(series: LayerSeries) -> list[str]:
    """Return the month and day on which each layer starts, such as "02-29"."""
    return [str(start)[5:10] for start in series.timing.starts]
