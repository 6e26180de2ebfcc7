"""The radiation at sites, from sunshine files."""

from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import stencil
from jmafast._index.entries import Entry
from jmafast._index.selection import Selection
from jmafast._index.tiles import lined_up
from jmafast._parallel import Runner
from jmafast._query.series import index_for, one_series
from jmafast._sources.inputs import Sources
from jmafast._transforms.query import Query
from jmafast._transforms.radiation import HOUR, jst_hours
from jmafast._util.arrays import Floats, Indices
from jmafast._util.memory import check_fits
from jmafast.climate.physics.times import span_text
from jmafast.errors import SelectionError


class Observed(NamedTuple):
    """A site's radiation in the hours for which its cell has usable sunshine."""

    hours: Indices
    values: Floats

    def over(self, hours: range) -> Floats:
        """Return a value for each of these hours, which is NaN where the files have none."""
        column = np.full(len(hours), np.nan)
        within = (self.hours >= hours.start) & (self.hours < hours.stop)
        column[self.hours[within] - hours.start] = self.values[within]
        return column


class Sunshine(NamedTuple):
    hours: Indices
    #: (hour, site)
    values: Floats

    def of_site(self, position: int) -> Observed:
        return Observed(self.hours, self.values[:, position])


def read_sunshine(
    sources: Sources, lat: Floats, lon: Floats, hours: range, runner: Runner
) -> Sunshine:
    """Return the `global_radiation` of the nearest cells, for the JST hours that the files have."""

    def cells(grid: Geometry) -> Indices:
        return stencil(grid, lat, lon, "nearest").indices

    first, last = (HOUR * (hour - jst_hours(0)) for hour in (hours[0], hours[-1]))
    selection = Selection(names=("global_radiation",), minute=0, start=first - HOUR, end=last)
    query = Query(selection, cells=cells)
    index = index_for(sources, query, runner)
    try:
        entries = lined_up(one_series(index, query).entries)
    except SelectionError as error:
        raise SelectionError(f"the sunshine for {span_text(hours)} JST: {error}") from None
    index.warn(3)
    what = f"the radiation of {len(entries)} hours at {len(lat)} sites"
    check_fits(8 * len(entries) * len(lat), what, "take fewer sites at a time")
    points = stencil(entries[0].cells.geometry, lat, lon, "nearest")
    values = np.empty((len(entries), len(lat)))

    def sample(item: tuple[int, Entry]) -> None:
        values[item[0]] = points.combine(item[1].cells.take(points.indices))
        runner.tick()

    runner.stage("sunshine", len(entries), "fields")
    runner.locally(sample, list(enumerate(entries)))
    return Sunshine(np.array([jst_hours(entry.end) for entry in entries], np.int64), values)
