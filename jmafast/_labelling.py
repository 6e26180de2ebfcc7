"""Turns the index's entries into labelled layers. No output sees an entry."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from jmafast._geometry.cells import BBox, Geometry
from jmafast._geometry.fitting import fit_mesh
from jmafast._index.entries import Entries, Entry, number_rows, positions_by_value
from jmafast._index.grouping import grouped, line_up
from jmafast._index.selection import Selection
from jmafast._index.tiles import lined_up
from jmafast._model.cells import Cells
from jmafast._model.key import FieldKey
from jmafast._model.labels import duration_label, labels_of_keys
from jmafast._model.layers import Layer, LayerSeries, LayerSet, Origin, Timing, seconds_of
from jmafast._model.views import Cropped
from jmafast._util.arrays import Indices
from jmafast.grib.field import layer_of
from jmafast.grib.labels import origin_with


def timing_of(entries: Entries) -> Timing:
    # Copies, because results hand these arrays to users, and entries share their columns.
    columns = entries.starts, entries.ends, entries.references
    starts, ends, references = (column.astype("datetime64[s]") for column in columns)
    return Timing(starts, ends, references, is_known=entries[0].has_times)


def origin_of(entries: Entries, timing: Timing, grid: Geometry, may_hold_tests: bool) -> Origin:
    """Describe one series. `grid` is that of its fields once they are lined up."""
    labels = labels_of_keys(list(entries.first_of_each_key()))
    # This label names the grid of the stored fields, which regridded values have left.
    labels["grid"] = None if entries.quantities[0].regridding else "{}x{}".format(*grid.shape)
    if timing.is_known and timing.references is not None:
        times = timing.starts, timing.ends, timing.references
        labels["duration"] = duration_label(*map(seconds_of, times))
    is_test = may_hold_tests and bool(_test_fields(entries))
    return origin_with(labels, entries[0].header())._replace(is_test=is_test)


def layers_of_fields(
    entries: Entries, dtype: np.dtype[Any], bbox: BBox | None = None, issued: Indices | None = None
) -> LayerSet:
    """Return every entry as a layer, in the given order. Runs and versions may overlap."""
    kinds = entries.numbered_by(lambda key: (key.series, key.grid, key.duration is None))
    units: dict[str | None, int] = {}
    unit_numbers = [units.setdefault(each.units, len(units)) for each in entries.quantities]
    colliding, series = _with_colliding_durations(entries), list[LayerSeries]()
    order = np.empty((len(entries), 2), np.int64)
    for positions in positions_by_value(number_rows(kinds, np.array(unit_numbers))):
        order[positions, 0], order[positions, 1] = len(series), np.arange(len(positions))
        members = entries.take(positions)
        own = _series(members, members[0].key.name, bbox)
        if members[0].key.series in colliding:
            own = own._replace(timing=own.timing._replace(durations_collide=True))
        if issued is not None:
            own = own._replace(timing=own.timing._replace(issued=issued[positions]))
        series.append(own)
    return LayerSet(series, dtype, "reference_time", order=order)


def layers_of_series(
    series: Sequence[Entries], dtype: np.dtype[Any], bbox: BBox | None
) -> LayerSet:
    """Return series that each lie on one grid and have one entry for each valid time."""
    found = [_series(own, own[0].quantity.short_name, bbox) for own in _on_shared_grids(series)]
    return LayerSet(found, dtype, "valid_time")


def layer_of_entry(entries: Entries, position: int) -> Layer:
    """Return one entry to draw. A stored sunshine field brings its quality layer."""
    entry = entries[position]
    if entry.cells is entry.field:
        return layer_of(entry.header())
    return Layer(_series(entries.take([position]), entry.key.name, None), 0)


def _series(entries: Entries, name: str, bbox: BBox | None) -> LayerSeries:
    cells, timing, tests = _CellsOfEntries(entries, bbox), timing_of(entries), _test_fields(entries)
    origin = origin_of(entries, timing, entries[0].cells.geometry, bool(tests))
    quantity = entries[0].quantity
    return LayerSeries(name, quantity, origin, timing, cells.geometry, cells, test_fields=tests)


def _test_fields(entries: Entries) -> dict[int, str]:
    return {k: entries[k].field.where for k in np.flatnonzero(entries.stored("is_test")).tolist()}


class _CellsOfEntries(Sequence[Cells]):
    """The cells of entries on one grid, cut to a box. Each is made when it is asked for."""

    def __init__(self, entries: Entries, bbox: BBox | None) -> None:
        whole = entries[0].cells.geometry
        self._cells, self._view = entries.cells(), None if bbox is None else whole.view(bbox)
        self.geometry = whole if bbox is None else whole.crop(bbox)

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, position: Any) -> Any:
        cells = self._cells[position]
        return cells if self._view is None else Cropped(cells, self._view, self.geometry)


def _with_colliding_durations(entries: Entries) -> set[FieldKey]:
    """Return the series in which intervals of different lengths overlap."""
    durations = defaultdict(set)
    for key in entries.first_of_each_key():
        durations[key.series].add(key.duration)
    varying = {key for key in entries.first_of_each_key() if len(durations[key.series]) > 1}
    if not varying:
        return set()
    groups = grouped(entries.take(entries.by_key(varying.__contains__) > 0), Selection())
    return {group.entries[0].key.series for group in groups if group.labels["duration"]}


def _on_shared_grids(series: Sequence[Entries]) -> Iterator[Entries]:
    """Line up series on different rectangles of one JIS mesh, such as snow depth and snowfall."""
    families: list[list[Entries]] = []
    for own in series:
        family = next((each for each in families if _share_a_grid(each[0][0], own[0])), None)
        if family is None:
            families.append([own])
        else:
            family.append(own)
    for family in families:
        if len({own[0].cells.geometry for own in family}) == 1:
            yield from family
        else:
            entries = lined_up(Entries.concatenate(family))
            edges = accumulate(map(len, family), initial=0)
            yield from (entries[first:stop] for first, stop in pairwise(edges))


def _share_a_grid(one: Entry, other: Entry) -> bool:
    grids = one.cells.geometry, other.cells.geometry
    return grids[0] == grids[1] or (line_up(*grids) and fit_mesh(grids) is not None)
