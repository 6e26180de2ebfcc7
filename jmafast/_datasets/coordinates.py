"""The coordinates that the layouts by reference time and by valid time share."""

from collections.abc import Container, Iterable
from itertools import chain, count
from typing import Any

from jmafast._datasets import cf
from jmafast._geometry.cells import Geometry
from jmafast._model.attributes import Labels

#: For each kind of level, cfgrib's name for its coordinate, and the coordinate's CF attributes.
LEVELS = {
    "isobaric": ("isobaricInhPa", {"standard_name": "air_pressure", "positive": "down"}),
    "height_above_ground": ("heightAboveGround", {"standard_name": "height", "positive": "up"}),
    "height_above_sea": ("heightAboveSea", {"standard_name": "altitude", "positive": "up"}),
    "depth_below_land": ("depthBelowLand", {"standard_name": "depth", "positive": "down"}),
    "depth_below_sea": ("depthBelowSea", {"standard_name": "depth", "positive": "down"}),
    "isentropic": ("theta", {"standard_name": "air_potential_temperature"}),
}
REFERENCE_TIME = {"standard_name": "forecast_reference_time", "long_name": "reference time"}
VALID_TIME = {"standard_name": "time", "long_name": "valid time"}
STEP = {"standard_name": "forecast_period", "long_name": "time since the reference time"}
MEMBER = {"standard_name": "realization", "long_name": "ensemble member", "units": "1"}


def unused_name(name: str, taken: Container[str]) -> str:
    """Return the name, with "_2", "_3" and so on after it if it is taken."""
    names = chain([name], (f"{name}_{n}" for n in count(2)))
    return next(each for each in names if each not in taken)


def positions(labels: Iterable[Any]) -> dict[Any, int]:
    return {label: position for position, label in enumerate(labels)}


def level_coordinate(labels: Labels) -> tuple[str, cf.Attributes]:
    """Return the name and attributes of the coordinate for a series' kind of level."""
    kind, units = labels["level_type"] or "", labels["level_units"]
    name, attributes = LEVELS.get(kind, (kind, {}))
    return name, {"long_name": kind.replace("_", " "), "units": units or "1"} | attributes


class GridCoordinates:
    """Gives each grid its two dimensions, and adds their coordinates to the dataset's."""

    def __init__(self, coordinates: dict[str, Any]) -> None:
        self._coordinates = coordinates
        self._grids: dict[Geometry, tuple[str, str]] = {}
        self._auxiliary: dict[Geometry, list[str]] = {}
        self._attributes: dict[Geometry, cf.Attributes] = {}

    def dimensions(self, grid: Geometry) -> tuple[str, str]:
        if grid not in self._grids:
            suffix = f"_{len(self._grids) + 1}" if self._grids else ""
            (rows, columns), coordinates = cf.grid_coordinates(grid)
            auxiliary, attributes = [], {}
            for name, (along, *rest) in coordinates.items():
                own = name if name == "crs" else name + suffix  # all grids in degrees share `crs`
                dimensions = [along] if isinstance(along, str) else along
                self._coordinates[own] = tuple(each + suffix for each in dimensions), *rest
                if not along:
                    attributes["grid_mapping"] = own
                elif along != name:
                    auxiliary.append(own)
            if why := grid.contradiction():
                attributes["comment"] = f"no coordinates: {why}"
            self._auxiliary[grid], self._attributes[grid] = auxiliary, attributes
            self._grids[grid] = rows + suffix, columns + suffix
        return self._grids[grid]

    def auxiliary(self, grid: Geometry) -> list[str]:
        """Return the coordinates that a variable must list, since they are not its dimensions."""
        self.dimensions(grid)
        return self._auxiliary[grid]

    def attributes(self, grid: Geometry) -> cf.Attributes:
        """Return the attributes by which a variable refers to its grid."""
        self.dimensions(grid)
        return self._attributes[grid]
