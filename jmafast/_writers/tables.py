"""The one way from labelled layers to a table.

A wide table has a column for each series. A long table has rows for each layer, and columns that
say which series a row belongs to.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from jmafast._model.attributes import ATTRIBUTES, FIXED_ATTRIBUTES, Attribute
from jmafast._model.columns import day_names, on_joint_times, start_column
from jmafast._model.dimensions import LEVEL, MEMBER, RUN, Arrangement, varying_labels
from jmafast._model.heights import HEIGHT_CORRECTED
from jmafast._model.labels import recorded
from jmafast._model.layers import AtPoints, Companion, LayerSeries, LayerSet, OverAreas, array_at
from jmafast._model.quantity import TRANSFORM_RECORDS
from jmafast._model.views import on_map
from jmafast._parallel import Tick, no_tick
from jmafast._util.arrays import Array, Times
from jmafast._util.extras import require
from jmafast._util.names import storable
from jmafast._writers.blocks import (
    cell_blocks,
    layer_blocks,
    mesh_level,
    point_blocks,
    with_constants,
    with_latlons,
    with_starts,
)
from jmafast._writers.columns import Block, CompactColumn, expanded
from jmafast._writers.distinctions import labels_apart
from jmafast.errors import SelectionError

if TYPE_CHECKING:
    import pandas

_NO_TIME = np.datetime64("NaT", "s")


def blocks_of(layers: LayerSet, tick: Tick = no_tick, with_units: bool = True) -> Iterator[Block]:
    """Return the table's rows, a block at a time. Every block has the same columns.

    A file has no attributes, so `with_units` adds a column for a unit that is not the stored one.
    """
    if layers.dimensions:
        return _by_dimensions(layers, with_units)
    return _wide(layers, with_units) if layers.is_wide else _long(layers, tick)


def frame_of(layers: LayerSet, zone: tzinfo = UTC) -> pandas.DataFrame:
    """Return the table as a data frame, with each series' unit and labels in its `attrs`."""
    library, blocks = require("pandas", "pandas"), list(blocks_of(layers, with_units=False))
    columns = {key: np.concatenate([expanded(block[key]) for block in blocks]) for key in blocks[0]}
    for key, column in columns.items():
        if column.dtype.kind == "M":
            columns[key] = library.DatetimeIndex(column, tz="UTC").tz_convert(zone)
    frame: pandas.DataFrame = library.DataFrame(columns, copy=False)
    frame.attrs["units"] = {series.name: series.quantity.units for series in layers.series}
    for series in layers.series:
        for record, text in series.quantity.transform_records.items():
            frame.attrs.setdefault(record, {})[series.name] = text
    frame.attrs["labels"] = {series.name: recorded(series.labels) for series in layers.series}
    for name, dimensions in layers.dimensions.items():
        own = [series for series in layers.series if series.name == name]
        frame.attrs["labels"][name] = recorded(own[0].labels, [*varying_labels(own), *dimensions])
        if LEVEL in dimensions:
            frame.attrs["units"][LEVEL] = own[0].labels["level_units"]
    return frame


def _needs_starts(lengths: Iterable[int]) -> bool:
    """Whether a table must give the start of intervals of these lengths in seconds.

    The end alone will do for intervals of one length up to a day. A longer one would be misread:
    January's mean ends on 1 February.
    """
    distinct = set(lengths) - {0}
    return len(distinct) > 1 or max(distinct, default=0) > 86400


def _wide(layers: LayerSet, with_units: bool) -> Iterator[Block]:
    joint = on_joint_times(layers)
    blocks = _rows_of_cells(layers) if layers.is_on_grids else _rows_of_places(joint)
    units = _converted_units(layers) | _transforms(layers) if with_units else {}
    starts: dict[str, Times] = {}
    for given, series in zip(layers.series, joint, strict=True):
        if given.over_time is None and _needs_starts(np.unique(given.timing.lengths).tolist()):
            column = start_column(series.name) if layers.has_separate_times else "start"
            starts[column] = series.timing.starts
    blocks = with_constants(blocks, units | _corrections(layers))
    blocks = with_starts(blocks, joint[0].times, starts) if starts else blocks
    last = [each.heading for series in joint if (each := series.companion("completeness"))]
    return (_with_last(block, last) for block in blocks) if last else blocks


def _converted_units(layers: LayerSet) -> dict[str, Array]:
    return {
        f"{series.name}_units": np.array(series.quantity.units, object)
        for series in layers.series
        if series.quantity.converted and series.quantity.units
    }


def _corrections(layers: LayerSet) -> dict[str, Array]:
    return {
        f"{series.name}_corrected_for": np.array("height", object)
        for series in layers.series
        if series.labels["variant"] == HEIGHT_CORRECTED
    }


def _by_dimensions(layers: LayerSet, with_units: bool) -> Iterator[Block]:
    """Yield a row for each run, time, member, level and point, missing values included."""
    axes = Arrangement(layers)
    time, member, level = np.indices(axes.shape).reshape(3, -1)
    labels: dict[str, Array] = {}
    if axes.levels:
        labels[LEVEL] = np.array(axes.levels)[level]
    if axes.second_levels is not None:
        labels["second_level"] = axes.second_levels[level]
    if axes.members:
        labels[MEMBER] = np.array(axes.members, np.int64)[member]
    if RUN in axes.dimensions:
        labels |= {RUN: axes.references[time], "step": (axes.times - axes.references)[time]}
    values, starts = {}, {}
    for name in axes.names:
        variable = axes.variable(name)
        rows = np.broadcast_to(variable.rows, axes.shape).ravel()
        values[name] = variable.values, rows
        values |= {each.heading: (np.asarray(each.values), rows) for each in variable.companions}
        if _needs_starts(x for each in variable.series for x in each.timing.lengths.tolist()):
            starts[start_column(name)] = variable.starts[rows]
    names, latitudes, longitudes = axes.place
    where = {"name": storable(names), "latitude": latitudes, "longitude": longitudes}
    units, first = _converted_units(layers) | _transforms(layers) if with_units else {}, 0
    units |= _corrections(layers)
    for block in with_constants(point_blocks(axes.times[time], where, {}), units):
        times = block["time"]
        assert isinstance(times, CompactColumn)
        part = slice(first, first := first + len(times.values))
        block |= {name: replace(times, values=each[part]) for name, each in labels.items()}
        block |= {name: array[rows[part]].ravel() for name, (array, rows) in values.items()}
        block = _with_last(block, list(units))
        yield block | {name: replace(times, values=each[part]) for name, each in starts.items()}


def _transforms(layers: LayerSet) -> dict[str, Any]:
    """Return constant columns that say how each series was rolled, reduced or regridded."""
    return {
        f"{series.name}_{record}": _text(text)
        for series in layers.series
        for record, text in series.quantity.transform_records.items()
    }


def _with_last(block: Block, names: list[str]) -> Block:
    """Move some columns to the end."""
    others = {name: column for name, column in block.items() if name not in names}
    return others | {name: block[name] for name in names}


def _rows_of_places(all_series: list[LayerSeries]) -> Iterator[Block]:
    """Return a row for each time and each point or area, missing values included."""
    place = all_series[0].place
    assert isinstance(place, AtPoints | OverAreas)
    where = {"name": storable(place.names)}
    if isinstance(place, AtPoints):
        where |= {"latitude": place.latitudes, "longitude": place.longitudes}
    columns = {}
    for series in all_series:
        columns[series.name] = np.asarray(series.values)
        columns |= {each.heading: _in_words(each) for each in series.companions}
    first = all_series[0]
    blocks = point_blocks(first.times, where, columns)
    if isinstance(place, OverAreas) and place.weighted_by:
        blocks = with_constants(blocks, {"weighted_by": _text(place.weighted_by)})
    if first.over_time is None:
        return blocks
    # As in a table of cells, a period has a start and an end in place of a time.
    blocks = with_starts(blocks, first.times, {"end": first.timing.ends})
    return (
        {"start": each.pop("time"), "end": each.pop("end"), **each} for each in map(dict, blocks)
    )


def _in_words(companion: Companion) -> Array:
    """Return a companion's values, with the names of classes in place of their numbers."""
    values, codes = np.asarray(companion.values), companion.quantity.codes
    return values if codes is None else np.array([codes.get(k, "") for k in range(256)])[values]


def _rows_of_cells(layers: LayerSet) -> Iterator[Block]:
    """Yield a row for each time and each cell that has a value."""
    first, is_by_day = layers.series[0], layers.layout == "day"
    # Tables of normals have always kept the longitudes of their grid.
    shift, grid = (None if is_by_day else first.grid.on_map()) or (0, first.grid)
    times: Mapping[str, Any] = {"time": first.times}
    if is_by_day:
        times = {"day": day_names(first)}
    elif first.over_time is not None:
        times = {"start": first.timing.starts, "end": first.timing.ends}
    for position in range(len(first.times)):
        columns = {}
        for series in layers.series:
            columns[series.name] = array_at(series.values, position, layers.dtype)
            for each in series.companions:
                columns[each.heading] = array_at(each.values, position, each.dtype)
        if shift:
            columns = {name: np.roll(each, -shift, 1) for name, each in columns.items()}
        valid = reduce(np.logical_or, (_has_value(series, columns) for series in layers.series))
        constants = {name: each[position] for name, each in times.items()}
        yield from with_latlons(cell_blocks(grid, valid, constants, columns), grid)


def _has_value(series: LayerSeries, columns: Mapping[str, Array]) -> Array:
    """Return which cells have a value of the series. A count of no values is none."""
    valid: Array = ~np.isnan(columns[series.name])
    if count := series.companion("count"):
        valid &= columns[count.heading] > 0
    return valid


def _long(layers: LayerSet, tick: Tick) -> Iterator[Block]:
    all_series = layers.series
    grids = {(grid.on_map() or (0, grid))[1] for grid in {series.grid for series in all_series}}
    if len({grid.has_coordinates for grid in grids}) > 1:
        raise SelectionError("some of these fields have coordinates and some not; choose by name")
    all_placed, with_mesh = all(grid.has_latlons for grid in grids), all(map(mesh_level, grids))
    with_name = len({series.name for series in all_series}) > 1
    may_lead = [name for name, attribute in ATTRIBUTES.items() if attribute.shown.leads_rows]
    leading = [name for name in may_lead if len({each.labels[name] for each in all_series}) > 1]
    further_labels = labels_apart(layers, may_lead)
    with_units = any(series.quantity.converted for series in all_series)
    records = [
        record
        for record in TRANSFORM_RECORDS
        if any(record in series.quantity.transform_records for series in all_series)
    ]
    with_correction = bool(_corrections(layers))
    with_start = _needs_starts(_lengths_without_running_totals(layers))
    with_reference = any(
        not (timing.is_known and np.array_equal(timing.ends, np.asarray(timing.references)))
        for timing in (series.timing for series in all_series)
    )
    for layer in layers.layers():
        (series, at), cells = layer, on_map(layer.cells)
        timing = series.timing
        before: dict[str, Any] = {"time": timing.ends[at] if timing.is_known else _NO_TIME}
        if with_reference and timing.references is not None:
            before["reference_time"] = timing.references[at]
        if with_name:
            before["name"] = _text(series.name)
        before |= _label_columns((ATTRIBUTES[name], series.labels[name]) for name in leading)
        after = _label_columns(further_labels(layer))
        if with_units:
            after["units"] = _text(series.quantity.units)
        after |= {record: _text(getattr(series.quantity, record)) for record in records}
        if with_correction:
            is_corrected = series.labels["variant"] == HEIGHT_CORRECTED
            after["corrected_for"] = _text("height" if is_corrected else None)
        if with_start:
            after["start"] = timing.starts[at] if timing.is_known else _NO_TIME
        name = "value" if with_name else series.name
        blocks = with_constants(layer_blocks(cells, layers.dtype, before, name, with_mesh), after)
        yield from with_latlons(blocks, cells.geometry) if all_placed else blocks
        tick()


def _label_columns(labels: Iterable[tuple[Attribute, Any]]) -> dict[str, Any]:
    """Return each label as the constant of one or more columns, with NaN or "" for none."""
    return {
        column: np.float64(part) if attribute.shown.is_number else _text(part)
        for attribute, value in labels
        for column, part in attribute.columns(value).items()
    }


def _text(text: str | None) -> Array:
    return np.array(text or "", object)


def _lengths_without_running_totals(layers: LayerSet) -> Iterator[int]:
    """Yield the intervals' lengths. A running total's start is in the column of reference times."""
    identities = {
        id(series): (series.name, *(series.labels[name] for name in FIXED_ATTRIBUTES))
        for series in layers.series
    }
    ends = defaultdict(set)
    for layer in layers.layers():
        start, end, reference = layer.seconds
        ends[reference, start, identities[id(layer.series)]].add(end)
    for (reference, start, _), own in ends.items():
        if start != reference or len(own) == 1:
            yield from (end - start for end in own)
