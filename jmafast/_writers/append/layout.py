"""The axes, variables and coordinates of a store once it has the new fields. No value is read."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray

from jmafast._util.arrays import Array
from jmafast._writers.cf import statistic_axis
from jmafast._writers.datasets import prepared
from jmafast.errors import SelectionError

#: The attributes that tell one variable from another, whatever their names.
_IDENTITY = (
    *("parameter", "units", "level_type", "level", "second_level"),
    *("threshold_above", "threshold_below", "variant"),
)
_VALID = "valid_time"
_MAPPING = "grid_mapping"
_UNKNOWN = np.iinfo(np.int64).min  # the length of an interval for which there is no field


def _is_temporal(name: Hashable) -> bool:
    return name in ("time", "step") or str(name).startswith(_VALID)


def _is_auxiliary(name: str, variable: xarray.Variable) -> bool:
    return variable.ndim > 0 and variable.dims != (name,)


def _listed(variable: xarray.Variable) -> list[str]:
    return str(variable.encoding.get("coordinates") or "").split()


def _clock(variable: xarray.Variable) -> str | None:
    """The coordinate with its valid times. There is none if a template hides them."""
    return next((name for name in _listed(variable) if name.startswith(_VALID)), None)


def _method(variable: xarray.Variable) -> str:
    """Return the cell method without its axis, which differs between stores of the same field."""
    return str(variable.attrs.get("cell_methods", "")).partition(": ")[2]


def _identity(variable: xarray.Variable) -> tuple[Any, ...]:
    others = [name for name in variable.dims if name != "step"]
    kind = others, "number" in _listed(variable), _clock(variable) is None
    return *kind, _method(variable), *map(variable.attrs.get, _IDENTITY)


class Side:
    """The store, or the new fields."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self.dataset = dataset
        variables = {str(name): each for name, each in dataset.variables.items()}
        self.fields = {name: each for name, each in variables.items() if "parameter" in each.attrs}
        #: The coordinates that do not depend on time.
        self.fixed = {
            name: each
            for name, each in variables.items()
            if name not in self.fields and not _is_temporal(name)
        }
        none = np.array([], "m8[ns]")
        self.axes: dict[Hashable, Array] = {
            "time": variables["time"].values,
            "step": variables["step"].values.ravel() if "step" in variables else none,
        }

    def lengths(self, name: str) -> Array:
        """Of a variable's intervals in seconds, by time and step."""
        shape = len(self.axes["time"]), len(self.axes["step"])
        clock = _clock(self.fields[name])
        if clock is None or "bounds" not in self.dataset[clock].attrs:
            return np.zeros(shape, np.int64)
        bounds = self.dataset[self.dataset[clock].attrs["bounds"]].values
        seconds: Array = np.diff(bounds).astype("m8[s]").astype(np.int64)
        return seconds.reshape(shape)


class Layout:
    """Refuses new fields that do not belong in the store."""

    def __init__(self, old: Side, new: Side, path: Path) -> None:
        self.old, self.new, self._path = old, new, path
        self.axes = {name: np.union1d(old.axes[name], new.axes[name]) for name in old.axes}
        #: Where the new rows and columns lie, if they are only some of the store's.
        self.part: dict[Hashable, Array] = {}
        new.fields = {self._stored_name(name): each for name, each in new.fields.items()}
        self.fields = new.fields | old.fields
        self._fixed = self._fixed_coordinates()
        self.sizes = {**new.dataset.sizes, **old.dataset.sizes}
        self.sizes |= {name: len(labels) for name, labels in self.axes.items()}

    def _refusal(self, name: Hashable) -> SelectionError:
        way_out = "select the same fields, bbox and units, or append to a new store"
        return SelectionError(f"{self._path} has another {name}; {way_out}")

    def _stored_name(self, name: str) -> str:
        """A variable's name depends on which others were converted with it."""
        identity = _identity(self.new.fields[name])
        stored, given = (
            [key for key, each in side.fields.items() if _identity(each) == identity]
            for side in (self.old, self.new)
        )
        if len(stored) == len(given) == 1:
            return stored[0]
        if set(stored) == set(given) or not (stored or name in self.old.dataset.variables):
            return name
        raise self._refusal(name)

    def _fixed_coordinates(self) -> dict[str, xarray.Variable]:
        old, new = self.old, self.new
        fixed = {name: each for name, each in new.fixed.items() if not self._is_added(name)}
        fixed |= old.fixed
        for name in old.fixed.keys() & new.fixed.keys():
            stored, given = old.fixed[name], new.fixed[name]
            is_one_level = stored.ndim == given.ndim == 0 and name != "number"
            if is_one_level or np.array_equal(stored, given):
                continue
            if _is_auxiliary(name, stored) or _is_auxiliary(name, given):
                # Another version of PROJ may round them otherwise.
                if stored.shape == given.shape and np.allclose(stored, given, 1e-10, 1e-8):
                    continue
                raise self._refusal(name)
            # A snow file may hold a smaller rectangle than the store's.
            if not name.startswith(("latitude", "longitude")) or not np.isin(given, stored).all():
                raise self._refusal(name)
            self.part[name] = stored.to_index().get_indexer(given.to_index())
        for axis, size in new.dataset.sizes.items():
            if axis not in (*self.axes, *self.part) and old.dataset.sizes.get(axis, size) != size:
                raise self._refusal(axis)
        # A lone level is a coordinate only while it is that of all variables of its kind.
        for name in [key for key, each in fixed.items() if not each.ndim and key != "number"]:
            every = self.fields.values()
            kinds = {each.attrs.get("level_type") for each in every if name in _listed(each)}
            peers = [each for each in every if each.attrs.get("level_type") in kinds]
            if any(each.attrs.get("level") != fixed[name].values.item() for each in peers):
                del fixed[name]
        return fixed

    def _is_added(self, name: str) -> bool:
        """Whether it places the cells of a grid that the store has without coordinates.

        Such a store stays so, since nothing shows that its own fields lie in the same places.
        """
        variable, old = self.new.fixed[name], self.old
        users = [each for each in self.new.fields.values() if each.attrs.get(_MAPPING) == name]
        if users:
            variable = users[0]
        elif not _is_auxiliary(name, variable):
            return False
        return name not in old.fixed and variable.dims[-1] in old.dataset.sizes

    def places(self, side: Side, axis: Hashable) -> Array:
        """Where a side's times or steps go."""
        return np.searchsorted(self.axes[axis], side.axes[axis])

    def dimensions(self, name: str) -> list[Hashable]:
        """`step` is one as soon as there are two."""
        names = [each for each in self.fields[name].dims if each != "step"]
        if len(self.axes["step"]) > 1 and _clock(self.fields[name]):
            names.insert(names.index("time") + 1, "step")
        return names

    def lengths(self, side: Side, name: str) -> Array:
        """A side's intervals on the joint axes."""
        lengths = np.full((self.sizes["time"], self.sizes["step"]), _UNKNOWN)
        if name in side.fields:
            at = np.ix_(self.places(side, "time"), self.places(side, "step"))
            lengths[at] = side.lengths(name)
        return lengths

    def skeleton(self, held: dict[str, Array]) -> xarray.Dataset:
        """The store to be, without values. `held` marks the intervals that have to stay."""
        coordinates = {
            name: xarray.Variable(each.dims, each.values, each.attrs)
            for name, each in self._fixed.items()
        }
        clocks = self._add_times(coordinates, held)
        data = {}
        for name, field in self.fields.items():
            dimensions = self.dimensions(name)
            shape = [self.sizes[each] for each in dimensions]
            listed = [each for each in _listed(field) if each in self._fixed]
            if name in clocks:
                listed = [*["step"] * ("step" not in dimensions), *listed, clocks[name]]
            values = dask.array.empty(shape, dtype=field.dtype, chunks=-1)
            encoding = {"coordinates": " ".join(listed) or None}
            data[name] = xarray.Variable(dimensions, values, field.attrs, encoding)
            if name in clocks and (method := _method(field)):
                data[name].attrs["cell_methods"] = f"{statistic_axis(self.axes['step'])}: {method}"
            if field.attrs.get(_MAPPING) not in self._fixed:
                data[name].attrs.pop(_MAPPING, None)
        if {"sunshine_duration", "sunshine_quality"} <= data.keys():
            data["sunshine_duration"].attrs["ancillary_variables"] = "sunshine_quality"
        old, new = self.old.dataset.attrs, self.new.dataset.attrs
        titles = (part for each in (old, new) for part in each.get("title", "").split("; ") if part)
        attributes = old | new | {"title": "; ".join(dict.fromkeys(titles))}
        dataset = prepared(xarray.Dataset(data, coordinates, attributes), "chunks")
        for name in self.old.fields:  # their chunks stay as they are
            stored = self.old.fields[name].encoding
            if "chunks" in stored:
                chunks = (*[1] * (data[name].ndim - 2), *stored["chunks"][-2:])
                codecs = {key: stored[key] for key in ("compressors", "filters") if key in stored}
                dataset.variables[name].encoding |= {"chunks": chunks, **codecs}
        return dataset

    def _add_times(self, coordinates: dict[str, Any], held: dict[str, Array]) -> dict[str, str]:
        """As one conversion of all the fields names them. Returns each variable's valid times."""
        times, steps = self.axes["time"], self.axes["step"]
        # Only a forecast's `time` is described as a reference time.
        model = (self.old if self.old.axes["step"].any() else self.new).dataset
        coordinates["time"] = xarray.Variable("time", times, model["time"].attrs)
        if not len(steps):
            return {}
        if "step" not in model.variables:
            model = self.old.dataset
        several = len(steps) > 1
        along = ("time", "step")[: 1 + several]
        coordinates["step"] = xarray.Variable(
            along[1:], steps if several else steps[0], model["step"].attrs
        )
        valid = np.add.outer(times, steps).reshape([self.sizes[each] for each in along])
        described = {key: each for key, each in model[_VALID].attrs.items() if key != "bounds"}
        coordinates[_VALID] = xarray.Variable(along, valid, described)
        clocks: dict[str, str] = {}
        groups = self._intervals(held)
        for lengths, names in groups:
            clock = _VALID
            if lengths.any():
                if len(groups) > 1:
                    minutes = int(lengths.max()) // 60
                    stem = f"{_VALID}_" + (f"{minutes}min" if minutes % 60 else f"{minutes // 60}h")
                    numbered = (stem, *(f"{stem}_{n + 2}" for n in range(len(groups))))
                    clock = next(each for each in numbered if each not in coordinates)
                bounds = f"{clock}_bounds"
                ends = np.stack([valid - lengths.reshape(valid.shape).astype("m8[s]"), valid], -1)
                coordinates[clock] = xarray.Variable(along, valid, described | {"bounds": bounds})
                coordinates[bounds] = xarray.Variable((*along, "bounds"), ends)
            clocks |= dict.fromkeys(names, clock)
        if not steps.any():
            coordinates["time"].attrs.pop("bounds", None)
            coordinates["time"].attrs.update(coordinates[_VALID].attrs, long_name="time")
        return clocks

    def _intervals(self, held: dict[str, Array]) -> list[tuple[Array, list[str]]]:
        """The lengths of intervals, each with the variables that agree on them."""
        groups: list[tuple[Array, list[str]]] = []
        for name in self.old.fields | self.new.fields:
            if not _clock(self.fields[name]):
                continue
            stored, given = self.lengths(self.old, name), self.lengths(self.new, name)
            own = np.where((given == _UNKNOWN) | held.get(name, False), stored, given)
            known = own != _UNKNOWN
            if not own[known].any():  # instants
                own[:], known[:] = 0, True
            for lengths, names in groups:
                if ((lengths == own) | (lengths == _UNKNOWN) | ~known).all():
                    lengths[known] = own[known]
                    names.append(name)
                    break
            else:
                groups.append((own, [name]))
        for lengths, _ in groups:  # where there is no field, they are taken to be the usual
            values, counts = np.unique(lengths[lengths != _UNKNOWN], return_counts=True)
            lengths[lengths == _UNKNOWN] = values[counts.argmax()]
        return groups

    def keeps_places(self, skeleton: xarray.Dataset) -> bool:
        """Whether all that is stored keeps its name and meaning."""
        old = self.old
        return (
            np.array_equal(old.axes["time"], self.axes["time"][: len(old.axes["time"])])
            and np.array_equal(old.axes["step"], self.axes["step"])
            and all(
                name in skeleton.variables
                and each.encoding["chunks"]
                == skeleton.variables[name].encoding.get("chunks", each.shape)
                and (name not in old.fields or _clock(each) == _clock(skeleton.variables[name]))
                for name, each in old.dataset.variables.items()
            )
        )


class Move:
    """From the index of a field in one side's variable to its index in the store to be."""

    def __init__(self, layout: Layout, side: Side, name: str) -> None:
        self._from, self._to = side.fields[name].dims[:-2], layout.dimensions(name)[:-2]
        self._places = {axis: layout.places(side, axis).tolist() for axis in layout.axes}

    def moment(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """Its time and step, or its time alone where there are no steps."""
        at = dict(zip(self._from, index, strict=True))
        return tuple(places[at.get(axis, 0)] for axis, places in self._places.items() if places)

    def __call__(self, index: tuple[int, ...]) -> tuple[int, ...]:
        at = dict(zip(self._from, index, strict=True))
        at.update(zip(self._places, self.moment(index), strict=False))
        return tuple(at[axis] for axis in self._to)
