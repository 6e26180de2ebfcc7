"""`FieldSeries`: all that a statistic may know about its input before any value is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jmafast._model.cells import Cells
from jmafast._model.formula import Formula
from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Floats, Indices, Times


class TimedCells(NamedTuple):
    """One field's values and the interval that they cover, in seconds since 1970."""

    cells: Cells
    start: int
    end: int


@dataclass(frozen=True)
class FieldSeries:
    """Fields on one grid, in order of their ends. A position is an index into these sequences."""

    cells: Sequence[Cells]
    #: Seconds since 1970. An instant starts when it ends.
    starts: Indices
    ends: Indices
    #: The name of the fields, for messages.
    name: str
    quantity: Quantity
    #: What each field says about its own interval, such as "accumulation" or "average".
    processing: str | None = None
    #: Whether the fields are totals or means since the start of their forecast run.
    is_running: bool = False
    #: The start and end of each increment that also covers an absent step.
    wide_increments: Sequence[tuple[int, int]] = ()
    #: Returns the times between the first field and the last at which a field is absent.
    find_gaps: Callable[[], Times] = lambda: np.empty(0, "datetime64[s]")
    #: Returns the name of the file that holds the field at a position.
    source_at: Callable[[int], str] = lambda position: f"field {position}"
    #: The seconds for which every field counts, if its start and end may differ from that. A day
    #: on which the clocks change has 23 or 25 hours, and still counts as one day.
    nominal_length: int = 0

    @property
    def lengths(self) -> Indices:
        if self.nominal_length:
            return np.full_like(self.ends, self.nominal_length)
        return self.ends - self.starts

    @property
    def has_mixed_lengths(self) -> bool:
        return bool(self.lengths.min() != self.lengths.max())

    def mapped(self, function: Callable[[Floats], Floats] | None) -> "FieldSeries":
        """Return the series with a function applied to every value. Runs remain runs."""
        if function is None:
            return self
        return replace(self, cells=[Formula((each,), function) for each in self.cells])
