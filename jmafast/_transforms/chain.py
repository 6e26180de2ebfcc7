"""The transforms in the one order in which they apply, and the running of that chain."""

import numpy as np

from jmafast._index.entries import Entries
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._index.selection import Selection
from jmafast._transforms.amounts import AMOUNTS
from jmafast._transforms.derived import DERIVE
from jmafast._transforms.heights import HEIGHT_CORRECTION, REGRID_THE_REST
from jmafast._transforms.increments import INCREMENTS
from jmafast._transforms.members import MEMBERS
from jmafast._transforms.query import Query, Transform
from jmafast._transforms.rolling import ROLLING
from jmafast._transforms.runs import LATEST_RUN
from jmafast._transforms.units import CUSTOMARY_UNITS

TRANSFORMS = (
    INCREMENTS,
    LATEST_RUN,
    HEIGHT_CORRECTION,
    DERIVE,
    AMOUNTS,
    ROLLING,
    CUSTOMARY_UNITS,
    MEMBERS,
    REGRID_THE_REST,
)


def asked_for(query: Query) -> list[Transform]:
    asked = [transform for transform in TRANSFORMS if transform.is_asked(query)]
    if query.rolling and query.runs == "latest" and query.selection.steps is not None:
        # `step` chooses before `runs` does, and it chooses among each run's own rolling totals.
        asked.remove(LATEST_RUN)
        asked.insert(asked.index(ROLLING) + 1, LATEST_RUN)
    return asked


def needed_fields(query: Query) -> list[Selection]:
    """Return the selections of the fields to read, which include every transform's inputs."""
    return _selections(query)[0]


def transformed(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    """Apply the transforms that the query asks for. A series that ends up empty is dropped."""
    transforms, selections = asked_for(query), _selections(query)
    for transform in transforms:
        series = transform.prepare(series, query, index)
    for number, transform in enumerate(transforms):
        series = transform.apply(series, query, index)
        if (needed := selections[number + 1]) != selections[number]:
            # What was read only as this transform's input goes now, before it can mislead the next.
            series = [each._replace(entries=_in_time(each.entries, needed)) for each in series]
        series = [each for each in series if each.entries]
    return series


def _selections(query: Query) -> list[list[Selection]]:
    """Return what each transform needs as its input, and last what the query itself selects."""
    found = [[query.selection]]
    for transform in reversed(asked_for(query)):
        found.insert(0, [each for later in found[0] for each in transform.needs(later, query)])
    return found


def _in_time(entries: Entries, selections: list[Selection]) -> Entries:
    # A duration has been applied by now: to the stored intervals, or else to the increments.
    is_rolling = bool(entries) and entries.quantities[0].is_rolling  # it belongs to its end
    times = entries.ends - 1 if is_rolling else entries.starts, entries.ends, entries.references
    kept = np.any([each._replace(durations=None).covers(*times) for each in selections], axis=0)
    return entries.take(kept)
