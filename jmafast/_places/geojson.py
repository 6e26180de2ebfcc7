"""Reads the points of a GeoJSON text (RFC 7946), and checks the types of GeoJSON objects."""

import json
import re
from typing import Any, NamedTuple

from jmafast.errors import FormatError

# These codes mean longitude and latitude on WGS 84, JGD2000 or JGD2011, which agree within a few
# metres.
_DEGREES = re.compile(r"(CRS:?84h?|\b(4326|4979|4612|6668|6697))\"", re.IGNORECASE)
_GEOMETRIES = ("point", "linestring", "polygon", "geometrycollection")


class Feature(NamedTuple):
    position: list[str]  # longitude, latitude and perhaps height, as written
    properties: dict[str, str]


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:', text))


def misspelt_type(top: Any) -> str | None:
    """Describe the first wrong "type" in a collection of features; None if all are right."""
    top = _lower_keys(top)
    if not isinstance(top.get("features"), list):
        return None
    if "geometrytype" in top or "spatialreference" in top:  # Esri's JSON has no types
        return None
    if str(top.get("type", "FeatureCollection")).lower() != "featurecollection":
        return f"top level: the type is {top['type']!r:.40}; write 'FeatureCollection'"
    for number, feature in enumerate(map(_lower_keys, top["features"]), 1):
        kind = feature.get("type")
        if kind != "Feature":
            stated = "missing" if kind is None else f"{kind!r:.40}"
            return f"feature {number}: the type is {stated}; write 'Feature'"
        if isinstance(geometry := feature.get("geometry"), dict) and geometry:
            kind = _lower_keys(geometry).get("type")
            if str(kind).lower().removeprefix("multi") not in _GEOMETRIES:
                return (
                    f"feature {number}: the geometry's type is {kind!r:.40}; "
                    "write 'Polygon' or 'MultiPolygon'"
                )
    return None


def _lower_keys(item: Any) -> dict[str, Any]:
    """Return a JSON object with lower-case keys, as GDAL reads it. Other values give {}."""
    return {key.lower(): value for key, value in item.items()} if isinstance(item, dict) else {}


def features(text: str, name: str) -> list[Feature]:
    """Return the Point features of a GeoJSON text. `name` is the file's name, for messages."""
    try:
        top = json.loads(text, parse_int=str, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{name}: this is not valid JSON: {error}") from None
    if not isinstance(top, dict) or "type" not in top:
        raise FormatError(f"{name}: this is JSON but not GeoJSON; give a FeatureCollection, or CSV")
    if top.get("crs") and not _DEGREES.search(crs := json.dumps(top["crs"])):
        raise FormatError(f"{name}: the crs is {crs[:120]}; export the points in EPSG:4326")
    items = top.get("features") if top["type"] == "FeatureCollection" else [top]
    if not isinstance(items, list) or not items:
        raise FormatError(f"{name}: there are no points; add a Point feature for each")
    return [_feature(item, f"{name}, feature {n}") for n, item in enumerate(items, 1)]


def _feature(item: Any, where: str) -> Feature:
    item = item if isinstance(item, dict) else {}
    geometry = item.get("geometry", item)
    geometry = geometry if isinstance(geometry, dict) else {}
    kind, position = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind, position = "Point", position[0]
    if kind != "Point":
        raise FormatError(
            f"{where}: the geometry is {str(kind or 'missing')[:40]}; "
            "give one Point for each place, such as its centroid"
        )
    if not (
        isinstance(position, list)
        and len(position) >= 2
        and all(isinstance(number, str) for number in position[:2])
    ):
        raise FormatError(f"{where}: the coordinates are not [longitude, latitude]")
    given = item.get("properties")
    properties = dict(given) if isinstance(given, dict) else {}
    if "id" in item:
        properties.setdefault("id", item["id"])
    return Feature([*map(_cell, position[:3])], {k: _cell(v) for k, v in properties.items()})


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()
