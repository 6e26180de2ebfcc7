"""`Query`: what a job wants from its sources."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from jmafast._geometry.cells import Geometry
from jmafast._index.selection import RUNNING, Selection
from jmafast._util.arrays import Indices
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

Runs = Literal["latest"]


class Query(NamedTuple):
    selection: Selection
    errors: Errors = "raise"
    include_test: bool = False
    #: The worst class of sunshine to keep. None is JMA's advice.
    quality: Quality | None = None
    runs: Runs | None = None
    increments: bool = False
    #: A sum takes increments unasked, and accepts worse sunshine.
    summing: bool = False
    #: Check the packed data too, for a job that cannot take back half a file.
    verify: bool = False
    #: Use the good fields of a damaged file.
    partly: bool = False
    #: The only cells of a grid that the job will read, if it knows them: ascending positions.
    cells: Callable[[Geometry], Indices] | None = None

    @property
    def scanned(self) -> Selection:
        """The fields to read, which include those that an increment is counted from."""
        selection = self.selection
        if self.increments:
            durations = selection.durations if RUNNING in (selection.durations or ()) else None
            selection = selection._replace(time=None, steps=None, durations=durations)
        return selection._replace(reaching_back=self.increments or self.summing)
