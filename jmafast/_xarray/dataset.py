"""Entries as a lazy xarray Dataset, with cfgrib's coordinate names. No field is left out."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from jmafast._geometry.cells import Geometry
from jmafast._index.key import Entry, geometries_of
from jmafast._parallel import Tick, no_tick
from jmafast._util.arrays import Array
from jmafast._util.memory import check_fits
from jmafast._util.times import length_text
from jmafast._writers import cf as _cf
from jmafast._writers.datasets import LAYERS
from jmafast._xarray import labels as _labels
from jmafast._xarray.lazy import LazyFields

_ATTRIBUTES = {
    "time": _labels.REFERENCE_TIME,
    "step": {"standard_name": "forecast_period", "long_name": "time since the reference time"},
    "number": _labels.MEMBER,
}


class _Variable:
    """Entries of one kind on one grid, at most one for each (number, time, step, level)."""

    def __init__(self, first: Entry, grid: Geometry) -> None:
        self.first, self.key, self.grid = first, first.key, grid
        self.entries: dict[tuple[Any, ...], Entry] = {}
        self.starts: dict[tuple[Any, ...], int] = {}

    def take(self, entry: Entry) -> bool:
        time = entry.reference, entry.end - entry.reference if entry.has_times else None
        slot = entry.key.member, *time, entry.key.level
        alike = [x is None for x in next(iter(self.entries), slot)] == [x is None for x in slot]
        if (
            slot in self.entries
            or not alike
            or self.starts.setdefault(time, entry.start) != entry.start
        ):
            return False
        self.entries[slot] = entry
        return True

    def labels(self, axis: int) -> set[Any]:
        return {slot[axis] for slot in self.entries} - {None}


def _variables(entries: Sequence[Entry]) -> dict[str, _Variable]:
    kinds: dict[Hashable, list[_Variable]] = {}
    grids = geometries_of(entries)
    numbers = {grid: n for n, grid in enumerate(grids.values())}  # equal grids get one
    alike = {definition: numbers[grid] for definition, grid in grids.items()}
    for entry in entries:
        same = kinds.setdefault((entry.key.variable, alike[entry.key.grid]), [])
        if not any(variable.take(entry) for variable in same):
            same.append(_Variable(entry, grids[entry.key.grid]))
            same[-1].take(entry)
    found = [variable for same in kinds.values() for variable in same]
    named: dict[str, _Variable] = {}
    for variable in found:
        name = variable.key.name
        namesakes = [other.key for other in found if other.key.name == name]
        for part in ("level_type", "statistic"):
            if len({getattr(other, part) for other in namesakes}) > 1:
                name += f"_{getattr(variable.key, part) or 'instant'}"
        named[_labels.unused(name, named)] = variable
    return named


def to_dataset(
    entries: Sequence[Entry],
    dtype: np.dtype[Any],
    tick: Tick = no_tick,
    *,
    squeeze: bool = True,
    bounds: bool = True,
    with_layers: bool = False,
) -> xarray.Dataset:
    """`with_layers` puts each variable's cells in its encoding, for the writers."""
    variables = _variables(entries)
    builder = _Builder(list(variables.values()), dtype, squeeze, bounds)
    data = {
        name: builder.variable(name, each, tick, with_layers) for name, each in variables.items()
    }
    examples = [variable.first for variable in variables.values()]
    dataset = _labels.assembled(data, builder.coordinates, examples, entries)
    if "step" in dataset.coords and not dataset["step"].values.any():
        # Analyses are valid at their reference time, so tools may take it for the time axis.
        dataset["time"].attrs.update(dataset["valid_time"].attrs, long_name="time", axis="T")
    return dataset


class _Builder:
    """Holds the axes that all variables share. A slot that a variable lacks reads as NaN."""

    def __init__(
        self, variables: list[_Variable], dtype: np.dtype[Any], squeeze: bool, bounds: bool
    ) -> None:
        self._squeeze, self._bounds = squeeze, bounds
        self._variables, self._dtype = variables, dtype
        self.coordinates: dict[str, Any] = {}
        self._planes = _labels.Planes(self.coordinates)
        self._axes = {
            name: sorted(set().union(*(variable.labels(axis) for variable in variables)))
            for axis, name in enumerate(("number", "time", "step"))
        }
        types = {"number": "int32", "time": "datetime64[s]", "step": "timedelta64[s]"}
        for name, labels in self._axes.items():
            if labels:
                values = np.array(labels, types[name])
                values = values if name == "number" else _cf.for_xarray(values)
                self._add_axis(name, values, _ATTRIBUTES[name])
        self._intervals: dict[bytes, str] = {}
        if self._axes["step"]:
            self._valid = np.add.outer(np.array(self._axes["time"], np.int64), self._axes["step"])
            self._add_times("valid_time", self._valid, _labels.VALID_TIME)
            self._one_interval = len({self._starts(each).tobytes() for each in variables}) == 1

    def _is_dimension(self, name: str) -> bool:
        # Time always is, so that open_mfdataset can order files by it.
        return name == "time" or not self._squeeze or len(self._axes[name]) > 1

    def _add_axis(self, name: str, values: Array, attributes: Any) -> None:
        along = ((name,), values) if self._is_dimension(name) else ((), values[0])
        self.coordinates[name] = (*along, attributes)

    def _add_times(self, name: str, times: Array, attributes: Any) -> None:
        dimensions = ("time", "step", "bounds")[: times.ndim]
        if not self._is_dimension("step"):
            times, dimensions = times[:, 0], (dimensions[0], *dimensions[2:])
        values = _cf.for_xarray(times.astype("datetime64[s]"))
        self.coordinates[name] = dimensions, values, dict(attributes)

    def _starts(self, variable: _Variable) -> Array:
        """In the slots that it lacks, intervals are taken to be of its usual length."""
        timed = {key: start for key, start in variable.starts.items() if key[1] is not None}
        lengths = Counter(time + step - start for (time, step), start in timed.items())
        starts: Array = self._valid - (lengths.most_common(1)[0][0] if lengths else 0)
        times, steps = (_labels.positions(self._axes[name]) for name in ("time", "step"))
        for (time, step), start in timed.items():
            starts[times[time], steps[step]] = start
        return starts

    def _time_coordinate(self, owner: str, variable: _Variable) -> str:
        """CF hangs bounds on a coordinate, so intervals of another length get one of their own."""
        starts = self._starts(variable)
        if not self._bounds or (starts == self._valid).all():
            return "valid_time"
        if not self._squeeze:
            # A name that is the same in every file of a run, though a running total grows.
            return self._add_intervals(f"valid_time_{owner}", starts)
        if starts.tobytes() not in self._intervals:
            name = "valid_time"
            if not self._one_interval:
                length = length_text(int((self._valid - starts).max()) // 60 * 60)
                name = _labels.unused(f"valid_time_{length}", self.coordinates)
            self._intervals[starts.tobytes()] = self._add_intervals(name, starts)
        return self._intervals[starts.tobytes()]

    def _add_intervals(self, name: str, starts: Array) -> str:
        bounds = f"{name}_bounds"
        self._add_times(name, self._valid, _labels.VALID_TIME | {"bounds": bounds})
        self._add_times(bounds, np.stack([starts, self._valid], axis=-1), {})
        return name

    def _level_axis(self, variable: _Variable) -> str | None:
        """None if variables have one level each, but not the same: 2 m and 10 m, say."""
        if not variable.labels(3):
            return None
        kind = variable.key.level_type or ""
        peers = [each.labels(3) for each in self._variables if each.key.level_type == kind]
        levels = sorted(set().union(*peers), reverse=kind == "isobaric")
        single = self._squeeze and max(map(len, peers)) == 1
        if single and (len(levels) > 1 or kind not in _labels.LEVELS):
            return None
        name, attributes = _labels.level_coordinate(variable.first)
        self._axes[name] = levels
        self._add_axis(name, np.array(levels), attributes)
        return name

    def variable(
        self, own_name: str, variable: _Variable, tick: Tick, with_layers: bool
    ) -> xarray.Variable:
        names = "number", "time", "step", self._level_axis(variable)
        used = {axis: name for axis, name in enumerate(names) if name and variable.labels(axis)}
        along = {axis: name for axis, name in used.items() if self._is_dimension(name)}
        shape = [len(self._axes[name]) for name in along.values()]
        check_fits(
            4 * int(np.prod(shape, dtype=float)), "the index of this variable", "select fewer"
        )
        places = np.full(shape, -1, np.int32)
        positions = {axis: _labels.positions(self._axes[name]) for axis, name in along.items()}
        for place, slot in enumerate(variable.entries):
            places[tuple(position[slot[axis]] for axis, position in positions.items())] = place

        extra = [name for axis, name in used.items() if axis not in along]
        if 2 in used:
            extra.append(self._time_coordinate(own_name, variable))
        grid = variable.grid
        plane = self._planes.dimensions(grid)
        encoding: dict[str, Any] = {
            "preferred_chunks": dict.fromkeys(along.values(), 1)
            | dict(zip(plane, grid.shape, strict=True)),
            "coordinates": " ".join([*extra, *self._planes.auxiliary(grid)]) or None,
        }
        if with_layers:
            cells = (*(entry.cells for entry in variable.entries.values()), None)
            encoding[LAYERS] = np.fromiter(cells, object)[places]
        statistic_axis = _cf.statistic_axis(np.array(self._axes["step"] if 2 in used else []))
        attributes = _labels.variable_attributes(
            variable.first, self._dtype, 3 not in along, statistic_axis
        )
        attributes |= self._planes.attributes(grid)
        lazy = LazyFields(list(variable.entries.values()), places, self._dtype, tick)
        data = indexing.LazilyIndexedArray(lazy)
        return xarray.Variable((*along.values(), *plane), data, attributes, encoding)
