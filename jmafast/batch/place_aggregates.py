"""The results of `.aggregate()` at points and over areas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from jmafast._model.attributes import Labels
from jmafast._model.layers import LayerSeries, LayerSet
from jmafast._plot.pictures import figure_of
from jmafast._util.arrays import Floats, Times
from jmafast._util.optional_types import Figure
from jmafast._util.public import public
from jmafast.batch.area_series import OverAreasResult
from jmafast.batch.period_results import ByStatistic, OverPeriods, PeriodResult, named_after
from jmafast.batch.point_series import AtPointsResult
from jmafast.batch.results import shared_labels
from jmafast.errors import Skipped


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PointAggregate(OverPeriods, AtPointsResult):
    """A statistic for each period and point, from `Series.aggregate`.

    Attributes
    ----------
    values, count, ended : ndarray
        As in `Aggregate`, but (period, point).
    names, latitudes, longitudes
        The points.
    how, window, times, bounds, zone, period_completeness, missing, skipped
        As in `Aggregate`.
    """


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AreaAggregate(OverPeriods, OverAreasResult):
    """A statistic for each period and area, from `AreaSeries.aggregate`.

    Attributes
    ----------
    values, count, ended : ndarray
        As in `Aggregate`, but (period, area).
    coverage : ndarray
        (period, area): the mean of the series' coverage at the times that had a value.
    how, over_area : str
        The statistic over time, and the one that `zonal` took over each area before it.
    names, km2, at_least, weighted_by, total_weights
        As in `AreaSeries`.
    window, times, bounds, zone, period_completeness, missing, skipped
        As in `Aggregate`.
    """

    over_area: str

    def _series(self) -> LayerSeries:
        return self._series_over_areas(self.over_area)


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TableAggregate(PeriodResult):
    """A statistic of several variables, from `Table.aggregate`. Each is (period, point).

    Attributes
    ----------
    how : str
    series : dict of PointAggregate
        Each variable alone. All have the same periods, and one that lacks a period is NaN there.
    times, bounds, skipped
        As in `Aggregate`.
    names, latitudes, longitudes
        The points.
    """

    how: str
    series: dict[str, PointAggregate]
    times: Times
    bounds: Times
    names: tuple[str, ...]
    latitudes: Floats
    longitudes: Floats
    skipped: tuple[Skipped, ...]

    @property
    def values(self) -> dict[str, Floats]:
        """The values of each variable, as (period, point)."""
        return {column: self[column] for column in self.series}

    @property
    def units(self) -> dict[str, str | None]:
        """The unit of each variable."""
        return {column: each.units for column, each in self.series.items()}

    @property
    def completeness(self) -> dict[str, Floats | None]:
        """For each variable, the valid values over those that the period expects."""
        return {column: each.completeness for column, each in self.series.items()}

    @property
    def missing(self) -> Times:
        """The valid times at which some variable's time step expects a field, and it has none."""
        return np.unique(np.concatenate([each.missing for each in self.series.values()]))

    def __getitem__(self, column: str) -> Floats:
        return np.asarray(self.series[column].values, np.float64)

    def __repr__(self) -> str:
        return (
            f"<TableAggregate {self.how} of {', '.join(self.series)} at {len(self.names)} points, "
            f"{self.bounds[0, 0]} to {self.bounds[-1, 1]} UTC, {len(self.skipped)} skipped>"
        )

    def plot(self) -> Figure:
        """Draw a panel for each variable, with a line for each point, against JST."""
        figure: Figure = figure_of(self._layers(), on_screen=True)
        return figure

    def _labels(self) -> Labels:
        return shared_labels(self.series.values())

    def _layers(self, completeness: bool = False, suffix: str = "") -> LayerSet:
        series = [
            named_after(column + suffix, each._layers(completeness).series[0])
            for column, each in self.series.items()
        ]
        return LayerSet(series, np.dtype(np.float64))


@public()
class PlaceAggregates(ByStatistic[Any]):
    """A result for each statistic, from `.aggregate()` with a list for `how`.

    It maps each name to a `PointAggregate`, an `AreaAggregate` or a `TableAggregate`. Its outputs
    have a variable or column for each, such as `max_24h`, or for a table `temperature_max`.
    """

    def plot(self) -> Figure:
        """Draw a panel for each statistic, with a line for each point or area, against JST."""
        figure: Figure = figure_of(self._layers(), on_screen=True)
        return figure

    def _layers(self, completeness: bool = False) -> LayerSet:
        if not isinstance(self._first, TableAggregate):
            return super()._layers(completeness)
        self._check_same_periods()
        parts = [each._layers(completeness, f"_{how}") for how, each in self.items()]
        return LayerSet([series for part in parts for series in part.series], parts[0].dtype)
