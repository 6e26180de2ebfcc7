"""A field's labels, read through the table of attributes, and their texts for lists of fields."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from jmafast._model.attributes import ATTRIBUTES, LEVEL_UNITS, Attribute, Labels
from jmafast._model.label_text import interval_phrase
from jmafast._model.labels import no_labels
from jmafast._model.layers import Origin
from jmafast.errors import JmafastError, UnsupportedError
from jmafast.grib.header import Header, if_known


class FieldLabels(Mapping[str, Any]):
    """Reads each label when it is asked for, and raises if the header does not give it."""

    def __init__(self, field: Header) -> None:
        self._field = field

    def __getitem__(self, name: str) -> Any:
        value = getattr(self._field, name)
        if (attribute := ATTRIBUTES.get(name)) is None:
            return value
        return (attribute.label_from_field or attribute.from_field)(value)

    def __iter__(self) -> Iterator[str]:
        return iter(no_labels())

    def __len__(self) -> int:
        return len(no_labels())


def known_labels(field: Header) -> dict[str, Any]:
    """Return the field's labels, with None for those that an unknown template hides."""
    labels, found = FieldLabels(field), no_labels()
    for name in found:
        try:
            found[name] = labels[name]
        except UnsupportedError:
            continue
    return found


def origin_with(labels: Labels, field: Header) -> Origin:
    """Return these labels together with what else the header says of the field's origin."""
    product = field.product
    return Origin(
        {**labels, LEVEL_UNITS: if_known(field, LEVEL_UNITS)},
        field.parameter,
        product.long_name if product else None,
        field.centre,
        field.is_test,
    )


def covers(field: Header) -> str:
    """Return a text such as "3 h accumulation". It is empty for an instant."""
    labels = FieldLabels(field)
    return interval_phrase(labels["duration"], labels)


def _cell(attribute: Attribute, field: Header) -> str:
    labels = FieldLabels(field)
    value = labels[attribute.name]
    return "" if value is None else attribute.shown.cell(value, labels)


#: For each heading, the function that gives a field's cell in a list of fields.
LABEL_COLUMNS: dict[str, Callable[[Header], object]] = {
    **{name.replace("_", " "): partial(_cell, each) for name, each in ATTRIBUTES.items()},
    "reference (UTC)": lambda field: f"{field.reference_time:%Y-%m-%d %H:%M}",
}


def text_of(describe: Callable[[Header], object], field: Header) -> str:
    """Return the text of a cell, or "?" if the header cannot be read."""
    try:
        value = describe(field)
    except JmafastError:
        return "?"
    return "" if value is None else str(value)


def extra_columns(fields: Sequence[Header], rows: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """Return, by heading, the columns without which different fields' rows would read the same."""
    columns, shown = {}, [tuple(row) for row in rows]
    for heading, describe in LABEL_COLUMNS.items():
        if (distinct := len(set(shown))) == len(shown):
            break
        cells = [text_of(describe, field) for field in fields]
        longer = [(*row, cell) for row, cell in zip(shown, cells, strict=True)]
        if len(set(longer)) > distinct:
            columns[heading], shown = cells, longer
    return columns
