"""What the batch calls return. Times are `datetime64[s]` in UTC."""

from __future__ import annotations

from dataclasses import dataclass, fields
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jmafast._util.extras import require
from jmafast._util.paths import StrPath
from jmafast._writers import cf as _cf
from jmafast.batch.plan import Plan, Times, as_times
from jmafast.errors import Skipped
from jmafast.grib.catalogue.parameters import LOCAL, SUNSHINE_QUALITY, Quantity
from jmafast.grib.grids.grid import BBox, Grid

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    values: NDArray[np.floating[Any]]
    #: Valid times; for an aggregate, the starts of the periods.
    times: Times
    #: (time, 2): the start and end of what each time covers.
    bounds: Times
    #: Valid times at which the series' rhythm expects a field and there was none.
    missing: Times
    skipped: tuple[Skipped, ...]
    _quantity: Quantity
    _statistic: str | None

    @property
    def name(self) -> str:
        return self._quantity.name

    @property
    def long_name(self) -> str:
        return self._quantity.long_name

    @property
    def units(self) -> str | None:
        return self._quantity.units

    def __repr__(self) -> str:
        units = f" [{self.units}]" if self.units else ""
        return (
            f"<{type(self).__name__} {self.name}{units} {self.values.shape}, "
            f"{self.bounds[0, 0]} to {self.bounds[-1, 1]} UTC, "
            f"{len(self.missing)} times missing, {len(self.skipped)} skipped>"
        )

    def write(self, path: StrPath, *, overwrite: bool = False, tz: str | tzinfo = "UTC") -> None:
        """Write NetCDF, Zarr, GeoTIFF, Parquet, CSV or a picture, by the suffix.

        `tz` is the zone of the times in a CSV file.
        """
        from jmafast._writers.write import write_result

        write_result(self, path, overwrite, tz)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return _restore, (1, type(self), state)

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
            coordinates["time_bounds"] = ("time", "bounds"), self.bounds.astype("datetime64[ns]")
        variables = {self.name: (self.values, attributes), **others}
        mapping = {"grid_mapping": "crs"} if "crs" in coordinates else {}
        dataset: xarray.Dataset = require("xarray", "xarray").Dataset(
            {k: (("time", *dimensions), v, a | mapping) for k, (v, a) in variables.items()},
            {"time": ("time", self.times.astype("datetime64[ns]"), time), **coordinates},
            {"Conventions": _cf.CONVENTIONS, "title": self.long_name},
        )
        _cf.encode_times(dataset.variables.values())
        return dataset


def _restore(version: int, kind: type[Result], state: dict[str, Any]) -> Result:
    """Stored pickles name this function and the classes, so they must stay where they are."""
    if version != 1:
        raise ValueError(f"this result was pickled by a later jmafast (format {version})")
    return kind(**state)


def described(plan: Plan) -> dict[str, Any]:
    """The members of a result that has one time for each field."""
    header, times = plan.entries[0].header(), as_times(entry.end for entry in plan.entries)
    return {
        "times": times,
        "bounds": np.stack([as_times(entry.start for entry in plan.entries), times], axis=1),
        "missing": plan.missing(),
        "skipped": plan.skipped,
        "_quantity": header._quantity,
        "_statistic": header.statistic,
    }


class _Maps:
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

        axes: Axes = plot_map(self, ax, Style(bbox, cmap, vmin, vmax, title), index)
        return axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stack(Result, _Maps):
    """`values` is (time, row, column)."""

    grid: Grid

    def to_xarray(self) -> xarray.Dataset:
        return self._dataset(*_cf.grid_coordinates(self.grid))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Aggregate(Result, _Maps):
    """`values` (float64) and `count` are (period, row, column)."""

    grid: Grid
    #: How many valid values each cell had.
    count: NDArray[np.int32]
    how: str

    def to_xarray(self) -> xarray.Dataset:
        count = self.count, {"long_name": "number of valid values", "units": "1"}
        dimensions, coordinates = _cf.grid_coordinates(self.grid)
        return self._dataset(dimensions, coordinates, count=count)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Series(Result):
    """`values` (float64) is (time, point)."""

    latitudes: NDArray[np.float64]
    longitudes: NDArray[np.float64]
    names: tuple[str, ...]
    #: With `with_quality=True`, the sunshine quality number of each value's cell; 0 outside.
    quality: NDArray[np.uint8] | None

    @property
    def quality_classes(self) -> NDArray[np.str_] | None:
        """`quality` as "normal", "slightly_suspect" and so on; "" outside the area."""
        codes = LOCAL[SUNSHINE_QUALITY].codes or {}
        names = np.array([codes.get(number, "") for number in range(256)])
        return None if self.quality is None else names[self.quality]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a line for each point, against JST."""
        from jmafast._plot.series import draw_series

        axes: Axes = draw_series(self, ax, on_screen=True)
        return axes

    def to_xarray(self) -> xarray.Dataset:
        label = {"long_name": "name of the point", "cf_role": "timeseries_id"}
        coordinates = {
            "name": ("point", np.array(self.names, object), label),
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
