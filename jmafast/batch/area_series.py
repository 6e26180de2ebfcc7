"""`AreaSeries`: what `zonal` returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import BBox, Geometry
from jmafast._model.layers import Layer
from jmafast._model.quantity import Quantity
from jmafast._model.views import InMemory
from jmafast._util.extras import require
from jmafast._util.names import storable
from jmafast._util.optional_types import Axes, Colormap, xarray
from jmafast._util.public import public
from jmafast._writers import cf as _cf
from jmafast._writers.formats import Block, Views
from jmafast._writers.tables import point_blocks
from jmafast.batch.results import Result
from jmafast.errors import SelectionError

if TYPE_CHECKING:
    from jmafast._plot.maps import Style


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AreaSeries(Result):
    """A series for each area, from `jmafast.zonal`.

    Attributes
    ----------
    values : ndarray
        (time, area), as float64. NaN where no part of the area had a value.
    coverage : ndarray
        (time, area): the share of the area that had a value, from 0 to 1.
    names : tuple of str
    km2 : ndarray
        The size of each area, with any part that is outside the grid.
    how, at_least
        As they were given.
    times, bounds, missing, skipped
        As in `Stack`.
    """

    coverage: NDArray[np.float64]
    names: tuple[str, ...]
    km2: NDArray[np.float64]
    how: str
    at_least: float | None
    #: As well-known binary, so that a pickle opens without shapely.
    _outlines: tuple[bytes, ...]

    def to_xarray(self) -> xarray.Dataset:
        """The values and `coverage` on (time, area). It needs the `xarray` extra."""
        coordinates = {
            "name": ("area", storable(self.names), {"long_name": "name of the area"}),
            "km2": ("area", self.km2, {"long_name": "size of the area", "units": "km2"}),
        }
        coverage = {"long_name": "share of the area that had a value", "units": "1"}
        dataset = self._dataset(("area",), coordinates, coverage=(self.coverage, coverage))
        # CF reads "area:" as the horizontal extent, which is also what the dimension stands for.
        attributes = dataset[self.name].attrs
        if self.how == "share":
            attributes.pop("cell_methods", None)
        else:
            methods = attributes.get("cell_methods", ""), f"area: {_cf.METHODS[self.how]}"
            attributes["cell_methods"] = " ".join(methods).strip()
        return dataset

    def plot(
        self,
        index: int | None = None,
        ax: Axes | None = None,
        *,
        bbox: BBox | None = None,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        title: str | None = None,
    ) -> Axes:
        """Draw a line for each area against JST, or a map of the areas for one time.

        Parameters
        ----------
        index : int, optional
            The position in `times` to draw as a map. A result of one time is always a map.
        ax : matplotlib Axes, optional
        bbox, cmap, vmin, vmax, title : optional
            As in `Field.plot`. All but the title are for a map.

        Returns
        -------
        Axes

        Raises
        ------
        SelectionError
            If there is no such index.

        Examples
        --------
        >>> import jmafast, shapely
        >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(3)]
        >>> snow = jmafast.zonal(hours, "snowfall", {"Toyama": shapely.box(137, 36.4, 137.5, 36.7)})
        >>> lines, last_hour = snow.plot(), snow.plot(-1)
        """
        from jmafast._plot.maps import Style

        axes: Axes = self._draw(index, ax, Style(bbox, cmap, vmin, vmax, title), on_screen=True)
        return axes

    def _draw(self, index: int | None, ax: Any, style: Style, on_screen: bool) -> Any:
        from jmafast._plot.areas import draw_areas
        from jmafast._plot.figures import literal
        from jmafast._plot.series import Lines, draw_series
        from jmafast._plot.subjects import subject_of

        if index is None and len(self.times) > 1:
            if any(option is not None for option in style._replace(title=None)):
                raise ValueError("bbox, cmap, vmin and vmax are for a map; give the time's index")
            lines = Lines(self.values, self.names, self._titled(), self.bounds, self.missing)
            ax = draw_series(lines._replace(noun="areas"), ax, on_screen)
            if style.title is not None:
                literal(ax.set_title(style.title, loc="left", fontsize=11))
            return ax
        index = index or 0
        if not -len(self.times) <= index < len(self.times):
            raise SelectionError(f"there is no index {index} among {len(self.times)} times")
        cells = InMemory(self.values[index][None], Geometry("areas", (1, len(self.names))))
        start, end = self.bounds[index].astype(np.int64).tolist()
        subject = subject_of(Layer(cells, self._titled(), start, end))
        if self.how == "share":
            subject = subject._replace(scale=subject.scale._replace(colours="Blues", low=0, high=1))
        shapes = require("shapely", "areas").from_wkb(self._outlines)
        return draw_areas(shapes, self.names, subject, style, ax, on_screen)

    def _titled(self) -> Quantity:
        if self.how == "share":
            return self._quantity._replace(units="share")
        return self._quantity._replace(long_name=f"{self.long_name}, area {_cf.METHODS[self.how]}")

    def _blocks(self) -> Iterator[Block]:
        columns = {self.name: self.values, "coverage": self.coverage}
        return point_blocks(self.times, {"name": storable(self.names)}, columns)

    def _figure(self) -> Any:
        from jmafast._plot.maps import Style

        return self._draw(None, None, Style(), on_screen=False).figure

    def _views(self) -> Views:
        return Views(self._blocks, self.to_xarray, figure=self._figure)
