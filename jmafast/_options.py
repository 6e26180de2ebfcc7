"""The one table of the keywords that the jobs over files share.

Public signatures spell the keywords out, because `help()` and editors show them.
tests/test_options.py compares every signature and every command's flags with this table.
"""

from typing import TypedDict

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._index.versions import Conflicts
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._parallel import Progress, Workers
from jmafast._sources.addresses import StorageOptions
from jmafast._transforms.query import RunPolicy, TargetGrid, Units
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


class SelectionOptions(TypedDict, total=False):
    """The keywords that choose fields, in `GribFile.select` and in every job over files."""

    level: Numbers | None
    level_type: Names | None
    member: Numbers | None
    step: Steps | None
    second_level: Numbers | None
    statistic: Names | None
    duration: Steps | None
    threshold: Threshold | None
    product: Names | None
    data_type: Names | None
    ranges: Names | None
    variant: Names | None
    grid: Names | None


class Options(SelectionOptions, total=False):
    """The keywords that every job over files takes."""

    minute: int | None
    start: Time | None
    end: Time | None
    every: Step | None
    require_complete: bool
    runs: RunPolicy | None
    increments: bool
    members: str | None
    amounts: bool
    rolling: Step | None
    units: Units
    to_grid: TargetGrid | None
    regrid: RegridMethod | None
    min_share: float | None
    quality: Quality | None
    include_test: bool
    height_correction: bool
    errors: Errors
    conflicts: Conflicts
    threads: int | None
    executor: Workers | None
    progress: Progress
    storage_options: StorageOptions | None
    cache: StrPath | None
