"""`ForecastTable`: what `jmafast.table` returns for several levels, members or runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from jmafast._model.dimensions import DIMENSIONS, LEVEL, MEMBER, RUN, Arrangement
from jmafast._model.layers import LayerSet
from jmafast._plot.pictures import figure_of
from jmafast._util.arrays import Array, Floats, Times
from jmafast._util.optional_types import Figure
from jmafast._util.public import public
from jmafast._util.times import Time, as_time, to_seconds
from jmafast._util.wording import first_few
from jmafast.batch.point_series import Series
from jmafast.batch.results import layers_of
from jmafast.batch.table_result import Table, joined_table
from jmafast.errors import SelectionError, Skipped

#: A variable's name under "variable", and its value on each of the dimensions that it has.
Position = dict[str, Any]


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForecastTable(Table):
    """A `Table` whose rows also run over levels, members or forecast runs.

    ``table["temperature"]`` has the axes of `coordinates`, and then the points. A variable that
    has no levels or no members lacks that axis. `aggregate` needs one level, member and
    run, which `sel` chooses.

    Attributes
    ----------
    series : dict of Series
        Each variable at one level, member and run, by a name such as "temperature level=850".
    absent : tuple of dict
        Where fields were expected and there were none. Each dict has the "variable", its "level",
        "member" and "reference_time" if those are dimensions, and the valid "times".
    """

    absent: tuple[Position, ...]
    #: The position of each of `series`, in the same order.
    _positions: tuple[Position, ...]

    @property
    def dimensions(self) -> tuple[str, ...]:
        """Which of "level", "member" and "reference_time" the rows run over."""
        return tuple(name for name in DIMENSIONS if any(name in at for at in self._positions))

    @property
    def coordinates(self) -> dict[str, Array]:
        """The axes in order: "time", or "reference_time" and "step"; then "member" and "level"."""
        return Arrangement(self._layers()).coordinates()

    @property
    def units(self) -> dict[str, str | None]:
        """The unit of each variable."""
        return {at["variable"]: series.units for at, series in self._parts()}

    @property
    def values(self) -> dict[str, Floats]:
        """The values of each variable, as ``table[name]`` gives them."""
        return {column: self[column] for column in self.units}

    @property
    def missing(self) -> Times:
        """The valid times at which some field is `absent`."""
        return np.unique(np.concatenate([self.times[:0], *(at["times"] for at in self.absent)]))

    def __getitem__(self, column: str) -> Floats:
        if column not in self.units:
            raise KeyError(column)
        arrangement = Arrangement(self._layers())
        variable = arrangement.variable(column)
        return arrangement.dense(column, variable.rows, variable.values)[1]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(axis)}" for name, axis in self.coordinates.items())
        return f"<Forecast{super().__repr__()[1:-1]}; {sizes}>"

    def sel(
        self,
        *,
        level: float | None = None,
        member: int | None = None,
        reference_time: Time | None = None,
    ) -> Table:
        """Keep one level, member or run, and drop that dimension. No file is read again.

        Parameters
        ----------
        level : float, optional
        member : int, optional
        reference_time : datetime, datetime64 or str, optional
            A time without a zone is UTC.

        Returns
        -------
        Table
            It is a `ForecastTable` if a dimension remains. A variable that has no field at the
            chosen position is left out.

        Raises
        ------
        SelectionError
            If the table does not have this level, member or run.
        """
        given: Position = {LEVEL: level, MEMBER: member, RUN: reference_time}
        if reference_time is not None:
            given[RUN] = np.datetime64(to_seconds(as_time(reference_time)), "s")
        chosen = {name: value for name, value in given.items() if value is not None}
        for name, value in chosen.items():
            held = dict.fromkeys(at[name] for at in self._positions if name in at)
            if value not in held:
                has = f"it has {first_few(map(str, held), 20)}" if held else "that is no dimension"
                raise SelectionError(f"this table has no {name} {value}; {has}")

        def is_kept(at: Position) -> bool:
            return all(at.get(name, value) == value for name, value in chosen.items())

        def rest(at: Position) -> Position:
            return {name: value for name, value in at.items() if name not in chosen}

        if not (parts := [(rest(at), series) for at, series in self._parts() if is_kept(at)]):
            raise SelectionError("no field has this combination; `absent` lists what is missing")
        return table_of(parts, [rest(at) for at in self.absent if is_kept(at)], self.skipped)

    def plot(self) -> Figure:
        """Draw a profile, a time-height section or a plume for each variable and point.

        Levels at one time make a profile, and levels at several times a section for each run.
        Members at several times make a plume for each level, with a colour for each run.
        """
        figure: Figure = figure_of(self._layers(), on_screen=True)
        return figure

    def _parts(self) -> list[tuple[Position, Series]]:
        return list(zip(self._positions, self.series.values(), strict=True))

    def _layers(self) -> LayerSet:
        found, dimensions = [], {}
        for at, own in self._parts():
            series = layers_of(own).series[0]
            references = np.full(len(own.times), at[RUN]) if RUN in at else None
            timing = series.timing._replace(references=references)
            found.append(series._replace(timing=timing).as_column(at["variable"]))
            dimensions[at["variable"]] = tuple(name for name in DIMENSIONS if name in at)
        return LayerSet(found, np.dtype(np.float64), "dimensions", dimensions=dimensions)


def position_text(at: Position) -> str:
    """Return a text such as "temperature level=850 member=0"."""
    labels = (f"{name}={at[name]}".removesuffix(".0") for name in DIMENSIONS if name in at)
    return " ".join([at["variable"], *labels])


def table_of(
    parts: list[tuple[Position, Series]], absent: list[Position], skipped: tuple[Skipped, ...]
) -> Table:
    """Return a `ForecastTable`, or a plain `Table` if no variable has a further dimension."""
    plain = joined_table({position_text(at): series for at, series in parts}, skipped)
    if not any(name in at for at, _ in parts for name in DIMENSIONS):
        return plain
    positions = tuple(at for at, _ in parts)
    return ForecastTable(**vars(plain), absent=tuple(absent), _positions=positions)
