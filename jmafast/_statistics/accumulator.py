"""The contract between a statistic over time and the code that spreads it over workers.

A statistic looks at a `Workload` and chooses a `Method`. Each worker starts an `Accumulator` and
adds some fields of one period. The accumulators of a period are then merged and finished, a band
of rows at a time. Every way of dividing the fields must give the same result.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._statistics.periods import PeriodFields
from jmafast._statistics.series import FieldSeries, TimedCells
from jmafast._util.arrays import Floats, Indices, Times, allocate


class Workload(NamedTuple):
    """A series, its periods, and the cells for which a statistic is wanted."""

    series: FieldSeries
    periods: Sequence[PeriodFields]
    view: Window
    #: The valid values that a cell needs, or None for the statistic's own default.
    min_count: int | None = None
    #: How many statistics work side by side, and share the working memory.
    statistics: int = 1

    @property
    def most_fields(self) -> int:
        """The number of fields in the fullest period."""
        return max(len(period.positions) for period in self.periods)


class Finished(NamedTuple):
    """The arrays of a result, all of one shape."""

    values: Floats
    #: The number of valid values. It holds zeros at first, which need not be written again.
    count: NDArray[np.int32]  # type: ignore[assignment]
    #: When each value occurred, if the method says so.
    ended: Times | None

    def part(self, at: int | slice) -> "Finished":
        ended = None if self.ended is None else self.ended[at]
        return Finished(self.values[at], self.count[at], ended)


class Accumulator(ABC):
    """The partial result of some fields of one period. It pickles, to return from a worker.

    Threads call `merge` and `finish` at the same time, but for different rows.
    """

    #: Whether `finish` leaves both accumulators empty, so that another period can use them.
    is_reusable: ClassVar[bool] = False

    @abstractmethod
    def add(self, field: TimedCells) -> object:
        """Take in one field."""

    @abstractmethod
    def merge(self, later: Self, rows: slice) -> None:
        """Take in some rows of the accumulator of the period's next part."""

    @abstractmethod
    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        """Write the result for some rows. `out` holds only those rows."""

    def finish(self, later: Self | None, rows: slice, min_count: int, out: Finished) -> None:
        """Merge the period's last part, if there are several, and write the result."""
        if later is not None:
            self.merge(later, rows)
        self.write(rows, min_count, out)


class Part(NamedTuple):
    """One worker's share of a period: the fields to add, in this order, and what to add them to."""

    positions: Sequence[int]
    start: Callable[[], Accumulator]


class Method(NamedTuple):
    """How one workload will be computed."""

    #: Makes an empty accumulator, which accepts any fields in any order. It must pickle.
    start: Callable[[], Accumulator] | None
    #: The working memory of one accumulator.
    bytes_per_cell: int
    #: Changes the finished rows in place, for example from a sum to a mean.
    finalize: Callable[[Finished], None] | None = None
    #: Replaces `start` where order matters. It divides period number k into about n parts.
    divide: Callable[[int, int], list[Part]] | None = None
    #: Whether the accumulators fill `Finished.ended`.
    gives_times: bool = False
    #: Warnings for the user that arose in choosing the method.
    cautions: Sequence[str] = ()

    @property
    def result_bytes_per_cell(self) -> int:
        return 20 if self.gives_times else 12

    def parts(self, period: int, positions: Indices, count: int) -> list[Part]:
        """Divide a period, given by its number and its fields, into about `count` parts."""
        if self.divide:
            return self.divide(period, count)
        assert self.start is not None
        return [Part(own.tolist(), self.start) for own in np.array_split(positions, count)]

    def allocate(self, shape: tuple[int, ...]) -> Finished:
        ended = allocate(shape, "datetime64[s]") if self.gives_times else None
        return Finished(allocate(shape, np.float64), allocate(shape, np.int32, zeroed=True), ended)
