"""The words, units and colours with which a layer is drawn."""

from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import ALTERNATE
from jmafast._model.cells import Cells, read_outer
from jmafast._model.layers import Layer
from jmafast._model.quantity import Quantity
from jmafast._plot.figures import interval_text
from jmafast._plot.scales import Scale, scale_for
from jmafast._util.arrays import Array, Indices, allocate
from jmafast._util.times import from_seconds


class Subject(NamedTuple):
    cells: Cells
    quantity: Quantity
    scale: Scale
    what: str
    when: str
    quality: Cells | None


def subject_of(layer: Layer) -> Subject:
    cells, quantity, start, end, reference, labels, how, quality = layer
    hours, when = 0.0, "time not known"
    if start is not None and end is not None:
        hours, when = (end - start) / 3600, interval_text(from_seconds(start), from_seconds(end))
        if reference is not None and end > reference:
            when += f" (forecast, +{(end - reference) / 3600:.3g} h)"
    parts = [("TEST: " if labels.get("is_test") else "") + quantity.long_name]
    if (level := labels.get("level")) is not None:
        kind, units = labels["level_type"].replace("_", " "), labels["level_units"]
        span = f"{level:g}" + (
            "" if labels["second_level"] is None else f" to {labels['second_level']:g}"
        )
        parts.append(f"{span} {units}" if units else f"{kind} {span}")
    if labels.get("statistic") in ("maximum", "minimum"):
        parts.append(labels["statistic"])
    if labels.get("member") is not None:
        parts.append(f"member {labels['member']}")
    limits = zip(("above", "below"), labels.get("threshold") or (), strict=False)
    parts += [f"{side} {limit:g}" for side, limit in limits if limit is not None]
    if labels.get("variant") and not quantity.short_name.endswith(labels["variant"]):
        parts.append(labels["variant"])
    if how is not None and how != "count":  # a count's name says so already
        parts.append(how)
    if window := labels.get("window"):  # the values are totals over its length
        hours, how = window.total_seconds() / 3600, "sum"
    if how in ("mean", "sum"):
        quantity = quantity._replace(categorical=False)
    return Subject(
        cells, quantity, scale_for(quantity, hours, how), ", ".join(parts), when, quality
    )


def read_drawn(cells: Cells, rows: Indices, columns: Indices) -> Array:
    """The cells at these rows and columns of the picture."""
    grid, out = cells.geometry, allocate((len(rows), len(columns)), np.float32)
    read_outer(cells, rows, columns, out)
    if grid.scanning_mode & ALTERNATE and not grid.has_coordinates:  # odd rows run backwards
        odd = rows % 2 == 1
        out[odd] = read_outer(cells, rows[odd], grid.shape[1] - 1 - columns, out[odd])
    return out
