"""`Table`: what `jmafast.table` returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jmafast._model.attributes import Labels
from jmafast._model.columns import spread_over
from jmafast._model.layers import LayerSet
from jmafast._plot.pictures import figure_of
from jmafast._util.arrays import Floats, Times
from jmafast._util.optional_types import Figure
from jmafast._util.public import public
from jmafast.batch.aggregable import Aggregable
from jmafast.batch.point_series import Series
from jmafast.batch.results import Result, layers_of, shared_labels
from jmafast.errors import Skipped


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table(Aggregable, Result):
    """Variables at points, from `jmafast.table`. ``table["temperature"]`` is (time, point).

    `level`, `member` and the other labels are None unless all variables share them. In a dataset,
    a variable of intervals has their starts as `<variable>_start`.

    Attributes
    ----------
    times : ndarray of datetime64[s]
        The valid times of all variables, in UTC. One that lacks a time is NaN there.
    names, latitudes, longitudes
        The points.
    series : dict of Series
        Each variable alone, with its own `times`, `bounds`, `missing` and labels.
    skipped : tuple of Skipped
        What was left out, and why.
    """

    times: Times
    names: tuple[str, ...]
    latitudes: Floats
    longitudes: Floats
    series: dict[str, Series]
    skipped: tuple[Skipped, ...]

    @property
    def units(self) -> dict[str, str | None]:
        """The unit of each variable."""
        return {column: each.units for column, each in self.series.items()}

    @property
    def values(self) -> dict[str, Floats]:
        """The values of each variable, as (time, point)."""
        return {column: self[column] for column in self.series}

    @property
    def missing(self) -> Times:
        """The valid times at which some variable's time step expects a field, and it has none."""
        return np.unique(np.concatenate([each.missing for each in self.series.values()]))

    def __getitem__(self, column: str) -> Floats:
        own = self.series[column]
        return spread_over(self.times, own.times, np.asarray(own.values, np.float64))

    def __repr__(self) -> str:
        variables = (
            column + (f" [{units}]" if units else "") for column, units in self.units.items()
        )
        return (
            f"<Table {', '.join(variables)} at {len(self.names)} points, "
            f"{self.times[0]} to {self.times[-1]} UTC, {len(self.skipped)} skipped>"
        )

    def plot(self) -> Figure:
        """Draw a panel for each variable, with a line for each point, against JST."""
        figure: Figure = figure_of(self._layers(), on_screen=True)
        return figure

    def _replaces_stored(self) -> bool:
        return all(each._replaces_stored() for each in self.series.values())

    def _labels(self) -> Labels:
        return shared_labels(self.series.values())

    def _layers(self) -> LayerSet:
        series = [layers_of(own).series[0].as_column(name) for name, own in self.series.items()]
        return LayerSet(series, np.dtype(np.float64), has_separate_times=True)


def joined_table(series: dict[str, Series], skipped: tuple[Skipped, ...]) -> Table:
    first, times = (
        next(iter(series.values())),
        np.unique(np.concatenate([each.times for each in series.values()])),
    )
    return Table(
        times=times,
        names=first.names,
        latitudes=first.latitudes,
        longitudes=first.longitudes,
        series=series,
        skipped=skipped,
    )
