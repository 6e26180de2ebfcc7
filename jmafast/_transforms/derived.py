"""The registry of derived variables, and their entries, made from those of their inputs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jmafast import _formulas
from jmafast._geometry.cells import Geometry, Window
from jmafast._index.key import Entry
from jmafast._index.versions import conflict
from jmafast._model.cells import Cells
from jmafast._model.formula import Formula
from jmafast._model.key import FieldKey
from jmafast._model.views import InMemory
from jmafast._transforms.radiation import HOUR, radiation_of
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.times import time_text
from jmafast.errors import Skipped, UnsupportedError
from jmafast.grib.catalogue.parameters import COMPUTED
from jmafast.grib.grids.templates import is_grid_relative


class Derived(NamedTuple):
    #: The names of fields that share their time, level and grid.
    inputs: tuple[str, ...]
    #: From an entry of each, the cells.
    compute: Callable[[Sequence[Entry]], Cells]
    #: That of the inputs. The speed of a mean wind is no mean speed, so most need instants.
    statistic: str | None = None
    #: Its one input covers an hour, and `compute` also gets those hours beside it that exist.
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
    """The cosine or sine of the y axis's bearing. Unlike the angle, they can be interpolated."""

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


#: Each has its row in the catalogue's `COMPUTED`.
DERIVED = {
    "wind_speed": Derived(("u_wind", "v_wind"), _speed),
    "wind_direction": Derived(("u_wind", "v_wind"), _direction),
    "dew_point": Derived(("temperature", "relative_humidity"), _dew_point),
    "global_radiation": Derived(("sunshine_duration",), radiation_of, "accumulation", hourly=True),
}


def needs_neighbours(names: Iterable[str]) -> bool:
    """Whether the hours on either side of those that are asked for must be read too."""
    return any(DERIVED[name].hourly for name in names if name in DERIVED)


def with_inputs(names: Iterable[str]) -> tuple[str, ...]:
    inputs = (each for name in names if name in DERIVED for each in DERIVED[name].inputs)
    return tuple(dict.fromkeys([*names, *inputs]))


def derived(name: str, entries: Iterable[Entry], failures: list[Skipped]) -> list[Entry]:
    """`entries` hold each field once. A time that lacks an input is added to `failures`."""
    inputs, compute, statistic, hourly = DERIVED[name]
    keys: dict[FieldKey, FieldKey] = {}
    pictures: dict[tuple[int, int, int, FieldKey], dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        if hourly and entry.key.duration != HOUR:
            continue
        # The formulas hold for values, and not for their anomalies or errors.
        if (
            entry.key.name in inputs
            and entry.key.statistic == statistic
            and not entry.quantity.is_spread
        ):
            key = entry.key._replace(name=name)
            own = pictures[(*entry[:3], keys.setdefault(key, key))]
            if own.setdefault(entry.key.name, entry) is not entry:
                raise conflict(own[entry.key.name], entry)
    found, whole = [], {place[3] for place, own in pictures.items() if len(own) == len(inputs)}
    for (end, start, reference, key), own in pictures.items():
        first = next(iter(own.values()))
        if len(own) == len(inputs):
            given = [own[each] for each in inputs]
            for step in (-HOUR, HOUR) if hourly else ():
                # An observation has its own reference time; the hours of a forecast share one.
                places = ((end + step, start + step, reference + k, key) for k in (0, step))
                given += next(filter(None, map(pictures.get, places)), {}).values()
            cells = compute(given)
            found.append(first._replace(key=key, cells=cells, changed_quantity=COMPUTED[name]))
        elif key in whole:
            lacking = " or ".join(each for each in inputs if each not in own)
            reason = f"{first.source}: no {lacking} for the {name} of {time_text(end)}"
            failures.append(Skipped(first.source, reason))
    return found
