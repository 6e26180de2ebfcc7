"""The names and attributes that the backend's datasets share with those of `open_dataset`."""

from collections.abc import Container, Iterable, Sequence
from itertools import chain, count
from typing import Any

import numpy as np
import xarray

from jmafast._geometry.cells import Geometry
from jmafast._index.key import Entry
from jmafast._writers import cf as _cf
from jmafast.grib.header import if_known

# cfgrib's name for a kind of level, and what CF wants said of it.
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
MEMBER = {"standard_name": "realization", "long_name": "ensemble member", "units": "1"}


def unused(name: str, taken: Container[str]) -> str:
    names = chain([name], (f"{name}_{n}" for n in count(2)))
    return next(each for each in names if each not in taken)


def positions(labels: Iterable[Any]) -> dict[Any, int]:
    return {label: position for position, label in enumerate(labels)}


def level_coordinate(entry: Entry) -> tuple[str, _cf.Attributes]:
    """The name and attributes of a coordinate for this entry's kind of level."""
    kind, units = entry.key.level_type or "", entry.header().level_units
    name, attributes = LEVELS.get(kind, (kind, {}))
    return name, {"long_name": kind.replace("_", " "), "units": units or "1"} | attributes


class Planes:
    """Gives each grid its two dimensions, and adds their coordinates to the dataset's."""

    def __init__(self, coordinates: dict[str, Any]) -> None:
        self._coordinates = coordinates
        self._grids: dict[Geometry, tuple[str, str]] = {}
        self._auxiliary: dict[Geometry, list[str]] = {}
        self._attributes: dict[Geometry, _cf.Attributes] = {}

    def dimensions(self, grid: Geometry) -> tuple[str, str]:
        if grid not in self._grids:
            suffix = f"_{len(self._grids) + 1}" if self._grids else ""
            (rows, columns), coordinates = _cf.grid_coordinates(grid)
            auxiliary, attributes = [], {}
            for name, (along, *rest) in coordinates.items():
                own = name if name == "crs" else name + suffix  # all plain degrees share one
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
        """The coordinates that a variable must list, since they are not its dimensions."""
        self.dimensions(grid)
        return self._auxiliary[grid]

    def attributes(self, grid: Geometry) -> _cf.Attributes:
        """What a variable says of its grid."""
        self.dimensions(grid)
        return self._attributes[grid]


def variable_attributes(
    entry: Entry, dtype: np.dtype[Any], with_level: bool, statistic_axis: str = "time"
) -> _cf.Attributes:
    """`with_level` is for a variable that has the entry's level alone."""
    field, key, quantity = entry.header(), entry.key, entry.quantity
    attributes = _cf.attributes(quantity, dtype)
    attributes |= _cf.cell_methods(quantity, key.statistic, statistic_axis)
    above, below = key.threshold or (None, None)
    level = key.level if with_level else None
    described = {
        "parameter": "/".join(map(str, field.parameter)),
        "level_type": key.level_type,
        "level": level,
        "second_level": key.second_level,
        "level_units": None if level is None else if_known(field, "level_units"),
        "threshold_above": above,
        "threshold_below": below,
        # Stores that were written without it must still match where the name says it.
        "variant": None if key.name.endswith(f"_{key.variant}") else key.variant,
    }
    return attributes | {key: value for key, value in described.items() if value is not None}


def assembled(
    data: dict[str, xarray.Variable],
    coordinates: dict[str, Any],
    examples: Sequence[Entry],
    entries: Iterable[Entry],
) -> xarray.Dataset:
    """The dataset of these entries, of which `examples` has one for each variable."""
    if {"sunshine_duration", "sunshine_quality"} <= data.keys():
        data["sunshine_duration"].attrs["ancillary_variables"] = "sunshine_quality"
    headers = [entry.header() for entry in examples]
    products = dict.fromkeys(field.product.long_name for field in headers if field.product)
    attributes = {"Conventions": _cf.CONVENTIONS, "title": "; ".join(products) or "GRIB2 fields"}
    if all(field.centre == 34 for field in headers):
        attributes["institution"] = "Japan Meteorological Agency"
    if any(entry.field.record.is_test for entry in entries):
        attributes["comment"] = "holds a test transmission, not operational data"
    dataset = xarray.Dataset(data, coordinates, attributes)
    _cf.encode_times(dataset.variables.values())
    return dataset
