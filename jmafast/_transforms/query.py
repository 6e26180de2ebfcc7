"""`Query`: what a job wants from its sources. `Transform`: one step towards that."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.cells import Geometry
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._index.selection import Selection
from jmafast._index.versions import Conflicts
from jmafast._statistics.statistic import Statistic
from jmafast._util.arrays import Indices
from jmafast.grib.grids.grid import Grid
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

RunPolicy = Literal["latest"]
Units = Literal["stored", "customary"]
TargetGrid = Literal["mesh1km", "mesh5km"] | Grid


class Regridding(NamedTuple):
    """The keywords `to_grid`, `regrid` and `min_share`. None leaves the choice to the quantity."""

    target: Geometry
    method: RegridMethod | None = None
    min_share: float | None = None


class Query(NamedTuple):
    selection: Selection
    errors: Errors = "raise"
    include_test: bool = False
    #: The worst class of sunshine to keep. None follows JMA's advice.
    quality: Quality | None = None
    #: Only `table` takes "all", which keeps the runs apart.
    runs: RunPolicy | Literal["all"] | None = None
    increments: bool = False
    units: Units = "stored"
    amounts: bool = False
    #: The length of a rolling total in seconds, or 0 for none.
    rolling: int = 0
    #: The statistic to take across the members of an ensemble.
    members: Statistic | None = None
    regridding: Regridding | None = None
    height_correction: bool = False
    #: None refuses too, in a call that has no such keyword to offer.
    conflicts: Conflicts | None = None
    #: The expected time step in seconds, or 0 to infer it from the fields.
    every: int = 0
    require_complete: bool = False
    #: A sum takes increments without being asked, and accepts worse sunshine.
    summing: bool = False
    #: Check the packed data too, for a job that cannot take back half a file.
    verify: bool = False
    #: Gives the only cells of a grid that the job will read, if it knows them, in ascending order.
    cells: Callable[[Geometry], Indices] | None = None

    @property
    def adds_intervals(self) -> bool:
        return self.summing or self.rolling > 0


#: Changes series. What it leaves out, and what the caller must be warned of, goes in the index.
Step = Callable[[list[EntrySeries], Query, Index], list[EntrySeries]]


class Transform(NamedTuple):
    """One row of `chain.TRANSFORMS`. It reads no values: it makes `Cells` that compute them."""

    #: The keyword that asks for it.
    name: str
    is_asked: Callable[[Query], bool]
    apply: Step
    #: From the selection that its results must meet, gives those of the fields that it needs.
    needs: Callable[[Selection, Query], list[Selection]] = lambda selection, query: [selection]
    #: Runs before any transform is applied, to set aside the inputs that this one will use.
    prepare: Step = lambda series, query, index: series
