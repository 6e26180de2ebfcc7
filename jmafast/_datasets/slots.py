"""Which layers make one variable of the layout by reference time, and what it is called."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from jmafast._datasets.coordinates import unused_name
from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast._model.layers import LayerSeries, LayerSet, seconds_of

#: A layer's member, reference time, step in seconds and level. All but the time may be None.
Slot = tuple[Any, ...]
MEMBER, TIME, STEP, LEVEL = range(4)


class SlottedVariable:
    """Layers of one kind on one grid, with at most one in each slot."""

    def __init__(self, first: LayerSeries, version: int) -> None:
        self.first, self.level_type = first, first.labels["level_type"]
        #: 1, or 2 and so on if its layers come after others with the same labels and times.
        self.version = version
        #: The series that it draws on, by their numbers in the layer set.
        self.series: dict[int, LayerSeries] = {}
        #: The number of each layer's series, and the layer's position there.
        self.slots: dict[Slot, tuple[int, int]] = {}
        #: The start of the interval at each reference time and step.
        self.starts: dict[Slot, int] = {}

    def has_room(self, slot: Slot, start: int) -> bool:
        """Whether the slot is free, and the layer has the variable's dimensions and interval."""
        example = next(iter(self.slots))
        return (
            slot not in self.slots
            and [each is None for each in example] == [each is None for each in slot]
            and self.starts.get(slot[TIME:LEVEL], start) == start
        )

    def values_on(self, axis: int) -> set[Any]:
        return {slot[axis] for slot in self.slots} - {None}


def slotted_variables(layers: LayerSet) -> dict[str, SlottedVariable]:
    """Put each layer in the first variable of its kind that has room, and name the variables."""
    numbers: dict[Hashable, int] = {}
    kinds = [numbers.setdefault(_kind(series), len(numbers)) for series in layers.series]
    slots = [_slots(series) for series in layers.series]
    by_kind: list[list[SlottedVariable]] = [[] for _ in numbers]
    versions = Counter[Hashable]()
    for number, position in layers.positions():
        kind, series, (slot, start) = kinds[number], layers.series[number], slots[number][position]
        versions[kind, slot, start] = version = versions.get((kind, slot, start), 0) + 1
        for variable in by_kind[kind]:
            if variable.version == version and variable.has_room(slot, start):
                break
        else:
            by_kind[kind].append(variable := SlottedVariable(series, version))
        variable.series[number], variable.slots[slot] = series, (number, position)
        variable.starts[slot[TIME:LEVEL]] = start
    return _named([variable for variables in by_kind for variable in variables])


def _kind(series: LayerSeries) -> Hashable:
    labels = (series.labels[n] for n, each in FIXED_ATTRIBUTES.items() if not each.shown.is_axis)
    return series.name, series.quantity.units, *labels, series.grid


def _slots(series: LayerSeries) -> list[tuple[Slot, int]]:
    """Return the slot of each layer, and the start of its interval."""
    timing, member, level = series.timing, series.labels["member"], series.labels["level"]
    assert timing.references is not None
    times = (seconds_of(each).tolist() for each in (timing.references, timing.starts, timing.ends))
    return [
        ((member, reference, end - reference if timing.is_known else None, level), start)
        for reference, start, end in zip(*times, strict=True)
    ]


def _named(variables: list[SlottedVariable]) -> dict[str, SlottedVariable]:
    suffixes = [each for each in FIXED_ATTRIBUTES.values() if each.shown.names_stored_variables]
    named: dict[str, SlottedVariable] = {}
    for variable in variables:
        name = variable.first.name
        namesakes = [other.first.labels for other in variables if other.first.name == name]
        for attribute in suffixes:
            if len({labels[attribute.name] for labels in namesakes}) > 1:
                # The releases also wrote "instant" for a kind of level that is not known.
                name += f"_{variable.first.labels[attribute.name] or 'instant'}"
        named[unused_name(name, named)] = variable
    return named
