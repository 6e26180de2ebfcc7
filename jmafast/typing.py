"""The types of arguments, for programs that annotate their own calls of jmafast.

Examples
--------
>>> import jmafast
>>> from typing import Unpack
>>> from jmafast.typing import Options, Sources
>>> def daily_rain(sources: Sources, **options: Unpack[Options]) -> jmafast.Aggregate:
...     return jmafast.aggregate(sources, "precipitation", period="day", **options)
"""

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.cells import BBox, Method
from jmafast._index.opened import JobSources as Sources
from jmafast._index.versions import Conflicts
from jmafast._model.aliases import Names, Number, Numbers, Threshold
from jmafast._options import Options, SelectionOptions
from jmafast._parallel import Progress, Workers
from jmafast._places.areas import AreaSource
from jmafast._sources.addresses import StorageOptions
from jmafast._statistics.periods import Period
from jmafast._statistics.registry import AreaStatisticName, TimeStatisticName
from jmafast._transforms.query import RunPolicy, TargetGrid, Units
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

__all__ = [
    "AreaSource",
    "AreaStatisticName",
    "BBox",
    "Conflicts",
    "Errors",
    "Method",
    "Names",
    "Number",
    "Numbers",
    "Options",
    "Period",
    "Progress",
    "Quality",
    "RegridMethod",
    "RunPolicy",
    "SelectionOptions",
    "Sources",
    "Step",
    "Steps",
    "StorageOptions",
    "StrPath",
    "TargetGrid",
    "Threshold",
    "Time",
    "TimeStatisticName",
    "Units",
    "Workers",
]
