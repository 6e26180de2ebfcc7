"""Which series make one variable of the layout by valid time, and what the variable is called."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from jmafast._datasets.coordinates import unused_name
from jmafast._model.attributes import FIXED_ATTRIBUTES, Attribute
from jmafast._model.labels import in_rank_order
from jmafast._model.layers import LayerSeries

#: Series on one grid that differ only in the attributes of `_DIMENSIONS`.
Gathered = list[LayerSeries]

#: The attributes that become dimensions. A layer's two limits share one.
_DIMENSIONS = ("member", "level", "second_level")


def variables_of(all_series: Sequence[LayerSeries]) -> dict[str, Gathered]:
    """Return the series of each variable, by the variable's name."""
    kinds: dict[Hashable, Gathered] = defaultdict(list)
    for series in all_series:
        labels = series.labels
        kind = (labels[n] is None if n in _DIMENSIONS else labels[n] for n in FIXED_ATTRIBUTES)
        kinds[series.quantity.name, *kind, labels["grid"], series.grid].append(series)
    by_name: dict[str, list[Gathered]] = defaultdict(list)
    for alike in kinds.values():
        by_name[alike[0].name] += _split_collisions(alike)
    named: dict[str, Gathered] = {}
    suffixes = in_rank_order(lambda attribute: attribute.shown.suffix_rank)
    for name, variables in by_name.items():
        for full_name, variable in _with_suffixes(name, variables, suffixes):
            other_names = by_name.keys() - {name}
            named[unused_name(full_name, other_names | named.keys())] = variable
    return named


def _slot(series: LayerSeries) -> Hashable:
    return tuple(series.labels[name] for name in _DIMENSIONS)


def _split_collisions(alike: Gathered) -> list[Gathered]:
    """Return one variable, or several if two series need one slot, as hourly and daily rain do."""
    if len(set(map(_slot, alike))) == len(alike):
        return [alike]
    by_duration: dict[str, list[dict[Hashable, LayerSeries]]] = defaultdict(list)
    for series in alike:
        variables, slot = by_duration[series.labels["duration"]], _slot(series)
        if all(slot in variable for variable in variables):
            variables.append({})
        next(variable for variable in variables if slot not in variable)[slot] = series
    return [list(each.values()) for variables in by_duration.values() for each in variables]


def _with_suffixes(
    name: str, variables: list[Gathered], attributes: list[Attribute]
) -> Iterator[tuple[str, Gathered]]:
    """Give each of the variables that share a name only the suffixes that tell it from the rest."""
    if len(variables) == 1 or not attributes:
        yield from ((name, variable) for variable in variables)
        return
    attribute, groups = attributes[0], defaultdict[str | None, list[Gathered]](list)
    for variable in variables:
        value = variable[0].labels[attribute.name]
        suffix = attribute.if_absent if value is None else attribute.shown.suffix(value)
        groups[suffix or None].append(variable)
    for suffix, group in groups.items():
        longer = f"{name}_{suffix}" if suffix and len(groups) > 1 else name
        yield from _with_suffixes(longer, group, attributes[1:])
