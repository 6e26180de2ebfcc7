"""Fields and results in the one form from which a map is drawn."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from jmafast._layers import Layer, entries_of, known, make_layers
from jmafast._plot.figures import interval_text
from jmafast._plot.scales import Scale, scale_for
from jmafast.batch.mosaic import Mosaic
from jmafast.batch.results import Aggregate, Stack
from jmafast.errors import SelectionError
from jmafast.grib.catalogue.parameters import LOCAL, WMO, Quantity
from jmafast.grib.field import Field
from jmafast.grib.grids.grid import Grid, Indices
from jmafast.grib.packing.packed import Array

Read = Callable[[Indices, Indices], Array]
_HOUR = timedelta(hours=1)


class Subject(NamedTuple):
    grid: Grid
    #: Gives a new array of the cells at these rows and columns.
    read: Read
    quantity: Quantity
    scale: Scale
    what: str
    when: str
    quality: Read | None = None


def subject_of(item: Field | Layer | Mosaic | Stack | Aggregate, index: int = 0) -> Subject:
    if isinstance(item, Field):
        (item,) = make_layers(entries_of([item], None, True), lambda _: "any")
    if isinstance(item, Layer):
        return _of_layer(item)
    if isinstance(item, Mosaic):
        named = (each for each in (*WMO.values(), *LOCAL.values()) if each.name == item.name)
        quantity = next(named, Quantity(item.name, item.name, None, item.units))
        scale = scale_for(quantity, (item.valid_time - item.start_time) / _HOUR)
        when = interval_text(item.start_time, item.valid_time)
        return Subject(item.grid, _cells(item.values), quantity, scale, quantity.long_name, when)
    if not -len(item.times) <= index < len(item.times):
        raise SelectionError(f"there is no index {index} among {len(item.times)} times")
    (start, end), quantity, what = item.bounds[index], item._quantity, item.long_name
    how = item.how if isinstance(item, Aggregate) else None
    if how not in (None, "count"):  # a count's name says so already
        what += f", {how}"
    if how in ("mean", "sum"):
        quantity = quantity._replace(categorical=False)
    scale = scale_for(quantity, (end - start).item() / _HOUR, how)
    cells = _cells(item.values[index])
    return Subject(item.grid, cells, quantity, scale, what, interval_text(start, end))


def _cells(values: Array) -> Read:
    return lambda rows, columns: values[np.ix_(rows, columns)]


def _reader(layer: Layer) -> Read:
    def read(rows: Indices, columns: Indices) -> Array:
        cells, grid = layer.read(rows, columns, np.float32), layer.grid
        if grid.scanning_mode & 0x10 and not grid.has_coordinates:  # odd rows run backwards
            odd = rows % 2 == 1
            cells[odd] = layer.read(rows[odd], grid.shape[1] - 1 - columns, np.float32)
        return cells

    return read


def _of_layer(layer: Layer) -> Subject:
    field, hours, when = layer.header, 0.0, "time not known"
    what = ("TEST: " if field.is_test else "") + ", ".join([field.long_name, *_details(field)])
    if known(field, "valid_time"):
        hours = (field.valid_time - field.start_time) / _HOUR
        when = interval_text(field.start_time, field.valid_time)
        if field.step > timedelta(0):
            when += f" (forecast, +{field.step / _HOUR:.3g} h)"
    quality = None
    if field.quality is not None:
        layers: list[Any] = [layer.load(entry).quality for entry, _ in layer.pieces]
        tiles = (tile for _, tile in layer.pieces)
        pieces = tuple(zip(entries_of(layers, None, True), tiles, strict=True))
        quality = _reader(layer._replace(pieces=pieces, quality="any"))
    scale = scale_for(field._quantity, hours)
    return Subject(layer.grid, _reader(layer), field._quantity, scale, what, when, quality)


def _details(field: Field) -> list[str]:
    parts = []
    if (level := known(field, "level")) is not None:
        kind = (field.level_type or "level").replace("_", " ")
        parts.append(f"{level:g} {field.level_units}" if field.level_units else f"{kind} {level:g}")
    if (member := known(field, "member")) is not None:
        parts.append(f"member {member}")
    limits = zip(("above", "below"), known(field, "threshold") or (), strict=False)
    return parts + [f"{side} {limit:g}" for side, limit in limits if limit is not None]
