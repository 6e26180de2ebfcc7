"""Turns the index's entries into labelled layers. No output sees an entry."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import numpy as np

from jmafast._geometry.cells import BBox, Geometry
from jmafast._geometry.fitting import fit_mesh
from jmafast._index.grouping import grouped, line_up
from jmafast._index.key import Entry, keys_of
from jmafast._index.selection import Selection
from jmafast._index.tiles import lined_up
from jmafast._model.cells import Cells
from jmafast._model.key import FieldKey
from jmafast._model.labels import duration_label, labels_of_keys
from jmafast._model.layers import Layer, LayerSeries, LayerSet, Origin, Timing, seconds_of
from jmafast._model.views import Cropped
from jmafast._util.arrays import Times
from jmafast.grib.field import layer_of
from jmafast.grib.labels import origin_with


def timing_of(entries: Sequence[Entry]) -> Timing:
    def times(which: str) -> Times:
        seconds = np.fromiter(map(attrgetter(which), entries), np.int64, len(entries))
        return seconds.view("datetime64[s]")

    return Timing(times("start"), times("end"), times("reference"), is_known=entries[0].has_times)


def origin_of(
    entries: Sequence[Entry], timing: Timing, grid: Geometry, may_hold_tests: bool
) -> Origin:
    """Describe one series. `grid` is that of its fields once they are lined up."""
    labels = labels_of_keys(list(keys_of(entries)))
    labels["grid"] = "{}x{}".format(*grid.shape)
    if timing.is_known and timing.references is not None:
        times = timing.starts, timing.ends, timing.references
        labels["duration"] = duration_label(*map(seconds_of, times))
    is_test = may_hold_tests and bool(_test_fields(entries))
    return origin_with(labels, entries[0].header())._replace(is_test=is_test)


def layers_of_fields(
    entries: Sequence[Entry], dtype: np.dtype[Any], bbox: BBox | None = None
) -> LayerSet:
    """Return every entry as a layer, in the given order. Runs and versions may overlap."""
    identities = {key: (key.series, key.grid, key.duration is None) for key in keys_of(entries)}
    groups: dict[Hashable, tuple[int, list[Entry]]] = {}
    order = []
    for entry in entries:
        identity = identities[entry.key], entry.quantity.units
        number, members = groups.setdefault(identity, (len(groups), []))
        order.append((number, len(members)))
        members.append(entry)
    colliding, series = _with_colliding_durations(entries), []
    for _, members in groups.values():
        own = _series(members, members[0].key.name, bbox)
        if members[0].key.series in colliding:
            own = own._replace(timing=own.timing._replace(durations_collide=True))
        series.append(own)
    return LayerSet(series, dtype, "reference_time", order=np.array(order))


def layers_of_series(
    series: Sequence[Sequence[Entry]], dtype: np.dtype[Any], bbox: BBox | None
) -> LayerSet:
    """Return series that each lie on one grid and have one entry for each valid time."""
    found = [_series(own, own[0].quantity.short_name, bbox) for own in _on_shared_grids(series)]
    return LayerSet(found, dtype, "valid_time")


def layer_of_entry(entry: Entry) -> Layer:
    """Return one entry to draw. A stored sunshine field brings its quality layer."""
    if entry.cells is entry.field:
        return layer_of(entry.header())
    return Layer(_series([entry], entry.key.name, None), 0)


def _series(entries: Sequence[Entry], name: str, bbox: BBox | None) -> LayerSeries:
    cells, timing, tests = _CellsOfEntries(entries, bbox), timing_of(entries), _test_fields(entries)
    origin = origin_of(entries, timing, entries[0].cells.geometry, bool(tests))
    quantity = entries[0].quantity
    return LayerSeries(name, quantity, origin, timing, cells.geometry, cells, test_fields=tests)


def _test_fields(entries: Sequence[Entry]) -> dict[int, str]:
    return {k: entry.field.where for k, entry in enumerate(entries) if entry.field.record.is_test}


class _CellsOfEntries(Sequence[Cells]):
    """The cells of entries on one grid, cut to a box. Each is made when it is asked for."""

    def __init__(self, entries: Sequence[Entry], bbox: BBox | None) -> None:
        whole = entries[0].cells.geometry
        self._entries, self._view = entries, None if bbox is None else whole.view(bbox)
        self.geometry = whole if bbox is None else whole.crop(bbox)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, position: Any) -> Any:
        cells = self._entries[position].cells
        return cells if self._view is None else Cropped(cells, self._view, self.geometry)


def _with_colliding_durations(entries: Sequence[Entry]) -> set[FieldKey]:
    """Return the series in which intervals of different lengths overlap."""
    durations = defaultdict(set)
    for key in keys_of(entries):
        durations[key.series].add(key.duration)
    varying = {key for key in keys_of(entries) if len(durations[key.series]) > 1}
    if not varying:
        return set()
    groups = grouped([entry for entry in entries if entry.key in varying], Selection())
    return {group.entries[0].key.series for group in groups if group.labels["duration"]}


def _on_shared_grids(series: Sequence[Sequence[Entry]]) -> Iterator[Sequence[Entry]]:
    """Line up series on different rectangles of one JIS mesh, such as snow depth and snowfall."""
    families: list[list[Sequence[Entry]]] = []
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
            entries = iter(lined_up(list(chain.from_iterable(family))))
            yield from (list(islice(entries, len(own))) for own in family)


def _share_a_grid(one: Entry, other: Entry) -> bool:
    grids = one.cells.geometry, other.cells.geometry
    return grids[0] == grids[1] or (line_up(*grids) and fit_mesh(grids) is not None)
