"""Short texts that tell fields apart, for reprs and for tables of fields."""

from collections.abc import Callable, Sequence

from jmafast.errors import JmafastError
from jmafast.grib.header import Header


def covers(field: Header) -> str:
    """Such as "3 h accumulation"; empty for an instant."""
    minutes = field.duration.total_seconds() / 60
    length = f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
    return f"{length} {field.statistic or ''}".rstrip() if minutes else ""


def second_level(field: Header) -> str:
    """Such as "0.1 m"; empty unless the field is a layer's."""
    level = field.second_level
    return "" if level is None else f"{level:g} {field.level_units or ''}".rstrip()


def event(field: Header) -> str:
    """Such as "above 1"; empty unless the field is a probability."""
    if field.threshold and field.variant == "equal" and field.threshold[0] is not None:
        return f"at {field.threshold[0]:g}"
    limits = zip(("above", "below"), field.threshold or (None, None), strict=True)
    return " and ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)


_EXTRA: dict[str, Callable[[Header], object]] = {
    "level type": lambda f: f.level_type,
    "second level": second_level,
    "statistic": lambda f: f.statistic,
    "threshold": event,
    "variant": lambda f: f.variant,
    "product": lambda f: f.product and f.product.name,
    "data type": lambda f: f.data_type,
    "ranges": lambda f: f.ranges,
    "reference (UTC)": lambda f: f"{f.reference_time:%Y-%m-%d %H:%M}",
}


def text_of(describe: Callable[[Header], object], field: Header) -> str:
    """What cannot be read is "?"."""
    try:
        value = describe(field)
    except JmafastError:
        return "?"
    return "" if value is None else str(value)


def extra_columns(fields: Sequence[Header], rows: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """By title, the columns without which the rows of different fields would read the same."""
    columns, shown = {}, [tuple(row) for row in rows]
    for title, describe in _EXTRA.items():
        if (distinct := len(set(shown))) == len(shown):
            break
        cells = [text_of(describe, field) for field in fields]
        longer = [(*row, cell) for row, cell in zip(shown, cells, strict=True)]
        if len(set(longer)) > distinct:
            columns[title], shown = cells, longer
    return columns
