"""`Search`: what the index is to hold, and how its sources are to be read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._index.selection import Selection
from jmafast._util.arrays import Array, Indices
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


class Search(NamedTuple):
    #: A field is indexed if any of these selects it.
    selections: tuple[Selection, ...]
    errors: Errors = "raise"
    include_test: bool = False
    #: The worst class of sunshine to keep, and that for JMA's own product if this is None.
    quality: Quality | None = None
    advised_quality: Quality = "slightly_suspect"
    #: Check the packed data too, for a job that cannot take back half a file.
    verify: bool = False
    #: Use the good fields of a damaged file.
    partly: bool = False
    #: Gives the only cells of a grid that the job will read, if it knows them, in ascending order.
    cells: Callable[[Geometry], Indices] | None = None

    @property
    def wanted(self) -> frozenset[int] | None:
        """The parameters for which the scan kernel must add rows, or None for all."""
        wanted = [each.wanted for each in self.selections]
        return None if None in wanted else frozenset[int]().union(*filter(None, wanted))

    def covers(
        self, described: Array, starts: Indices, ends: Indices, references: Indices
    ) -> Array:
        """Return which fields a selection keeps. `described` is (field, selection)."""
        kept = np.zeros(len(ends), bool)
        for number, selection in enumerate(self.selections):
            if selection.selects_times:
                kept |= described[:, number] & selection.covers(starts, ends, references)
            else:
                kept |= described[:, number]
        return kept
