"""The registry of derived variables, and the transform that makes them from their inputs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jmafast import _formulas
from jmafast._geometry.cells import Geometry, Window
from jmafast._index.entries import Entries, Entry, as_objects
from jmafast._index.grouping import EntrySeries, grouped
from jmafast._index.index import Index
from jmafast._index.selection import Selection
from jmafast._index.versions import conflict
from jmafast._model.cells import Cells
from jmafast._model.formula import Formula
from jmafast._model.key import FieldKey
from jmafast._model.views import InMemory
from jmafast._transforms.query import Query, Transform
from jmafast._transforms.radiation import HOUR, radiation_of
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.times import time_text
from jmafast.errors import Skipped, UnsupportedError
from jmafast.grib.catalogue.parameters import COMPUTED
from jmafast.grib.grids.templates import is_grid_relative

#: The valid time, the start, the reference time and the key.
_Identity = tuple[int, int, int, FieldKey]
#: How far the interval and the reference time of a neighbouring hour lie. An observation has its
#: own reference time. The hours of a forecast share one, and come last so that they are preferred.
_NEIGHBOURS = ((-HOUR, -HOUR), (HOUR, HOUR), (-HOUR, 0), (HOUR, 0))


class Derived(NamedTuple):
    #: The names of fields that share their time, level and grid.
    inputs: tuple[str, ...]
    #: Makes the cells from an entry of each input.
    compute: Callable[[Sequence[Entry]], Cells]
    #: The inputs' statistic. The speed of a mean wind is no mean speed, so most need instants.
    statistic: str | None = None
    #: Whether the one input covers an hour. `compute` then also gets the hours before and after.
    hourly: bool = False


def _speed(entries: Sequence[Entry]) -> Cells:
    return Formula(tuple(entry.cells for entry in entries), np.hypot, samples_its_parts=True)


def _direction(entries: Sequence[Entry]) -> Cells:
    from jmafast._geometry.projected import Projected

    parts = tuple(entry.cells for entry in entries)
    if not is_grid_relative(entries[0].field.record.section3):
        return Formula(parts, _formulas.wind_direction, samples_its_parts=True)
    grid = parts[0].geometry
    if not isinstance(grid, Projected):
        raise UnsupportedError(
            f"{grid.owner}: the wind follows the axes of a {grid.kind} grid, which jmafast cannot "
            "turn to true north; wind_speed can be had"
        )
    grid.check_places()
    turn = _Bearing(grid, np.cos), _Bearing(grid, np.sin)
    return Formula((*parts, *turn), _turned_direction, samples_its_parts=True)


@dataclass(eq=False, slots=True)
class _Bearing(Cells):
    """The cosine or sine of the y axis's bearing. Unlike the angle, these can be interpolated."""

    geometry: Geometry
    part: np.ufunc

    def read(self, out: Array, window: Window) -> None:
        InMemory(self.geometry.y_bearings(), self.geometry).read(out, window)
        self.part(np.radians(out), out=out)

    def take(self, indices: Indices) -> Floats:
        bearings = InMemory(self.geometry.y_bearings(), self.geometry).take(indices)
        found: Floats = self.part(np.radians(bearings))
        return found


def _turned_direction(along_x: Floats, along_y: Floats, cos: Floats, sin: Floats) -> Floats:
    return _formulas.wind_direction(along_x * cos + along_y * sin, along_y * cos - along_x * sin)


def _dew_point(entries: Sequence[Entry]) -> Cells:
    is_mixed = (entries[1].key.product or "").startswith("jra3q")
    formula = _formulas.dew_point_from_mixed if is_mixed else _formulas.dew_point
    return Formula(tuple(entry.cells for entry in entries), formula, samples_its_parts=True)


#: Each variable also has a row in the catalogue's `COMPUTED`.
DERIVED = {
    "wind_speed": Derived(("u_wind", "v_wind"), _speed),
    "wind_direction": Derived(("u_wind", "v_wind"), _direction),
    "dew_point": Derived(("temperature", "relative_humidity"), _dew_point),
    "global_radiation": Derived(("sunshine_duration",), radiation_of, "accumulation", hourly=True),
}


def with_inputs(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names, followed by those of the inputs of any derived variable among them."""
    inputs = (each for name in names if name in DERIVED for each in DERIVED[name].inputs)
    return tuple(dict.fromkeys([*names, *inputs]))


def _needs(selection: Selection, query: Query) -> list[Selection]:
    own = selection._replace(names=with_inputs(selection.names))
    if not any(DERIVED[name].hourly for name in selection.names if name in DERIVED):
        return [own]
    return [own, *(own._replace(shift=shift) for shift in _NEIGHBOURS)]


def _set_inputs_aside(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    """Keep the series that were asked for, and add the inputs of those that the files lack.

    An input that has no partner is left out now, so that `runs="latest"` can take an older run.
    """
    names = query.selection.names
    found = [each for each in series if each.entries.quantities[0].is_called(names)]
    for name in [name for name in names if name in DERIVED]:
        if any(each.entries.quantities[0].is_called([name]) for each in found if not each.input_of):
            continue
        inputs = Entries.concatenate([each.entries for each in series if _is_input(each, name)])
        inputs = inputs.without_repeated_rows()
        if DERIVED[name].hourly:
            inputs = inputs.take(inputs.ends - inputs.starts == HOUR)
        complete = inputs.take(_complete_inputs(inputs, name, index.failures))
        found += [each._replace(input_of=name) for each in grouped(complete, query.selection)]
    return found


def _is_input(series: EntrySeries, name: str) -> bool:
    first, recipe = series.entries[0], DERIVED[name]
    # The formulas hold for values, and not for their anomalies or errors.
    is_plain = first.key.statistic == recipe.statistic and not first.quantity.is_spread
    return first.key.name in recipe.inputs and is_plain


def _match_inputs(inputs: Entries, name: str) -> dict[_Identity, dict[str, int]]:
    """For each field of the derived variable, return the position of each input by its name."""
    keys = {key: key._replace(name=name) for key in inputs.first_of_each_key()}
    times = inputs.ends.tolist(), inputs.starts.tolist(), inputs.references.tolist()
    matched: dict[_Identity, dict[str, int]] = defaultdict(dict)
    for position, (end, start, reference, number) in enumerate(
        zip(*times, inputs.key_numbers.tolist(), strict=True)
    ):
        key = inputs.keys[number]
        earlier = matched[end, start, reference, keys[key]].setdefault(key.name, position)
        if earlier != position:
            raise conflict(inputs[earlier], inputs[position])
    return matched


def _complete_inputs(inputs: Entries, name: str, failures: list[Skipped]) -> list[int]:
    """Return the positions of the inputs that have all their partners, and report the others.

    A level or grid that never has all the inputs is passed over without a report.
    """
    matched, needed = _match_inputs(inputs, name), DERIVED[name].inputs
    possible = {key for (*_, key), own in matched.items() if len(own) == len(needed)}
    for (end, _, _, key), own in matched.items():
        if len(own) < len(needed) and key in possible:
            source = inputs[min(own.values())].source
            lacking = " or ".join(each for each in needed if each not in own)
            reason = f"{source}: no {lacking} for the {name} of {time_text(end)}"
            failures.append(Skipped(source, reason))
    return sorted(k for own in matched.values() if len(own) == len(needed) for k in own.values())


def _apply(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    found = [each for each in series if not each.input_of]
    for name in filter(None, dict.fromkeys(each.input_of for each in series)):
        own = [each for each in series if each.input_of == name]
        inputs = Entries.concatenate([each.entries for each in own]).without_repeated_rows()
        all_runs = Entries.concatenate([each.all_runs or each.entries for each in own])
        groups = grouped(_derived(inputs, name), query.selection)
        found += [each._replace(all_runs=all_runs if query.runs else None) for each in groups]
    return found


def _derived(inputs: Entries, name: str) -> Entries:
    recipe, listed = DERIVED[name], list(inputs)
    matched = _match_inputs(inputs, name)
    matched = {place: own for place, own in matched.items() if len(own) == len(recipe.inputs)}
    cells = []
    for (end, start, reference, key), own in matched.items():
        positions = [own[each] for each in recipe.inputs]
        for step, moved in _NEIGHBOURS if recipe.hourly else ():
            neighbour = matched.get((end + step, start + step, reference + moved, key), {})
            positions += neighbour.values()
        cells.append(recipe.compute([listed[position] for position in positions]))
    found = inputs.take([min(own.values()) for own in matched.values()]).with_cells(cells)
    found = found.with_keys([key._replace(name=name) for key in found.keys], found.key_numbers)
    return replace(found, quantities=as_objects([COMPUTED[name]] * len(found)))


DERIVE = Transform(
    "name",
    lambda query: not DERIVED.keys().isdisjoint(query.selection.names),
    _apply,
    _needs,
    _set_inputs_aside,
)
