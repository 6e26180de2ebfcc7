"""Reads named polygons from files, data frames and mappings, and converts them to degrees."""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from jmafast._geometry.weights import polygons_of
from jmafast._places.area_files import Features, read_features
from jmafast._util.arrays import Array
from jmafast._util.extras import require
from jmafast._util.paths import StrPath
from jmafast._util.wording import first_few
from jmafast.errors import FormatError, JmafastWarning

_NAME_COLUMNS = ("name", "名称", "名前")
# A straight edge on a plane is a curve in degrees, so it is cut into pieces first.
_PIECE_METRES = 200


class GeoFrame(Protocol):
    """A GeoDataFrame or a GeoSeries."""

    @property
    def __geo_interface__(self) -> Any: ...


#: A file of polygons, a data frame of them, or names with their geometries.
AreaSource: TypeAlias = StrPath | GeoFrame | Mapping[Any, Any]


class Areas(NamedTuple):
    names: tuple[str, ...]
    #: Valid shapely polygons and multipolygons, which may be empty.
    shapes: Array


def read_areas(
    areas: Any,
    name_column: str | None = None,
    *,
    dissolve: bool = False,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Areas:
    """Return valid, named polygons in degrees. `jmafast.zonal` describes the arguments."""
    shapely = require("shapely", "areas")
    is_file = isinstance(areas, str | os.PathLike)
    if not is_file and (layer or encoding):
        raise ValueError("layer and encoding apply only where areas is a file")
    features = read_features(Path(areas), layer, encoding) if is_file else _from_object(areas)
    owner, error = (str(areas), FormatError) if is_file else ("areas", ValueError)
    if not len(features.shapes):
        raise error(f"{owner} holds no polygon")
    names = _names(features, name_column, owner)
    shapes = np.empty(len(names), object)
    shapes[:] = [shapely.Polygon() if each is None else each for each in features.shapes]

    def listed(chosen: Array) -> str:
        return first_few(repr(names[k]) for k in np.flatnonzero(chosen))

    empty = shapely.is_empty(shapes)
    if (not_polygons := (shapely.get_dimensions(shapes) < 2) & ~empty).any():
        raise error(
            f"{owner}: {listed(not_polygons)} must be polygons, not points or lines; "
            "jmafast.extract gives series at points"
        )
    crs = features.crs if crs is None else crs
    shapes = _in_degrees(shapes, crs)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(off_globe := owners[~(np.abs(points) <= (720, 90)).all(axis=1)]):
        raise error(
            f"{owner}: the coordinates of {listed(np.bincount(off_globe))} are no longitudes and "
            "latitudes, in that order; name their system with crs=, such as crs='EPSG:6677'"
        )
    if is_file and crs is None:
        _warn(f"{owner} names no coordinate system, so it is read as degrees; crs= sets one")
    if (invalid := ~shapely.is_valid(shapes)).any():
        _warn(f"{owner}: the outlines of {listed(invalid)} are not valid, and were repaired")
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=False
        )
    for k in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        shapes[k] = polygons_of(shapes[k])
    if (empty := shapely.is_empty(shapes)).any():
        _warn(f"{owner}: there is no outline for {listed(empty)}")
    return _join_repeated_names(names, shapes, dissolve, owner)


def _warn(text: str, depth: int = 0) -> None:
    warnings.warn(text, JmafastWarning, stacklevel=4 + depth)


def _from_object(areas: Any) -> Features:
    if hasattr(areas, "crs") and hasattr(areas, "geometry"):  # a GeoDataFrame or GeoSeries
        keys = [key for key in getattr(areas, "columns", ()) if key != areas.geometry.name]
        columns = {str(key): areas[key].astype(object).where(areas[key].notna()) for key in keys}
        is_numbered = areas.index.name is None and areas.index.dtype.kind == "i"
        labels = None if is_numbered else list(areas.index)
        return Features(list(areas.geometry), areas.crs, columns, labels)
    if not isinstance(areas, Mapping):
        raise TypeError(
            "areas must be a path, a GeoDataFrame, or a mapping of names to geometries such as "
            f"{{'basin': polygon}}, not {type(areas).__name__}"
        )
    if areas.get("type") == "Feature":
        areas = {"features": [areas]}
    if isinstance(areas.get("features"), list | tuple):
        rows = [feature.get("properties") or {} for feature in areas["features"]]
        keys = list(dict.fromkeys(key for row in rows for key in row))
        shapes = [_shape(each.get("geometry"), k) for k, each in enumerate(areas["features"], 1)]
        crs = (areas.get("crs") or {}).get("properties", {}).get("name")
        return Features(shapes, crs, {key: [row.get(key) for row in rows] for key in keys})
    return Features([_shape(each, key) for key, each in areas.items()], None, {}, list(areas))


def _shape(given: Any, name: object) -> Any:
    shapely = require("shapely", "areas")
    if given is None or isinstance(given, shapely.Geometry):
        return given
    try:
        return shapely.geometry.shape(given)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise ValueError(
            f"the area {name!r} must be a shapely or GeoJSON geometry, not {given!r:.60}"
        ) from None


def _names(features: Features, column: str | None, owner: str) -> list[str]:
    if column is None:
        column = next((key for key in features.columns if key.lower() in _NAME_COLUMNS), None)
    elif column not in features.columns:
        raise ValueError(
            f"{owner} has no column {column!r}; its columns are "
            f"{first_few(features.columns, 30) or 'none, so leave out name_column'}"
        )
    given = features.labels if column is None else features.columns[column]
    if given is None:
        return [str(k + 1) for k in range(len(features.shapes))]
    return [_name_text(value) or f"unnamed {k}" for k, value in enumerate(given, 1)]


def _name_text(value: Any) -> str:
    if isinstance(value, float):  # a column with gaps holds its whole numbers as floats
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _in_degrees(shapes: Array, crs: Any) -> Array:
    shapely = require("shapely", "areas")
    shapes[:] = shapely.force_2d(shapes)
    if crs is None:
        return shapes
    pyproj = require("pyproj", "areas")
    try:
        system = pyproj.CRS(crs)
        move = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True, force_over=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"the areas' coordinate system cannot be used; set crs=, such as 'EPSG:6668': {error}"
        ) from None
    if system.is_projected:
        piece = _PIECE_METRES / system.axis_info[0].unit_conversion_factor
        usable = shapely.is_valid(shapes) & ~shapely.is_empty(shapes)
        lengths = np.maximum(piece, shapely.length(shapes[usable]) / 1e5)
        shapes[usable] = shapely.segmentize(shapes[usable], lengths)
    moved: Array = shapely.transform(shapes, move.transform, interleaved=False)
    return moved


def _join_repeated_names(names: list[str], shapes: Array, dissolve: bool, owner: str) -> Areas:
    rows = defaultdict(list)
    for k, name in enumerate(names):
        rows[name].append(k)
    repeated = [repr(name) for name, own in rows.items() if len(own) > 1]
    if repeated and dissolve:
        union = require("shapely", "areas").union_all
        joined = np.empty(len(rows), object)
        joined[:] = [
            union(shapes[own]) if len(own) > 1 else shapes[own[0]] for own in rows.values()
        ]
        return Areas(tuple(rows), joined)
    if repeated:
        _warn(
            f"{owner}: several features are named {first_few(repeated)}, and each has its own "
            "series; dissolve=True joins those of one name",
            1,
        )
    return Areas(tuple(names), shapes)
