"""Which series make one variable of `open_dataset`, and what it is called."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from itertools import chain, islice

from jmafast._geometry.fitting import fit_mesh
from jmafast._index.grouping import line_up
from jmafast._index.key import Entry, keys_of
from jmafast._index.tiles import lined_up
from jmafast._model.attributes import RUNNING
from jmafast._util.times import length_text
from jmafast._xarray.labels import unused

Series = list[Entry]
#: Series on one grid that differ in member and level, and in nothing else.
Variable = list[Series]


def variables_of(series: list[Series]) -> dict[str, Variable]:
    kinds: dict[Hashable, list[Series]] = defaultdict(list)
    for own in _on_shared_grids(series):
        key = own[0].key
        absent = key.member is None, key.level is None, key.second_level is None
        kinds[key.variable._replace(second_level=None), absent, own[0].cells.geometry].append(own)
    namesakes: dict[str, list[Variable]] = defaultdict(list)
    for kind in kinds.values():
        namesakes[kind[0][0].quantity.short_name] += _apart(kind)
    named: dict[str, Variable] = {}
    for name, variables in namesakes.items():
        for full_name, variable in _suffixed(name, variables, _SUFFIXES):
            others = namesakes.keys() - {name}
            named[unused(full_name, others | named.keys())] = variable
    return named


def _on_shared_grids(series: list[Series]) -> Iterator[Series]:
    """Snow depth and snowfall, say, may have come to different rectangles of one JIS mesh."""
    families: list[list[Series]] = []
    for own in series:
        family = next((each for each in families if _of_one_grid(each[0][0], own[0])), None)
        if family is None:
            families.append([own])
        else:
            family.append(own)
    for family in families:
        if len({own[0].cells.geometry for own in family}) == 1:
            yield from family
        else:
            entries = iter(lined_up(list(chain.from_iterable(family))))
            yield from (list(islice(entries, len(own))) for own in family)


def _of_one_grid(one: Entry, other: Entry) -> bool:
    grids = one.cells.geometry, other.cells.geometry
    return grids[0] == grids[1] or (line_up(*grids) and fit_mesh(grids) is not None)


def _place(series: Series) -> Hashable:
    key = series[0].key
    return key.member, key.level, key.second_level


def _apart(kind: list[Series]) -> list[Variable]:
    """One variable, unless two series want one place in it, as hourly and daily rain do."""
    if len(set(map(_place, kind))) == len(kind):
        return [kind]
    by_duration: dict[str, list[dict[Hashable, Series]]] = defaultdict(list)
    for series in kind:
        variables, place = by_duration[_duration(series)], _place(series)
        if all(place in variable for variable in variables):
            variables.append({})
        next(variable for variable in variables if place not in variable)[place] = series
    return [list(each.values()) for variables in by_duration.values() for each in variables]


def _duration(series: Series) -> str:
    durations = {key.duration or 0 for key in keys_of(series)}
    if len(durations) == 1:
        return length_text(*durations)
    return RUNNING if all(entry.start == entry.reference for entry in series) else "uneven"


def _threshold(series: Series) -> str:
    limits = zip(("above", "below"), series[0].key.threshold or (None, None), strict=True)
    text = "_".join(f"{side}_{limit:g}" for side, limit in limits if limit is not None)
    return _as_name(text)


def _as_name(text: str) -> str:
    return text.replace("-", "minus_").replace(".", "p").replace("+", "").replace("/", "_")


# What may tell namesakes apart, with what says most first.
_SUFFIXES: list[Callable[[Series], str | None]] = [
    lambda series: series[0].key.level_type,
    lambda series: series[0].key.statistic or "instant",
    _threshold,
    lambda series: _as_name(series[0].key.variant or ""),
    lambda series: series[0].key.data_type,
    lambda series: series[0].key.product,
    _duration,
    lambda series: (series[0].key.ranges or "").replace("/", "_of_"),
    lambda series: None if series[0].key.member is None else "ensemble",
    lambda series: None if series[0].key.second_level is None else "layer",
    lambda series: "{}x{}".format(*series[0].cells.geometry.shape),
]


def _suffixed(
    name: str, variables: list[Variable], suffixes: list[Callable[[Series], str | None]]
) -> Iterator[tuple[str, Variable]]:
    """Each variable gets only the suffixes that it needs."""
    if len(variables) == 1 or not suffixes:
        yield from ((name, variable) for variable in variables)
        return
    groups: dict[str | None, list[Variable]] = defaultdict(list)
    for variable in variables:
        groups[suffixes[0](variable[0])].append(variable)
    for suffix, group in groups.items():
        longer = f"{name}_{suffix}" if suffix and len(groups) > 1 else name
        yield from _suffixed(longer, group, suffixes[1:])
