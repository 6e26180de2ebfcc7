"""The axes, variables and coordinates of a store once it has the new fields. No value is read."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray

from jmafast._datasets.cf import statistic_axis
from jmafast._datasets.variables import link_quality
from jmafast._util.arrays import Array
from jmafast._writers.append.contents import (
    VALID_TIME,
    Contents,
    listed_coordinates,
    method_of,
    valid_times_of,
)
from jmafast._writers.append.identity import refusal
from jmafast._writers.encoding import prepared
from jmafast._writers.zarr import STORE_FORMAT, STORE_FORMAT_KEY

_MAPPING = "grid_mapping"
_UNKNOWN = np.iinfo(np.int64).min  # the length of an interval for which there is no field


def _is_auxiliary(name: str, variable: xarray.Variable) -> bool:
    return variable.ndim > 0 and variable.dims != (name,)


class Layout:
    """The store after the append. New fields on other grids, levels or members are refused."""

    def __init__(self, old: Contents, new: Contents, path: Path) -> None:
        self.old, self.new, self._path = old, new, path
        self.axes = {name: np.union1d(old.axes[name], new.axes[name]) for name in old.axes}
        #: Where the new rows and columns lie, if they are only some of the store's.
        self.part: dict[Hashable, Array] = {}
        self.fields = new.fields | old.fields
        self._fixed = self._fixed_coordinates()
        self.sizes = {**new.dataset.sizes, **old.dataset.sizes}
        self.sizes |= {name: len(labels) for name, labels in self.axes.items()}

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
                raise refusal(self._path, name)
            # A snow file may hold a smaller rectangle than the store's.
            if not name.startswith(("latitude", "longitude")) or not np.isin(given, stored).all():
                raise refusal(self._path, name)
            self.part[name] = stored.to_index().get_indexer(given.to_index())
        for axis, size in new.dataset.sizes.items():
            if axis not in (*self.axes, *self.part) and old.dataset.sizes.get(axis, size) != size:
                raise refusal(self._path, axis)
        # A scalar level stays a coordinate only while all variables of its level type share it.
        for name in [key for key, each in fixed.items() if not each.ndim and key != "number"]:
            every = self.fields.values()
            kinds = {
                each.attrs.get("level_type") for each in every if name in listed_coordinates(each)
            }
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

    def places(self, side: Contents, axis: Hashable) -> Array:
        """Return the positions of a side's times or steps on the joint axis."""
        return np.searchsorted(self.axes[axis], side.axes[axis])

    def dimensions(self, name: str) -> list[Hashable]:
        """Return a variable's dimensions. They include `step` once the store has two steps."""
        names = [each for each in self.fields[name].dims if each != "step"]
        if len(self.axes["step"]) > 1 and valid_times_of(self.fields[name]):
            names.insert(names.index("time") + 1, "step")
        return names

    def lengths(self, side: Contents, name: str) -> Array:
        """Return the lengths of a side's intervals on the joint axes."""
        lengths = np.full((self.sizes["time"], self.sizes["step"]), _UNKNOWN)
        if name in side.fields:
            at = np.ix_(self.places(side, "time"), self.places(side, "step"))
            lengths[at] = side.lengths(name)
        return lengths

    def skeleton(self, held: dict[str, Array]) -> xarray.Dataset:
        """Return the future store without values. `held` marks the intervals that must stay."""
        coordinates = {
            name: xarray.Variable(each.dims, each.values, each.attrs)
            for name, each in self._fixed.items()
        }
        time_names = self._add_times(coordinates, held)
        data = {}
        for name, field in self.fields.items():
            dimensions = self.dimensions(name)
            shape = [self.sizes[each] for each in dimensions]
            listed = [each for each in listed_coordinates(field) if each in self._fixed]
            if name in time_names:
                listed = [*["step"] * ("step" not in dimensions), *listed, time_names[name]]
            values = dask.array.empty(shape, dtype=field.dtype, chunks=-1)
            encoding = {"coordinates": " ".join(listed) or None}
            data[name] = xarray.Variable(dimensions, values, field.attrs, encoding)
            if name in time_names and (method := method_of(field)):
                data[name].attrs["cell_methods"] = f"{statistic_axis(self.axes['step'])}: {method}"
            if field.attrs.get(_MAPPING) not in self._fixed:
                data[name].attrs.pop(_MAPPING, None)
        link_quality(data)
        old, new = self.old.dataset.attrs, self.new.dataset.attrs
        titles = (part for each in (old, new) for part in each.get("title", "").split("; ") if part)
        attributes = old | new | {"title": "; ".join(dict.fromkeys(titles))}
        attributes[STORE_FORMAT_KEY] = STORE_FORMAT
        dataset = prepared(xarray.Dataset(data, coordinates, attributes), "chunks")
        for name in self.old.fields:  # their chunks stay as they are
            stored = self.old.fields[name].encoding
            if "chunks" in stored:
                chunks = (*[1] * (data[name].ndim - 2), *stored["chunks"][-2:])
                codecs = {key: stored[key] for key in ("compressors", "filters") if key in stored}
                dataset.variables[name].encoding |= {"chunks": chunks, **codecs}
        return dataset

    def _add_times(self, coordinates: dict[str, Any], held: dict[str, Array]) -> dict[str, str]:
        """Add the times as one conversion would, and name each variable's valid times."""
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
        described = {key: each for key, each in model[VALID_TIME].attrs.items() if key != "bounds"}
        coordinates[VALID_TIME] = xarray.Variable(along, valid, described)
        time_names: dict[str, str] = {}
        groups = self._intervals(held)
        for lengths, names in groups:
            time_name = VALID_TIME
            if lengths.any():
                if len(groups) > 1:
                    minutes = int(lengths.max()) // 60
                    stem = f"{VALID_TIME}_" + (
                        f"{minutes}min" if minutes % 60 else f"{minutes // 60}h"
                    )
                    numbered = (stem, *(f"{stem}_{n + 2}" for n in range(len(groups))))
                    time_name = next(each for each in numbered if each not in coordinates)
                bounds = f"{time_name}_bounds"
                ends = np.stack([valid - lengths.reshape(valid.shape).astype("m8[s]"), valid], -1)
                coordinates[time_name] = xarray.Variable(
                    along, valid, described | {"bounds": bounds}
                )
                coordinates[bounds] = xarray.Variable((*along, "bounds"), ends)
            time_names |= dict.fromkeys(names, time_name)
        if not steps.any():
            coordinates["time"].attrs.pop("bounds", None)
            coordinates["time"].attrs.update(coordinates[VALID_TIME].attrs, long_name="time")
        return time_names

    def _intervals(self, held: dict[str, Array]) -> list[tuple[Array, list[str]]]:
        """Return each distinct array of interval lengths, with the variables that agree on them."""
        groups: list[tuple[Array, list[str]]] = []
        for name in self.old.fields | self.new.fields:
            if not valid_times_of(self.fields[name]):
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
                and (
                    name not in old.fields
                    or valid_times_of(each) == valid_times_of(skeleton.variables[name])
                )
                for name, each in old.dataset.variables.items()
            )
        )


class IndexMap:
    """Maps the index of a field in one side's variable to its index in the future store."""

    def __init__(self, layout: Layout, side: Contents, name: str) -> None:
        self._from, self._to = side.fields[name].dims[:-2], layout.dimensions(name)[:-2]
        self._places = {axis: layout.places(side, axis).tolist() for axis in layout.axes}

    def moment(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """Return a field's time and step, or its time alone where there are no steps."""
        at = dict(zip(self._from, index, strict=True))
        return tuple(places[at.get(axis, 0)] for axis, places in self._places.items() if places)

    def __call__(self, index: tuple[int, ...]) -> tuple[int, ...]:
        at = dict(zip(self._from, index, strict=True))
        at.update(zip(self._places, self.moment(index), strict=False))
        return tuple(at[axis] for axis in self._to)
