"""Series at points that are arranged by level, member and forecast run as well as by time."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from jmafast._model.layers import AtPoints, Companion, LayerSeries, LayerSet, seconds_of
from jmafast._util.arrays import Array, Indices, Times
from jmafast._util.memory import check_fits

LEVEL, MEMBER, RUN = "level", "member", "reference_time"
#: The dimensions that a table can have besides time and point, in the order of its columns.
DIMENSIONS = LEVEL, MEMBER, RUN


class Arranged(NamedTuple):
    """One variable's fields on the axes of an `Arrangement`."""

    series: list[LayerSeries]
    #: For each (time, member, level), a row of `values`. The row is -1 where there is no field.
    #: An axis that the variable does not have is of length 1.
    rows: Indices
    #: The values as (field, point), and the start of each field's interval. The last row of both
    #: is missing, so that -1 selects NaN or NaT.
    values: Array
    starts: Times
    #: The variable's companions, with their values in the same rows.
    companions: list[Companion]


class Arrangement:
    """The axes that the variables of a `LayerSet` with `dimensions` share.

    With runs, the axis of time has a position for each pair of reference time and valid time that
    occurs. A variable without runs is matched by its valid time.
    """

    def __init__(self, layers: LayerSet) -> None:
        self._own = layers.dimensions
        self._series: dict[str, list[LayerSeries]] = defaultdict(list)
        for series in layers.series:
            self._series[series.name].append(series)
        self.names = list(self._series)
        self.dimensions = [d for d in DIMENSIONS if any(d in own for own in self._own.values())]
        place = layers.series[0].place
        assert isinstance(place, AtPoints)
        self.place = place

        def having(dimension: str) -> list[LayerSeries]:
            return [each for each in layers.series if dimension in self._own[each.name]]

        self.members: list[int] = sorted({each.labels[MEMBER] for each in having(MEMBER)})
        limits = {each.labels[LEVEL]: each.labels["second_level"] for each in having(LEVEL)}
        #: The labels of a series on the axis of levels, which give the kind and unit of level.
        self.level_labels = having(LEVEL)[0].labels if limits else {}
        #: From the ground outwards.
        self.levels: list[float] = sorted(
            limits, reverse=self.level_labels.get("level_type") == "isobaric"
        )
        #: The other limit of each layer, or None if the levels are not layers.
        self.second_levels: Array | None = None
        if any(limit is not None for limit in limits.values()):
            self.second_levels = np.array([limits[level] for level in self.levels], float)

        if runs := having(RUN):
            pairs = np.unique(np.concatenate([_runs_and_times(each) for each in runs]), axis=0)
            references, times = pairs.T.astype("datetime64[s]")
        else:
            references = times = np.unique(np.concatenate([each.times for each in layers.series]))
        #: The valid time at each position along time. `references` has a meaning only with runs.
        self.times: Times = np.ascontiguousarray(times)
        self.references: Times = np.ascontiguousarray(references)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of times, members and levels. An absent axis counts as 1."""
        return len(self.times), len(self.members) or 1, len(self.levels) or 1

    def variable(self, name: str) -> Arranged:
        all_series, own = self._series[name], self._own[name]
        times, members, levels = self.shape
        shape = times, members if MEMBER in own else 1, levels if LEVEL in own else 1
        rows, count = np.full(shape, -1, np.int64), 0
        for series in all_series:
            member = self.members.index(series.labels[MEMBER]) if MEMBER in own else 0
            level = self.levels.index(series.labels[LEVEL]) if LEVEL in own else 0
            if RUN in own:  # such a series holds one run
                assert series.timing.references is not None
                run = series.timing.references[0]
                first, stop = (self.references.searchsorted(run, s) for s in ("left", "right"))
                at = first + self.times[first:stop].searchsorted(series.times)
                rows[at, member, level] = count + np.arange(len(at))
            else:
                found = series.times.searchsorted(self.times).clip(max=len(series.times) - 1)
                is_there = series.times[found] == self.times
                rows[is_there, member, level] = count + found[is_there]
            count += len(series.times)
        no_values = np.full((1, len(self.place.names)), np.nan)
        values = np.concatenate([*(np.asarray(each.values) for each in all_series), no_values])
        starts = [*(each.timing.starts for each in all_series), np.array(["NaT"], "M8[s]")]
        companions = [
            alike[0]._replace(values=np.vstack([*(np.asarray(c.values) for c in alike), no_values]))
            for alike in zip(*(each.companions for each in all_series), strict=True)
        ]
        return Arranged(all_series, rows, values, np.concatenate(starts), companions)

    def coordinates(self) -> dict[str, Array]:
        """Return the axes of the arrays that `dense` gives, in order and without the points."""
        found: dict[str, Array] = {"time": self.times}
        if RUN in self.dimensions:
            found = {RUN: np.unique(self.references)}
            found["step"] = np.unique(self.times - self.references)
        if self.members:
            found[MEMBER] = np.array(self.members, np.int64)
        if self.levels:
            found[LEVEL] = np.array(self.levels, np.float64)
        return found

    def dense(self, name: str, rows: Indices, values: Array) -> tuple[tuple[str, ...], Array]:
        """Return the dimensions and the array of a variable's `values` or `starts`.

        The dimensions are those of `coordinates` that the variable has. Points come after them.
        """
        own, axes = self._own[name], self.coordinates()
        dimensions = tuple(axis for axis in axes if axis in own or axis not in (MEMBER, LEVEL))
        shape = [len(axes[axis]) for axis in dimensions]
        size = 8 * int(np.prod(shape, dtype=float)) * (1 + values[0].size)
        check_fits(size, f"the array of {name}", "select fewer runs, members, levels or points")
        if RUN in axes:
            spread = np.full((*shape[:2], *rows.shape[1:]), -1)
            steps = axes["step"].searchsorted(self.times - self.references)
            spread[axes[RUN].searchsorted(self.references), steps] = rows
            rows = spread
        return dimensions, values[rows.reshape(shape)]


def varying_labels(all_series: list[LayerSeries]) -> list[str]:
    """Return the names of the labels in which the series of one variable differ."""
    first: Any = all_series[0].labels
    return [name for name in first if any(e.labels[name] != first[name] for e in all_series)]


def _runs_and_times(series: LayerSeries) -> Indices:
    assert series.timing.references is not None
    return np.column_stack([seconds_of(series.timing.references), seconds_of(series.times)])
