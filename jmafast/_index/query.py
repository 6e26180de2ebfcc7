"""`Query`: what a job wants from its sources."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from jmafast._geometry.cells import Geometry
from jmafast._index.selection import Selection
from jmafast._model.attributes import RUNNING
from jmafast._transforms.derived import needs_neighbours, with_inputs
from jmafast._transforms.radiation import HOUR
from jmafast._transforms.units import Units
from jmafast._util.arrays import Indices
from jmafast.grib.field import Field
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

RunPolicy = Literal["latest"]


class Query(NamedTuple):
    selection: Selection
    errors: Errors = "raise"
    include_test: bool = False
    #: The worst class of sunshine to keep. None is JMA's advice.
    quality: Quality | None = None
    runs: RunPolicy | None = None
    increments: bool = False
    units: Units = "stored"
    #: A sum takes increments unasked, and accepts worse sunshine.
    summing: bool = False
    #: Check the packed data too, for a job that cannot take back half a file.
    verify: bool = False
    #: Use the good fields of a damaged file.
    partly: bool = False
    #: The only cells of a grid that the job will read, if it knows them: ascending positions.
    cells: Callable[[Geometry], Indices] | None = None
    #: If the job is several series with a selection each: their queries, which then stand for this.
    several: tuple[Query, ...] = ()

    @property
    def scanned(self) -> Selection:
        """The fields to read, which include those that an increment is counted from."""
        selection = self.selection
        if self.increments:
            durations = selection.durations if RUNNING in (selection.durations or ()) else None
            selection = selection._replace(time=None, steps=None, durations=durations)
        return selection._replace(reaching_back=self.increments or self.summing)


class Sieve:
    """All that a query needs from the files, the inputs of derived variables included."""

    def __init__(self, query: Query) -> None:
        scanned = (each.scanned for each in query.several or [query])
        self._selections = [each._replace(names=with_inputs(each.names)) for each in scanned]
        wanted = [each.wanted for each in self._selections]
        self.wanted = None if None in wanted else frozenset[int]().union(*filter(None, wanted))
        self.selects_times = all(each.selects_times for each in self._selections)
        self.is_of_several_names = len({n for each in self._selections for n in each.names}) > 1
        self._widened = [each for each in self._selections if needs_neighbours(each.names)]
        is_plain = len(wanted) == 1 and not self._widened
        self.covers = self._selections[0].covers if is_plain else self._any_covers

    def describes(self, field: Field) -> bool:
        return any(each.describes(field) for each in self._selections)

    def _any_covers(self, start: int, end: int, reference: int) -> bool:
        return any(each.covers(start, end, reference) for each in self._selections) or any(
            each.covers(start + step, end + step, reference + shift)
            for each in self._widened
            for step in (-HOUR, HOUR)
            for shift in (0, step)
        )
