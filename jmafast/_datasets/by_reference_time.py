"""The layout of the backend and `convert`: any fields by reference time and step.

The coordinates have cfgrib's names. No field is left out.
"""

from collections import Counter
from typing import Any

import numpy as np
import xarray

from jmafast._datasets import cf, coordinates
from jmafast._datasets.build import Options
from jmafast._datasets.lazy import first_numbers
from jmafast._datasets.slots import LEVEL, MEMBER, STEP, SlottedVariable, slotted_variables
from jmafast._datasets.variables import dataset_of_fields, field_attributes, lazy_variable
from jmafast._model.attributes import ATTRIBUTES
from jmafast._model.layers import LayerSet
from jmafast._util.arrays import Array
from jmafast._util.memory import check_fits
from jmafast._util.times import length_text

_ATTRIBUTES = {
    "time": coordinates.REFERENCE_TIME,
    "step": coordinates.STEP,
    "number": coordinates.MEMBER,
}


def build(layers: LayerSet, options: Options) -> xarray.Dataset:
    variables = slotted_variables(layers)
    builder = _Builder(list(variables.values()), layers.dtype, options)
    data = {name: builder.variable(name, each) for name, each in variables.items()}
    examples = [variable.first for variable in variables.values()]
    dataset = dataset_of_fields(data, builder.coordinates, examples)
    if "step" in dataset.coords and not dataset["step"].values.any():
        # Analyses are valid at their reference time, so tools may take it for the time axis.
        dataset["time"].attrs.update(dataset["valid_time"].attrs, long_name="time", axis="T")
    return dataset


class _Builder:
    """Holds the axes that all variables share. A slot that a variable lacks reads as NaN."""

    def __init__(
        self, variables: list[SlottedVariable], dtype: np.dtype[Any], options: Options
    ) -> None:
        self._options, self._squeeze = options, options.squeeze
        self._variables, self._dtype = variables, dtype
        self.coordinates: dict[str, Any] = {}
        self._grids = coordinates.GridCoordinates(self.coordinates)
        self._axes = {
            name: sorted(set().union(*(variable.values_on(axis) for variable in variables)))
            for axis, name in enumerate(("number", "time", "step"))
        }
        types = {"number": "int32", "time": "datetime64[s]", "step": "timedelta64[s]"}
        for name, labels in self._axes.items():
            if labels:
                values = np.array(labels, types[name])
                values = values if name == "number" else cf.for_xarray(values)
                self._add_axis(name, values, _ATTRIBUTES[name])
        self._intervals: dict[bytes, str] = {}
        if self._axes["step"]:
            self._valid = np.add.outer(np.array(self._axes["time"], np.int64), self._axes["step"])
            self._add_times("valid_time", self._valid, coordinates.VALID_TIME)
            self._one_interval = len({self._starts(each).tobytes() for each in variables}) == 1

    def _is_dimension(self, name: str) -> bool:
        # Time is always a dimension, so that open_mfdataset can order files by it.
        return name == "time" or not self._squeeze or len(self._axes[name]) > 1

    def _add_axis(self, name: str, values: Array, attributes: Any) -> None:
        along = ((name,), values) if self._is_dimension(name) else ((), values[0])
        self.coordinates[name] = (*along, attributes)

    def _add_times(self, name: str, times: Array, attributes: Any) -> None:
        dimensions = ("time", "step", "bounds")[: times.ndim]
        if not self._is_dimension("step"):
            times, dimensions = times[:, 0], (dimensions[0], *dimensions[2:])
        values = cf.for_xarray(times.astype("datetime64[s]"))
        self.coordinates[name] = dimensions, values, dict(attributes)

    def _starts(self, variable: SlottedVariable) -> Array:
        """Return the start of each interval. Empty slots get the variable's commonest length."""
        timed = {key: start for key, start in variable.starts.items() if key[1] is not None}
        lengths = Counter(time + step - start for (time, step), start in timed.items())
        starts: Array = self._valid - (lengths.most_common(1)[0][0] if lengths else 0)
        times, steps = (coordinates.positions(self._axes[name]) for name in ("time", "step"))
        for (time, step), start in timed.items():
            starts[times[time], steps[step]] = start
        return starts

    def _time_coordinate(self, owner: str, variable: SlottedVariable) -> str:
        """Name a variable's valid times. Each length of interval has its own, with bounds."""
        starts = self._starts(variable)
        if not self._options.bounds or (starts == self._valid).all():
            return "valid_time"
        if not self._squeeze:
            # This name is the same in every file of a run, though a running total grows.
            return self._add_intervals(f"valid_time_{owner}", starts)
        if starts.tobytes() not in self._intervals:
            name = "valid_time"
            if not self._one_interval:
                length = length_text(int((self._valid - starts).max()) // 60 * 60)
                name = coordinates.unused_name(f"valid_time_{length}", self.coordinates)
            self._intervals[starts.tobytes()] = self._add_intervals(name, starts)
        return self._intervals[starts.tobytes()]

    def _add_intervals(self, name: str, starts: Array) -> str:
        bounds = f"{name}_bounds"
        self._add_times(name, self._valid, coordinates.VALID_TIME | {"bounds": bounds})
        self._add_times(bounds, np.stack([starts, self._valid], axis=-1), {})
        return name

    def _level_axis(self, variable: SlottedVariable) -> str | None:
        """Add and name the axis of levels. There is none for single levels that differ."""
        if not variable.values_on(LEVEL):
            return None
        kind = variable.level_type or ""
        peers = [each.values_on(LEVEL) for each in self._variables if each.level_type == kind]
        levels = sorted(set().union(*peers), reverse=kind == "isobaric")
        single = self._squeeze and max(map(len, peers)) == 1
        if single and (len(levels) > 1 or kind not in coordinates.LEVELS):
            return None
        name, attributes = coordinates.level_coordinate(variable.first.labels)
        self._axes[name] = levels
        self._add_axis(name, np.array(levels), attributes)
        return name

    def variable(self, own_name: str, variable: SlottedVariable) -> xarray.Variable:
        names = "number", "time", "step", self._level_axis(variable)
        used = {axis: name for axis, name in enumerate(names) if name and variable.values_on(axis)}
        along = {axis: name for axis, name in used.items() if self._is_dimension(name)}
        shape = [len(self._axes[name]) for name in along.values()]
        check_fits(
            4 * int(np.prod(shape, dtype=float)), "the index of this variable", "select fewer"
        )
        series = list(variable.series.values())
        firsts = dict(zip(variable.series, first_numbers(series), strict=True))
        places = np.full(shape, -1, np.int32)
        positions = {axis: coordinates.positions(self._axes[name]) for axis, name in along.items()}
        for slot, (number, position) in variable.slots.items():
            at = tuple(on_axis[slot[axis]] for axis, on_axis in positions.items())
            places[at] = firsts[number] + position

        listed = [name for axis, name in used.items() if axis not in along]
        if STEP in used:
            listed.append(self._time_coordinate(own_name, variable))
        grid = variable.first.grid
        dimensions = *along.values(), *self._grids.dimensions(grid)
        lazy = lazy_variable(series, places, dimensions, self._dtype, self._options)
        lazy.encoding["coordinates"] = " ".join([*listed, *self._grids.auxiliary(grid)]) or None
        # An append may change the duration or the rectangle, which the coordinates give anyway.
        varying = [name for name, attribute in ATTRIBUTES.items() if attribute.may_vary]
        varying += [name for axis, name in ((MEMBER, "member"), (LEVEL, "level")) if axis in along]
        time_axis = cf.statistic_axis(np.array(self._axes["step"] if STEP in used else []))
        lazy.attrs = field_attributes(variable.first, self._dtype, varying, time_axis)
        lazy.attrs |= self._grids.attributes(grid)
        if variable.version > 1:
            lazy.attrs["version"] = variable.version
        return lazy
