"""The labels that a long table or a list of bands needs in order to tell its layers apart."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jmafast._model.attributes import ATTRIBUTES, Attribute
from jmafast._model.layers import Layer, LayerSeries, LayerSet
from jmafast._util.times import length_text


def labels_apart(
    layers: LayerSet, shown: Iterable[str]
) -> Callable[[Layer], list[tuple[Attribute, Any]]]:
    """Return a function that gives a layer's labels, as the keywords that would select it.

    It leaves out the attributes that are `shown` already, and those that tell nothing apart.
    """
    rows = [
        {**series.labels, "name": series.name, "duration": duration}
        for series in layers.series
        for duration in _colliding_durations(series)
    ]

    def distinct(names: list[str]) -> int:
        return len({tuple(row[name] for name in names) for row in rows})

    # Coordinates tell grids apart.
    ignored, used, needed = {*shown, "grid"}, ["name", *shown], []
    for name, attribute in ATTRIBUTES.items():
        if name not in ignored and distinct([*used, name]) > distinct(used):
            used.append(name)
            needed.append(attribute)
    needed.sort(key=lambda attribute: len(attribute.shown.column_names) > 1)  # as released

    def labels(layer: Layer) -> list[tuple[Attribute, Any]]:
        if not needed:
            return []
        start, end, _ = layer.seconds
        own = {**layer.series.labels, "duration": length_text(end - start)}
        return [(a, a.if_absent if own[a.name] is None else own[a.name]) for a in needed]

    return labels


def _colliding_durations(series: LayerSeries) -> list[int | None]:
    """Return the series' durations if its times alone do not tell its layers apart."""
    timing = series.timing
    return list(np.unique(timing.lengths).tolist()) if timing.durations_collide else [None]
