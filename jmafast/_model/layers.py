"""Labelled layers: what fields and results hand to an output."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jmafast._model.cells import Cells
from jmafast._model.quantity import Quantity


class Layer(NamedTuple):
    """Times are seconds since 1970, or None where they are not known."""

    cells: Cells
    quantity: Quantity
    start: int | None
    end: int | None
    #: The start of the forecast.
    reference: int | None = None
    #: The level, member and so on, under the names of `Field`'s attributes.
    labels: Mapping[str, Any] = {}
    #: The reduction that made the values from those of several times.
    how: str | None = None
    #: The sunshine quality numbers.
    quality: Cells | None = None
