"""Series as a lazy xarray Dataset along the valid time. No field is left out."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from math import prod
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import xarray
from xarray.core import indexing

from jmafast._geometry.cells import BBox
from jmafast._index.key import Entry
from jmafast._parallel import no_tick
from jmafast._util.arrays import Array
from jmafast._util.memory import check_fits
from jmafast._writers import cf as _cf
from jmafast._xarray import labels as _labels
from jmafast._xarray.lazy import LazyFields
from jmafast._xarray.variables import Series, Variable, variables_of

_NAT = np.iinfo(np.int64).min  # as datetime64; being the least, it never wins a maximum
_START_TIME = {"long_name": "start of the interval"}


class _Times(NamedTuple):
    """A variable's start or reference times in seconds, and `_NAT` where it has no field."""

    dimensions: tuple[str, ...]
    seconds: Array


def along_valid_time(
    series: list[Series], dtype: np.dtype[Any], bbox: BBox | None
) -> xarray.Dataset:
    variables = variables_of(series)
    axes = _Axes(variables.values())
    data, starts, references = {}, {}, {}
    for name, variable in variables.items():
        entries = list(chain.from_iterable(variable))
        dimensions, places = axes.places(variable)
        fields = LazyFields(entries, places, dtype, no_tick, bbox)
        data[name] = _lazy(variable, fields, dimensions, axes.planes)
        references[name] = _times(entries, "reference", dimensions, places)
        if any(entry.key.duration for entry in entries):
            starts[name] = _times(entries, "start", dimensions, places)
    # Instants start at `time`, and so have no say in `start_time`.
    own_starts = axes.add_times("start_time", starts, _START_TIME)
    own_references = axes.add_times("reference_time", references, _labels.REFERENCE_TIME)
    for name, array in data.items():
        array.attrs["start_time_coordinate"] = own_starts.get(name, "time")
        array.attrs["reference_time_coordinate"] = own_references[name]
    examples = [variable[0][0] for variable in variables.values()]
    axes.add_scalars(series)
    return _labels.assembled(data, axes.coordinates, examples, chain.from_iterable(series))


def _lazy(
    variable: Variable, fields: LazyFields, dimensions: tuple[str, ...], planes: _labels.Planes
) -> xarray.Variable:
    first, dtype = variable[0][0], fields.dtype
    one_level = len(_levels(variable)) == 1
    attributes = _labels.variable_attributes(first, dtype, one_level)
    attributes |= planes.attributes(fields.geometry)
    if not one_level:
        attributes.pop("second_level", None)
    if first.key.member is not None and len(_members(variable)) == 1:
        attributes["member"] = first.key.member
    if not first.has_times:
        attributes["comment"] = "the valid time is not known; this is at its reference time"
    plane = planes.dimensions(fields.geometry)
    chunks = dict.fromkeys(dimensions, 1) | dict(zip(plane, fields.geometry.shape, strict=True))
    # As xarray wraps a backend's arrays, so that they can be assigned to.
    indexed: Any = indexing.LazilyIndexedArray(fields)
    lazy = indexing.CopyOnWriteArray(indexed)
    return xarray.Variable((*dimensions, *plane), lazy, attributes, {"preferred_chunks": chunks})


def _seconds(entries: Sequence[Entry], which: str) -> Array:
    return np.fromiter(map(attrgetter(which), entries), np.int64, len(entries))


def _times(entries: list[Entry], which: str, dimensions: tuple[str, ...], places: Array) -> _Times:
    """Along time alone, unless members or levels differ: they may be of different runs."""
    seconds = np.append(_seconds(entries, which), _NAT)[places]
    agreed, is_unanimous = _agreed(seconds.reshape(len(seconds), -1).T)
    return _Times(("time",), agreed) if is_unanimous else _Times(dimensions, seconds)


def _agreed(rows: Array) -> tuple[Array, bool]:
    """In each column, the time of all rows that have one, or else `_NAT`; and whether all agree."""
    latest = rows.max(axis=0)
    alike = ((rows == latest) | (rows == _NAT)).all(axis=0)
    return np.where(alike, latest, _NAT), bool(alike.all())


def _members(variable: Iterable[Series]) -> tuple[Any, ...]:
    return tuple(sorted({series[0].key.member for series in variable}))


def _levels(variable: Variable) -> tuple[Any, ...]:
    """Pairs of level and second level, from the ground outwards."""
    levels = {(series[0].key.level, series[0].key.second_level) for series in variable}
    return tuple(sorted(levels, reverse=variable[0][0].key.level_type == "isobaric"))


class _Axes:
    """One time axis for all variables, and one axis for each set of members or of levels."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        variables = list(variables)
        self._ends = {id(series): _seconds(series, "end") for own in variables for series in own}
        self._time = np.unique(np.concatenate(list(self._ends.values())))
        self.coordinates: dict[str, Any] = {}
        self._add_time("time", _Times(("time",), self._time), _labels.VALID_TIME | {"axis": "T"})
        self.planes = _labels.Planes(self.coordinates)
        self._names: dict[Hashable, str] = {}
        # The fullest set gets the plain name.
        for members in sorted(map(_members, variables), key=len, reverse=True):
            if len(members) > 1 and members not in self._names:
                self._names[members] = name = _labels.unused("number", self.coordinates)
                self.coordinates[name] = name, np.array(members, np.int32), _labels.MEMBER
        for variable in sorted(variables, key=lambda each: -len(_levels(each))):
            first, levels = variable[0][0], _levels(variable)
            if len(levels) > 1 and (first.key.level_type, levels) not in self._names:
                self._names[first.key.level_type, levels] = self._add_levels(first, levels)

    def _add_levels(self, first: Entry, levels: tuple[Any, ...]) -> str:
        plain, attributes = _labels.level_coordinate(first)
        firsts, seconds = np.array(levels, float).T
        if first.key.second_level is None:
            name = _labels.unused(plain, self.coordinates)
            self.coordinates[name] = name, firsts, attributes
            return name
        # Layers may share a top or a bottom, so neither will do as an index.
        name = _labels.unused("layer", self.coordinates)
        texts = [f"{one:g}-{other:g}" for one, other in zip(firsts, seconds, strict=True)]
        self.coordinates[name] = name, texts, {"long_name": f"layer of {attributes['long_name']}"}
        self.coordinates[name.replace("layer", "level")] = name, firsts, attributes
        self.coordinates[name.replace("layer", "second_level")] = name, seconds, attributes
        return name

    def places(self, variable: Variable) -> tuple[tuple[str, ...], Array]:
        """Its dimensions before the grid's; and along them, the position of each entry, or -1."""
        members, levels = _members(variable), _levels(variable)
        shape = len(self._time), len(members), len(levels)
        check_fits(20 * prod(shape), "the index of this variable", "select fewer")
        places, count = np.full(shape, -1, np.int32), 0
        by_member, by_level = _labels.positions(members), _labels.positions(levels)
        for series in variable:
            key, times = series[0].key, np.searchsorted(self._time, self._ends[id(series)])
            at = times, by_member[key.member], by_level[key.level, key.second_level]
            places[at] = np.arange(count, count + len(series))
            count += len(series)
        names = "time", self._names.get(members), self._names.get((key.level_type, levels))
        sizes = {name: size for name, size in zip(names, shape, strict=True) if name}
        return tuple(sizes), places.reshape(list(sizes.values()))

    def _add_time(self, name: str, times: _Times, attributes: _cf.Attributes) -> None:
        values = _cf.for_xarray(times.seconds.astype("datetime64[s]"))
        self.coordinates[name] = times.dimensions, values, dict(attributes)

    def add_times(
        self, name: str, owners: dict[str, _Times], attributes: _cf.Attributes
    ) -> dict[str, str]:
        """Returns the coordinate of each owner: this one, unless it is NaT where that has a field.

        xarray shows a coordinate on every variable, so this one says only what is true of all.
        """
        rows = [each.seconds.reshape(len(self._time), -1).T for each in owners.values()]
        every = np.concatenate([np.full((1, len(self._time)), _NAT), *rows])
        # A time that no owner has is one of instants alone, which start then.
        shared = np.where((every == _NAT).all(axis=0), self._time, _agreed(every)[0])
        self._add_time(name, _Times(("time",), shared), attributes)
        found = dict.fromkeys(owners, name)
        for (owner, times), own in zip(owners.items(), rows, strict=True):
            if ((own != shared) & (own != _NAT)).any():
                found[owner] = f"{name}_{owner}"
                self._add_time(found[owner], times, attributes)
        return found

    def add_scalars(self, series: list[Series]) -> None:
        """A member or a level that is that of every field."""
        keys, first = [own[0].key for own in series], series[0][0]
        if first.key.member is not None and len({key.member for key in keys}) == 1:
            self.coordinates["number"] = (), np.int32(first.key.member), _labels.MEMBER
        levels = {(key.level_type, key.level, key.second_level) for key in keys}
        if len(levels) == 1 and first.key.level is not None and first.key.second_level is None:
            name, attributes = _labels.level_coordinate(first)
            self.coordinates[name] = (), first.key.level, attributes
