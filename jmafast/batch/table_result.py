"""`Table`: what `jmafast.table` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Floats, Times
from jmafast._util.extras import require
from jmafast._util.names import storable
from jmafast._util.optional_types import Figure, xarray
from jmafast._util.public import Stored, public
from jmafast._writers.formats import Block, Views
from jmafast._writers.tables import point_blocks, with_starts
from jmafast.batch.results import Series, Written, has_telling_starts, lines_of, quantity_of
from jmafast.errors import Skipped


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table(Stored, Written):
    """Variables at points, from `jmafast.table`. ``table["temperature"]`` is (time, point).

    Attributes
    ----------
    times : ndarray of datetime64[s]
        The valid times of all variables, in UTC. One that lacks a time is NaN there.
    names, latitudes, longitudes
        The points.
    series : dict of Series
        Each variable alone, with its own `times`, `bounds` and `missing`.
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
        """By variable."""
        return {column: each.units for column, each in self.series.items()}

    @property
    def values(self) -> dict[str, Floats]:
        """By variable, (time, point)."""
        return {column: self[column] for column in self.series}

    @property
    def missing(self) -> Times:
        """The valid times at which some variable's time step expects a field, and it has none."""
        return np.unique(np.concatenate([each.missing for each in self.series.values()]))

    def __getitem__(self, column: str) -> Floats:
        own = self.series[column]
        if len(own.times) == len(self.times):
            return np.asarray(own.values, np.float64)
        values = np.full((len(self.times), len(self.names)), np.nan)
        values[np.searchsorted(self.times, own.times)] = own.values
        return values

    def __repr__(self) -> str:
        variables = (
            column + (f" [{units}]" if units else "") for column, units in self.units.items()
        )
        return (
            f"<Table {', '.join(variables)} at {len(self.names)} points, "
            f"{self.times[0]} to {self.times[-1]} UTC, {len(self.skipped)} skipped>"
        )

    def to_xarray(self) -> xarray.Dataset:
        """A CF time series. A variable of intervals has their starts as `<variable>_start`."""
        datasets = []
        for column, own in self.series.items():
            dataset = own.to_xarray().rename({own.name: column})
            if dataset["time"].attrs.pop("bounds", None):
                starts = dataset["time_bounds"].variable[:, 0]
                starts.attrs = {"long_name": f"start of the interval of {column}"}
                dataset = dataset.drop_vars("time_bounds").assign_coords({start_of(column): starts})
            datasets.append(dataset)
        merged: xarray.Dataset = require("xarray", "xarray").merge(
            datasets, join="outer", compat="override"
        )
        return merged.assign_attrs(title=", ".join(own.long_name for own in self.series.values()))

    def plot(self) -> Figure:
        """Draw a panel for each variable, with a line for each point, against JST."""
        figure: Figure = self._figure(on_screen=True)
        return figure

    def _figure(self, on_screen: bool = False) -> Any:
        from jmafast._plot.series import draw_panels

        return draw_panels(
            {column: lines_of(own) for column, own in self.series.items()}, on_screen
        )

    def _columns(self) -> Mapping[str, Quantity]:
        return {column: quantity_of(own) for column, own in self.series.items()}

    def _blocks(self) -> Iterator[Block]:
        points = {
            "name": storable(self.names),
            "latitude": self.latitudes,
            "longitude": self.longitudes,
        }
        return point_blocks(self.times, points, self.values)

    def _with_starts(self, blocks: Iterator[Block]) -> Iterator[Block]:
        starts = {}
        for column, own in self.series.items():
            if has_telling_starts(own):
                starts[start_of(column)] = each = np.full_like(self.times, np.datetime64("NaT"))
                each[self.times.searchsorted(own.times)] = own.bounds[:, 0]
        return with_starts(blocks, self.times, starts)

    def _views(self) -> Views:
        return Views(self._blocks, self.to_xarray, figure=self._figure)


def start_of(column: str) -> str:
    """The coordinate of its intervals' starts. CF lists coordinates with spaces between them."""
    return "_".join([*column.split(), "start"])


def joined_table(series: dict[str, Series], skipped: tuple[Skipped, ...]) -> Table:
    first, times = (
        next(iter(series.values())),
        reduce(np.union1d, (each.times for each in series.values())),
    )
    return Table(
        times=times,
        names=first.names,
        latitudes=first.latitudes,
        longitudes=first.longitudes,
        series=series,
        skipped=skipped,
    )
