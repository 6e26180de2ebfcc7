"""Finding the keywords that tell series apart, for error messages and for labels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from jmafast._index.keys import grid_label
from jmafast._model.attributes import ATTRIBUTES, NONE, outermost_statistic
from jmafast._model.key import FieldKey
from jmafast._util.times import length_text
from jmafast.errors import SelectionError, UnsupportedError
from jmafast.grib.field import Field, raw_of

#: A series' value for each keyword, in the order in which they are advised.
Labels = dict[str, Any]

_ORDER = tuple(ATTRIBUTES)
_SHOWN = 6


def labels_of(key: FieldKey, duration: str | None = None, grids: Sequence[str] = ()) -> Labels:
    """Return a series' labels. Give `duration` and `grids` only where they split a series."""
    labels = {name: attribute.label(key) for name, attribute in ATTRIBUTES.items()}
    return labels | {"duration": duration, "grid": list(grids) or None}


def keywords_for_each(series: Sequence[Labels]) -> list[Labels]:
    """For each series, return keywords that select it alone. Each must rule out some other series.

    Series that agree so far are narrowed together, so that thousands are soon told apart.
    """
    found: list[Labels] = [{} for _ in series]

    def narrow(own: list[int], left: list[int], names: Sequence[str]) -> None:
        """Find more keywords for the series `own`, among the series `left` that are selected."""
        if not names or len(left) == 1:
            return
        name, holders = names[0], defaultdict[Any, list[int]](list)
        for k in left:
            value = _hashable(series[k][name])
            outer = outermost_statistic(series[k]["ranges"]) if name == "statistic" else None
            for each in {value, outer or value}:
                holders[each].append(k)
        alike = defaultdict(list)
        for k in own:
            alike[_hashable(series[k][name])].append(k)
        for value, group in alike.items():
            kept = holders[value]
            if ATTRIBUTES[name].may_vary:  # a series without this label may hold any value
                kept = left if value is None else kept + holders[None]
            for k in group if len(kept) < len(left) else ():
                found[k][name] = _as_keyword(series[k][name])
            narrow(group, kept, names[1:])

    everyone = list(range(len(series)))
    narrow(everyone, everyone, _ORDER)
    return found


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _as_keyword(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return NONE if value is None else value


def _alternatives(values: Mapping[str, Iterable[Any]]) -> str:
    parts = []
    for name, each in values.items():
        texts = list(dict.fromkeys(str(_as_keyword(value)) for value in each))
        if len(texts) > 1:
            shown = texts if len(texts) <= 12 else [*texts[:10], "...", texts[-1]]
            parts.append(f"{name} ({', '.join(shown)})")
    return " or ".join(parts)


def ambiguity(name: str, series: Sequence[Labels], remark: str = "") -> SelectionError:
    found = keywords_for_each(series)
    used = [keyword for keyword in _ORDER if any(keyword in choice for choice in found)]
    by = _alternatives({keyword: [labels[keyword] for labels in series] for keyword in used})
    texts = [", ".join(f"{key}={value!r}" for key, value in each.items()) for each in found]
    more = f"; and {len(texts) - _SHOWN} more" if len(texts) > _SHOWN else ""
    error = SelectionError(
        f"{name!r} names {len(series)} series in these files{remark}; choose by "
        f"{by.replace(') or ', ') and ')}: {'; or '.join(texts[:_SHOWN])}{more}"
    )
    error.code, error.choices = "ambiguous", found
    return error


def choices(fields: Sequence[Field]) -> str:
    """Return a text with the keywords that tell single fields apart, or "" if none does."""
    values: dict[str, list[Any]] = {}
    for name in (*(name for name in _ORDER if name != "grid"), "step", "time"):
        with suppress(UnsupportedError):
            values[name] = [_label(field, name) for field in fields]
    if len(set(values.get("step", ()))) == len(fields):  # the duration then adds nothing
        values.pop("duration", None)
    grids = [grid_label(raw_of(field).geometry.definition) for field in fields]
    return _alternatives(values) or _alternatives({"grid": grids})


def _label(field: Field, name: str) -> Any:
    if name == "time":
        return f"{field.valid_time:%Y-%m-%dT%H:%M}"
    if name == "step":
        return field.step.total_seconds() / 3600
    if name == "duration":
        return length_text(round(field.duration.total_seconds()))
    attribute = ATTRIBUTES[name]
    value = attribute.from_field(getattr(field, name))
    return attribute.if_absent if value is None else value
