"""What the batch calls return. Times are `datetime64[s]` in UTC."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, tzinfo
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import BBox
from jmafast._model.layers import Layer
from jmafast._model.quantity import Quantity
from jmafast._model.views import InMemory
from jmafast._util.arrays import Array, Times
from jmafast._util.extras import require
from jmafast._util.names import storable
from jmafast._util.optional_types import Axes, Colormap, pandas, xarray
from jmafast._util.paths import StrPath
from jmafast._util.public import Stored, public
from jmafast._util.times import as_times, as_zone, from_seconds, length_text, local_times
from jmafast._writers import cf as _cf
from jmafast._writers.formats import Band, Block, Views, write
from jmafast._writers.tables import (
    cell_blocks,
    frame_of,
    needs_starts,
    point_blocks,
    with_latlons,
    with_starts,
    with_units,
)
from jmafast.batch.plan import Plan
from jmafast.errors import SelectionError, Skipped
from jmafast.grib.catalogue.parameters import LOCAL, SUNSHINE_QUALITY
from jmafast.grib.grids.grid import Grid, geometry_of

if TYPE_CHECKING:
    from jmafast._plot.series import Lines


class OfQuantity(Stored):
    """A result whose pickle holds its quantity as plain members."""

    _quantity: Quantity

    def _members(self) -> dict[str, Any]:
        return vars(self) | {"_quantity": tuple(self._quantity)}

    def _restore(self, members: dict[str, Any]) -> None:
        vars(self).update(members, _quantity=Quantity(*members["_quantity"]))


class Written:
    """A result that can be a table or a file."""

    def to_pandas(self, tz: str | tzinfo = "UTC") -> pandas.DataFrame:
        """The rows that a CSV file would have. It needs the `pandas` extra.

        Parameters
        ----------
        tz : str or tzinfo
            The zone of the times.

        Returns
        -------
        pandas.DataFrame
            `attrs["units"]` has the unit of each column of values.

        Examples
        --------
        >>> import jmafast
        >>> path = jmafast.testing.snow_depth("2024-01-24T06:00", values=0.25).write(".")
        >>> frame = jmafast.extract(path, "snow_depth", 36.7, 137.2).to_pandas("JST")
        >>> frame["time"][0].isoformat(), frame.attrs["units"]
        ('2024-01-24T15:00:00+09:00', {'snow_depth': 'm'})
        """
        units = {column: quantity.units for column, quantity in self._columns().items()}
        return frame_of(self._with_starts(self._views().blocks()), units, as_zone(tz))

    def write(self, path: StrPath, *, overwrite: bool = False, tz: str | tzinfo = "UTC") -> None:
        """Write NetCDF, Zarr, GeoTIFF, Parquet, CSV or a picture, by the suffix.

        Parameters
        ----------
        path : path
            The file appears whole or not at all.
        overwrite : bool
            Replace a file that is there.
        tz : str or tzinfo
            The zone of the times in a CSV file.

        Raises
        ------
        FileExistsError
            If the file is there and `overwrite` is false.
        ValueError
            If the suffix names no format that can hold this result.

        Examples
        --------
        >>> import jmafast
        >>> path = jmafast.testing.snow_depth("2024-01-24T06:00", values=0.25).write(".")
        >>> jmafast.extract(path, "snow_depth", 36.7, 137.2).write("snow.csv", tz="JST")
        >>> with open("snow.csv", encoding="utf-8-sig") as file:
        ...     file.read().splitlines()[1]
        '2024-01-24T15:00:00+09:00,1,36.7,137.2,0.25'
        """
        write(views_of(self), path, overwrite, as_zone(tz))

    def _with_starts(self, blocks: Iterator[Block]) -> Iterator[Block]:
        return blocks

    def _views(self) -> Views:
        raise NotImplementedError

    def _columns(self) -> Mapping[str, Quantity]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(OfQuantity, Written):
    values: NDArray[np.floating[Any]]
    #: Valid times; for an aggregate, the starts of the periods.
    times: Times
    #: (time, 2): the start and end of what each time covers.
    bounds: Times
    #: Valid times at which the series' time step expects a field and there was none.
    missing: Times
    skipped: tuple[Skipped, ...]
    _quantity: Quantity
    _statistic: str | None

    @property
    def name(self) -> str:
        """The name of the variable in tables and datasets."""
        return self._quantity.name

    @property
    def long_name(self) -> str:
        """The description in English."""
        return self._quantity.long_name

    @property
    def units(self) -> str | None:
        """The unit of `values`; None for classes, and where it is not known."""
        return self._quantity.units

    def __repr__(self) -> str:
        units = f" [{self.units}]" if self.units else ""
        return (
            f"<{type(self).__name__} {self.name}{units} {self.values.shape}, "
            f"{self.bounds[0, 0]} to {self.bounds[-1, 1]} UTC, "
            f"{len(self.missing)} times missing, {len(self.skipped)} skipped>"
        )

    def _columns(self) -> Mapping[str, Quantity]:
        return {self.name: self._quantity}

    def _with_starts(self, blocks: Iterator[Block]) -> Iterator[Block]:
        if isinstance(self, Aggregate) or not has_telling_starts(self):
            return blocks
        return with_starts(blocks, self.times, {"start": self.bounds[:, 0]})

    def _dataset(
        self, dimensions: tuple[str, ...], coordinates: dict[str, Any], **others: Any
    ) -> xarray.Dataset:
        attributes = _cf.attributes(self._quantity, self.values.dtype)
        attributes |= _cf.cell_methods(self._quantity, self._statistic)
        if others:
            attributes["ancillary_variables"] = " ".join(others)
        time = {"standard_name": "time", "long_name": "time", "axis": "T"}
        if (self.bounds[:, 0] != self.bounds[:, 1]).any():
            time["bounds"] = "time_bounds"
            coordinates["time_bounds"] = ("time", "bounds"), _cf.for_xarray(self.bounds)
        variables = {self.name: (self.values, attributes), **others}
        mappings = coordinates.keys() & {"crs", _cf.PROJECTION}
        mapping = {"grid_mapping": mappings.pop()} if mappings else {}
        dataset: xarray.Dataset = require("xarray", "xarray").Dataset(
            {k: (("time", *dimensions), v, a | mapping) for k, (v, a) in variables.items()},
            {"time": ("time", _cf.for_xarray(self.times), time), **coordinates},
            {"Conventions": _cf.CONVENTIONS, "title": self.long_name},
        )
        _cf.encode_times(dataset.variables.values())
        return dataset


def views_of(result: Written) -> Views:
    views = result._views()
    columns = {f"{column}_units": q.units for column, q in result._columns().items() if q.converted}
    return views._replace(blocks=lambda: result._with_starts(with_units(views.blocks(), columns)))


def has_telling_starts(result: Result) -> bool:
    return needs_starts(np.unique(np.diff(result.bounds).astype(np.int64)).tolist())


def quantity_of(result: Result) -> Quantity:
    return result._quantity


def described(plan: Plan) -> dict[str, Any]:
    """The members of a result that has one time for each field."""
    first, times = plan.entries[0], as_times(entry.end for entry in plan.entries)
    return {
        "times": times,
        "bounds": np.stack([as_times(entry.start for entry in plan.entries), times], axis=1),
        "missing": plan.missing(),
        "skipped": plan.index.skipped,
        "_quantity": first.quantity,
        "_statistic": first.key.statistic,
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Maps(Result):
    grid: Grid

    def plot(
        self,
        index: int = 0,
        ax: Axes | None = None,
        *,
        bbox: BBox | None = None,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        title: str | None = None,
    ) -> Axes:
        """Draw the map of one time or period, as `Field.plot` does."""
        from jmafast._plot.maps import Style, plot_map

        if not -len(self.times) <= index < len(self.times):
            raise SelectionError(f"there is no index {index} among {len(self.times)} times")
        return plot_map(self._layer(index), ax, Style(bbox, cmap, vmin, vmax, title))

    def to_xarray(self) -> xarray.Dataset:
        """The values with CF coordinates and attributes. It needs the `xarray` extra."""
        dimensions, coordinates = _cf.grid_coordinates(geometry_of(self.grid))
        return self._dataset(dimensions, coordinates, **self._others())

    def _others(self) -> dict[str, tuple[Array, dict[str, Any]]]:
        """The arrays that go with the values, and their attributes."""
        return {}

    def _layer(self, index: int) -> Layer:
        cells = InMemory(self.values[index], geometry_of(self.grid))
        start, end = self.bounds[index].astype(np.int64).tolist()
        return Layer(cells, self._quantity, start, end, how=getattr(self, "how", None))

    def _time_names(self) -> list[str]:
        return [f"{time}Z" for time in self.times]

    def _bands(self) -> list[Band]:
        """Each time's values, then each time's other arrays."""
        arrays = {self.name: (self.values, {"units": self.units})} | self._others()
        times = self._time_names()
        return [
            Band(
                f"{name} {time}",
                attributes["units"],
                {"start": f"{start}Z", "end": f"{end}Z"},
                InMemory(values, geometry_of(self.grid)),
                not self._quantity.has_mean,
            )
            for name, (array, attributes) in arrays.items()
            for time, (start, end), values in zip(times, self.bounds, array, strict=True)
        ]

    def _blocks(self) -> Iterator[Block]:
        first, grid = geometry_of(self.grid).on_map() or (0, geometry_of(self.grid))
        for k, values in enumerate(self.values):
            others = {name: array[k] for name, (array, _) in self._others().items()}
            if first:
                values = np.roll(values, -first, 1)
                others = {name: np.roll(each, -first, 1) for name, each in others.items()}
            valid, constants = values == values, {"time": self.times[k]}
            if "count" in others:
                constants = dict(zip(("start", "end"), self.bounds[k], strict=True))
                valid &= others["count"] > 0
            blocks = cell_blocks(grid, valid, constants, {self.name: values} | others)
            yield from with_latlons(blocks, grid)

    def _figure(self) -> Any:
        from jmafast._plot.maps import figure_of

        return figure_of([self._layer(k) for k in range(len(self.times))])

    def _views(self) -> Views:
        return Views(self._blocks, self.to_xarray, self._bands, self._figure, self.values.dtype)


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stack(_Maps):
    """The fields of one series, from `jmafast.stack`.

    Attributes
    ----------
    values : ndarray
        (time, row, column).
    grid : Grid
        Where the cells lie.
    times : ndarray of datetime64[s]
        The valid times, in UTC, ascending.
    bounds : ndarray of datetime64[s]
        (time, 2): the start and end of each interval.
    missing : ndarray of datetime64[s]
        The valid times at which the series' time step expects a field and there was none.
    skipped : tuple of Skipped
        What was left out, and why.
    """


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Aggregate(_Maps):
    """A reduction for each period, from `jmafast.aggregate`.

    Attributes
    ----------
    values, count : ndarray
        (period, row, column): the result as float64, and how many valid values each cell had.
        With a window, `count` is that of the extreme window, and 0 where none counted.
    how, window
        As they were given; the window is a timedelta or None.
    ended : ndarray of datetime64[s], or None
        With a window, (period, row, column): when the extreme total ended, in UTC. Of equal totals
        it is the earliest, and it is NaT where the value is NaN.
    times : ndarray of datetime64[s]
        The starts of the periods, in UTC.
    zone : tzinfo or None
        The zone of the periods. It is None in a pickle from a release that did not record it.
    grid, bounds, missing, skipped
        As in `Stack`.
    """

    count: NDArray[np.int32]
    how: str
    # Pickles from before these were added take the defaults.
    window: timedelta | None = None
    ended: Times | None = None
    zone: tzinfo | None = None

    @property
    def local_times(self) -> Times | None:
        """The starts of the periods as naive times in `zone`. Datasets call them `local_time`."""
        return None if self.zone is None else local_times(self.times, self.zone)

    def _time_names(self) -> list[str]:
        zone = self.zone or UTC
        moments = (from_seconds(each) for each in self.times.astype(np.int64).tolist())
        return [each.astimezone(zone).isoformat().replace("+00:00", "Z") for each in moments]

    def _others(self) -> dict[str, tuple[Array, dict[str, Any]]]:
        others: dict[str, tuple[Array, dict[str, Any]]]
        others = {"count": (self.count, {"long_name": "number of valid values", "units": "1"})}
        if self.ended is not None:
            attributes = {"long_name": "end of the window"}
            if self.ended.dtype.kind != "M":
                attributes |= {
                    "units": _cf.TIME_ENCODING["units"],
                    "calendar": "proleptic_gregorian",
                    "units_metadata": "leap_seconds: none",
                }
            others["ended"] = self.ended, attributes
        return others

    def _dataset(
        self, dimensions: tuple[str, ...], coordinates: dict[str, Any], **others: Any
    ) -> xarray.Dataset:
        if self.ended is not None and self.ended.dtype.kind == "M":
            others["ended"] = _cf.for_xarray(self.ended), others["ended"][1]
        if self.zone is not None:
            described = {"long_name": "local start of the period", "time_zone": str(self.zone)}
            starts = _cf.for_xarray(local_times(self.times, self.zone))
            coordinates["local_time"] = "time", starts, described
        dataset = super()._dataset(dimensions, coordinates, **others)
        if self.window is not None:
            dataset[self.name].attrs["window"] = length_text(int(self.window.total_seconds()))
        return dataset

    def _layer(self, index: int) -> Layer:
        return super()._layer(index)._replace(labels={"window": self.window})

    def _views(self) -> Views:
        return (
            super()
            ._views()
            ._replace(
                dataset=lambda: as_numbers(self).to_xarray(),
                bands=lambda: as_numbers(self)._bands(),
            )
        )


def as_numbers(result: Aggregate) -> Aggregate:
    """With `ended` as files hold it: seconds since 1970, or NaN."""
    if result.ended is None or result.ended.dtype.kind != "M":
        return result
    seconds: Array = (result.ended - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return replace(result, ended=seconds)


@public()
class Aggregated(NamedTuple):
    """What `jmafast.aggregate` wrote to its `output`.

    Attributes
    ----------
    times, bounds, missing, skipped
        As in `Aggregate`.
    """

    times: Times
    bounds: Times
    missing: Times
    skipped: tuple[Skipped, ...]


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Series(Result):
    """A series at points, from `jmafast.extract`.

    Attributes
    ----------
    values : ndarray
        (time, point), as float64.
    names, latitudes, longitudes
        The points.
    quality : ndarray or None
        With `with_quality=True`, the sunshine quality number of each value's cell; 0 outside.
    times, bounds, missing, skipped
        As in `Stack`.
    """

    latitudes: NDArray[np.float64]
    longitudes: NDArray[np.float64]
    names: tuple[str, ...]
    quality: NDArray[np.uint8] | None

    @property
    def quality_classes(self) -> NDArray[np.str_] | None:
        """`quality` as "normal", "slightly_suspect" and so on; "" outside the area."""
        codes = LOCAL[SUNSHINE_QUALITY].codes or {}
        names = np.array([codes.get(number, "") for number in range(256)])
        return None if self.quality is None else names[self.quality]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a line for each point, against JST."""
        axes: Axes = self._draw(ax, on_screen=True)
        return axes

    def _draw(self, ax: Any = None, on_screen: bool = False) -> Any:
        from jmafast._plot.series import draw_series

        return draw_series(lines_of(self), ax, on_screen)

    def _blocks(self) -> Iterator[Block]:
        points = {
            "name": storable(self.names),
            "latitude": self.latitudes,
            "longitude": self.longitudes,
        }
        classes = {} if (names := self.quality_classes) is None else {"quality": names}
        return point_blocks(self.times, points, {self.name: self.values, **classes})

    def _views(self) -> Views:
        return Views(self._blocks, self.to_xarray, figure=lambda: self._draw().figure)

    def to_xarray(self) -> xarray.Dataset:
        """The values as a CF time series. It needs the `xarray` extra."""
        label = {"long_name": "name of the point", "cf_role": "timeseries_id"}
        coordinates = {
            "name": ("point", storable(self.names), label),
            "latitude": ("point", self.latitudes, _cf.LATITUDE),
            "longitude": ("point", self.longitudes, _cf.LONGITUDE),
        }
        others = {}
        if self.quality is not None:
            others["sunshine_quality"] = (
                self.quality,
                _cf.attributes(LOCAL[SUNSHINE_QUALITY], np.uint8),
            )
        return self._dataset(("point",), coordinates, **others).assign_attrs(
            featureType="timeSeries"
        )


def lines_of(series: Series) -> Lines:
    from jmafast._plot.series import Lines

    return Lines(
        series.values, series.names, series._quantity, series.bounds, series.missing, series.quality
    )
