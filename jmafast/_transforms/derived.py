"""The registry of derived variables, and the transform that makes them from their inputs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
#: For each field of a derived variable, the position of each input by its name.
_Matched = dict[_Identity, dict[str, int]]
#: How far the interval and the reference time of a neighbouring hour lie. An observation has its
#: own reference time. The hours of a forecast share one, and come last so that they are preferred.
_NEIGHBOURS = ((-HOUR, -HOUR), (HOUR, HOUR), (-HOUR, 0), (HOUR, 0))
#: Up to this many metres above the ground, the surface pressure stands for the air's pressure.
_NEAR_THE_GROUND = 10


class Derived(NamedTuple):
    #: The names of fields that share their time, level and grid.
    inputs: tuple[str, ...]
    #: Makes the cells from an entry of each input.
    compute: Callable[[Sequence[Entry]], Cells]
    #: The inputs' statistic. The speed of a mean wind is no mean speed, so most need instants.
    statistic: str | None = None
    #: Whether the one input covers an hour. `compute` then also gets the hours before and after.
    hourly: bool = False
    #: Whether the air's pressure is needed too. Unless the level is a pressure level, `compute`
    #: then also gets the field that `_pressure_keys` finds.
    needs_pressure: bool = False

    def inputs_at(self, key: FieldKey) -> tuple[str, ...]:
        """Return the names of the fields that the variable needs at the key's level."""
        needs_field = self.needs_pressure and key.level_type != "isobaric"
        return (*self.inputs, "pressure") if needs_field else self.inputs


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


def _refers_to_ice(humidity: Entry) -> bool:
    return (humidity.key.product or "").startswith("jra3q")


def _dew_point(entries: Sequence[Entry]) -> Cells:
    is_mixed = _refers_to_ice(entries[1])
    formula = _formulas.dew_point_from_mixed if is_mixed else _formulas.dew_point
    return Formula(tuple(entry.cells for entry in entries), formula, samples_its_parts=True)


def _with_pressure(formula: Callable[..., Floats], entries: Sequence[Entry]) -> Cells:
    key = entries[0].key
    if key.level_type == "isobaric":
        formula = partial(formula, pressure=100 * (key.level or np.nan))  # the level is in hPa
    return Formula(tuple(entry.cells for entry in entries), formula, samples_its_parts=True)


def _potential_temperature(entries: Sequence[Entry]) -> Cells:
    return _with_pressure(_formulas.potential_temperature, entries)


def _equivalent_potential_temperature(entries: Sequence[Entry]) -> Cells:
    if _refers_to_ice(entries[1]):
        return _with_pressure(_formulas.equivalent_potential_temperature_from_mixed, entries)
    return _with_pressure(_formulas.equivalent_potential_temperature, entries)


#: Each variable also has a row in the catalogue's `COMPUTED`.
DERIVED = {
    "wind_speed": Derived(("u_wind", "v_wind"), _speed),
    "wind_direction": Derived(("u_wind", "v_wind"), _direction),
    "dew_point": Derived(("temperature", "relative_humidity"), _dew_point),
    "potential_temperature": Derived(("temperature",), _potential_temperature, needs_pressure=True),
    "equivalent_potential_temperature": Derived(
        ("temperature", "relative_humidity"), _equivalent_potential_temperature, needs_pressure=True
    ),
    "global_radiation": Derived(("sunshine_duration",), radiation_of, "accumulation", hourly=True),
}


def with_inputs(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names, followed by those of the inputs of any derived variable among them."""
    inputs = (each for name in names if name in DERIVED for each in DERIVED[name].inputs)
    return tuple(dict.fromkeys([*names, *inputs]))


def on_any_level(selection: Selection, names: tuple[str, ...]) -> Selection:
    """Return the selection of other fields of the same times, whatever their levels."""
    levels = "level", "level_type", "second_level"
    labels = {name: asked for name, asked in selection.labels.items() if name not in levels}
    return selection._replace(names=names, parameters=(), labels=labels)


def _needs(selection: Selection, query: Query) -> list[Selection]:
    recipes = [DERIVED[name] for name in selection.names if name in DERIVED]
    own = selection._replace(names=with_inputs(selection.names))
    needed = [own]
    if any(recipe.hourly for recipe in recipes):
        needed += [own._replace(shift=shift) for shift in _NEIGHBOURS]
    if any(recipe.needs_pressure for recipe in recipes):
        needed.append(on_any_level(selection, ("pressure",)))
    return needed


def _set_inputs_aside(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    """Keep the series that were asked for, and add the inputs of those that the files lack.

    An input that has no partner is left out now, so that `runs="latest"` can take an older run.
    """
    names = query.selection.names
    found = [each for each in series if query.selection.describes(each.entries[0].header())]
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
    return first.key.name in recipe.inputs_at(first.key) and is_plain


def _pressure_keys(key: FieldKey) -> list[FieldKey]:
    """Return the keys of the fields that can give the pressure at a key's level, the best first."""
    is_low = key.level_type == "height_above_ground" and (key.level or 0) <= _NEAR_THE_GROUND
    surface = key._replace(level_type="surface", level=None, second_level=None)
    return [key, surface] if is_low else [_without_surface_level(key)]


def _match_inputs(inputs: Entries, name: str) -> _Matched:
    """For each field of the derived variable, return the position of each input by its name."""
    keys = {key: key._replace(name=name) for key in inputs.first_of_each_key()}
    times = inputs.ends.tolist(), inputs.starts.tolist(), inputs.references.tolist()
    matched: _Matched = defaultdict(dict)
    for position, (end, start, reference, number) in enumerate(
        zip(*times, inputs.key_numbers.tolist(), strict=True)
    ):
        key = inputs.keys[number]
        earlier = matched[end, start, reference, keys[key]].setdefault(key.name, position)
        if earlier != position:
            raise conflict(inputs[earlier], inputs[position])
    if not DERIVED[name].needs_pressure:
        return matched
    # A pressure field may serve another level than its own, and makes no variable by itself.
    pressures = {
        (*place[:3], _without_surface_level(place[3])): own.pop("pressure")
        for place, own in matched.items()
        if "pressure" in own
    }
    for (end, start, reference, key), own in matched.items():
        places = ((end, start, reference, each) for each in _pressure_keys(key))
        if own and (found := [pressures[each] for each in places if each in pressures]):
            own["pressure"] = found[0]
    return {place: own for place, own in matched.items() if own}


def _without_surface_level(key: FieldKey) -> FieldKey:
    """Files give the ground's level as 0 or as missing, and both mean the same."""
    return key._replace(level=None) if key.level_type == "surface" else key


def _complete_inputs(inputs: Entries, name: str, failures: list[Skipped]) -> list[int]:
    """Return the positions of the inputs that have all their partners, and report the others.

    A level or grid that never has all the inputs is passed over without a report.
    """
    matched, recipe = _match_inputs(inputs, name), DERIVED[name]
    complete = _only_complete(matched, recipe)
    possible = {key for *_, key in complete}
    for (end, _, _, key), own in matched.items():
        if len(own) < len(needed := recipe.inputs_at(key)) and key in possible:
            source = inputs[min(own.values())].source
            lacking = " or ".join(each for each in needed if each not in own)
            reason = f"{source}: no {lacking} for the {name} of {time_text(end)}"
            failures.append(Skipped(source, reason, "missing_input"))
    return sorted({position for own in complete.values() for position in own.values()})


def _only_complete(matched: _Matched, recipe: Derived) -> _Matched:
    return {at: own for at, own in matched.items() if len(own) == len(recipe.inputs_at(at[3]))}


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
    matched = _only_complete(_match_inputs(inputs, name), recipe)
    cells = []
    for (end, start, reference, key), own in matched.items():
        positions = [own[each] for each in recipe.inputs_at(key)]
        for step, moved in _NEIGHBOURS if recipe.hourly else ():
            neighbour = matched.get((end + step, start + step, reference + moved, key), {})
            positions += neighbour.values()
        cells.append(recipe.compute([listed[position] for position in positions]))
    # The result takes its level from this entry, which therefore must not be the pressure.
    firsts = [min(own[each] for each in recipe.inputs) for own in matched.values()]
    found = inputs.take(firsts).with_cells(cells)
    found = found.with_keys([key._replace(name=name) for key in found.keys], found.key_numbers)
    quantity = COMPUTED[name]
    if method := inputs.quantities[0].regridding:  # the height correction regrids its inputs
        quantity = quantity.regridded(method)
    return replace(found, quantities=as_objects([quantity] * len(found)))


DERIVE = Transform(
    "name",
    lambda query: not DERIVED.keys().isdisjoint(query.selection.names),
    _apply,
    _needs,
    _set_inputs_aside,
)
