"""One worker's share of a period: it reads each field once, and adds it to several accumulators."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._index.entries import fields_in
from jmafast._model.cells import Cells, PackedRuns, read_window
from jmafast._model.formula import Formula
from jmafast._model.run_lengths import RunLengths
from jmafast._parallel import Tick
from jmafast._statistics.accumulator import Accumulator
from jmafast._statistics.series import TimedCells
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.wording import failure, located
from jmafast.errors import JmafastError, Skipped
from jmafast.grib.scan import Errors

_FIELDS_PER_TURN = 24


class Consumer(NamedTuple):
    """What one statistic does with the fields of a task."""

    start: Callable[[], Accumulator]
    #: The functions that are applied in turn to every value before it is added.
    functions: Sequence[Callable[[Floats], Floats]]
    #: Emptied accumulators of earlier periods. Reusing their memory is quicker than allocating.
    spare: list[Accumulator]
    #: The positions of the fields that it takes, or None if it takes all those of the task.
    positions: frozenset[int] | None = None


class Fields(NamedTuple):
    """Some fields of a series, as columns."""

    positions: Indices
    cells: Sequence[Cells]
    starts: Indices
    ends: Indices

    def rows(self) -> Iterable[tuple[int, Cells, int, int]]:
        times = self.starts.tolist(), self.ends.tolist()
        return zip(self.positions.tolist(), self.cells, *times, strict=True)


class Task(NamedTuple):
    #: Threads may share one iterator over `Fields.rows`, so that a slow thread delays no other.
    fields: Fields | Iterable[tuple[int, Cells, int, int]]
    size: int
    #: By the number of the statistic. A statistic that has no part in this task is left out.
    consumers: dict[int, Consumer]
    errors: Errors


def accumulate(task: Task, tick: Tick) -> tuple[dict[int, Accumulator], list[Skipped]]:
    """Return the accumulator of each consumer, and with errors="skip" the files that failed."""
    accumulators = {number: _empty_accumulator(each) for number, each in task.consumers.items()}
    pairs = list(zip(task.consumers.values(), accumulators.values(), strict=True))
    failures = []
    for batch in _batches(task):
        shared = [
            ReadOnce(cells, keeps_values=len(batch) == 1) if len(pairs) > 1 else cells
            for _, cells, _, _ in batch
        ]
        for consumer, accumulator in pairs:
            for (position, stored, start, end), cells in zip(batch, shared, strict=True):
                if consumer.positions is not None and position not in consumer.positions:
                    continue
                try:
                    accumulator.add(TimedCells(_prepared(cells, consumer), start, end))
                except (JmafastError, OSError) as error:
                    failures.append(_failure_of(stored, error, task.errors))
        for cells in shared:
            if isinstance(cells, ReadOnce):
                cells.forget()
            tick()
    return accumulators, failures


def _batches(task: Task) -> Iterator[list[tuple[int, Cells, int, int]]]:
    """Group the fields that each accumulator takes in one turn, while its grids are in the cache.

    Only run-length fields are grouped, because they are small enough to be held.
    """
    rows = iter(task.fields.rows() if isinstance(task.fields, Fields) else task.fields)
    are_grouped = isinstance(task.fields, Fields) and len(task.consumers) > 1
    for row in rows:
        yield [row, *islice(rows, _FIELDS_PER_TURN - 1 if are_grouped and row[1].has_runs else 0)]


def _prepared(cells: Cells, consumer: Consumer) -> Cells:
    for function in consumer.functions:
        cells = Formula((cells,), function)
    return cells


def _empty_accumulator(consumer: Consumer) -> Accumulator:
    try:
        return consumer.spare.pop()
    except IndexError:  # another thread may take the last one at any moment
        return consumer.start()


def _failure_of(cells: Cells, error: Exception, errors: Errors) -> Skipped:
    """Return the record of the file at fault, or raise the error with that file's name."""
    stored = list(fields_in(cells))
    if stored and isinstance(error, JmafastError):
        error = located(error, stored[0].where)
    if errors == "raise" or not stored:
        raise error from None
    where = getattr(error, "where", None)
    return failure(next((raw for raw in stored if raw.where == where), stored[0]).source, error)


class ReadOnce(Cells):
    """Remembers what was read of some cells, so that several statistics need only one reading."""

    def __init__(self, cells: Cells, keeps_values: bool = True) -> None:
        self._cells, self._keeps_values = cells, keeps_values
        self.forget()
        self._is_remembering = True

    def forget(self) -> None:
        """Free the values, and remember no more. A moving total keeps its fields for long."""
        self._is_remembering = False
        self._values: dict[Window, Array] = {}
        self._present: dict[Window, tuple[Indices, Floats] | None] = {}
        self._pieces: dict[Window, Sequence[PackedRuns] | None] = {}

    def __reduce__(self) -> tuple[type["ReadOnce"], tuple[Cells]]:
        return ReadOnce, (self._cells,)

    @property
    def geometry(self) -> Geometry:
        return self._cells.geometry

    def parts(self) -> Sequence[Cells]:
        return (self._cells,)

    def read(self, out: Array, window: Window) -> None:
        if not (self._is_remembering and self._keeps_values):
            self._cells.read(out, window)
            return
        if window not in self._values:
            self._values[window] = read_window(self._cells, np.float64, window)
        out[:] = self._values[window]

    def take(self, indices: Indices) -> Floats:
        return self._cells.take(indices)

    @property
    def has_runs(self) -> bool:
        return self._cells.has_runs

    def runs(self) -> RunLengths | None:
        return self._cells.runs()

    def present(self, window: Window) -> tuple[Indices, Floats] | None:
        if not self._is_remembering:
            return self._cells.present(window)
        if window not in self._present:
            self._present[window] = self._cells.present(window)
        found = self._present[window]
        return found and (found[0], found[1].copy())  # a formula may change the values in place

    def packed_runs(self, window: Window) -> Sequence[PackedRuns] | None:
        if not self._is_remembering:
            return self._cells.packed_runs(window)
        if window not in self._pieces:
            pieces = self._cells.packed_runs(window)
            self._pieces[window] = pieces and [p._replace(load=cache(p.load)) for p in pieces]
        return self._pieces[window]
