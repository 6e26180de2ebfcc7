"""Reads the outlines and attributes of a file of areas through GDAL, in the right encoding."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jmafast._places import geojson
from jmafast._places.area_sources import AreaSource, find_source
from jmafast._util.decoding import decode, windows_superset
from jmafast._util.extras import require
from jmafast._util.wording import first_few
from jmafast.errors import FormatError

# GDAL passes text in this encoding through unchanged, so we can recover the original octets.
_LATIN_1 = "ISO-8859-1"


class Features(NamedTuple):
    shapes: Sequence[Any]
    crs: Any
    columns: Mapping[str, Any]
    #: The names to use if no column gives them.
    labels: Sequence[Any] | None = None


def read_features(path: Path, layer: str | None, encoding: str | None) -> Features:
    pyogrio = require("pyogrio", "areas")
    source, layer = find_source(path, layer)
    try:
        if encoding:
            encoding = windows_superset(encoding)
            "".encode(encoding)
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}; try cp932 or utf-8") from None
    try:
        if source.suffix == ".shp":
            return _from_shapefile(source, layer, encoding)
        if source.suffix in (".geojson", ".json") or _starts_as_json(source):
            return _from_json(source, layer, encoding)
        return _through_gdal(source.gdal_path, path, layer, encoding)
    except UnicodeError:
        raise FormatError(
            f"{path}: its text is not in the stated encoding; set encoding=, such as 'cp932'"
        ) from None
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        # GDAL cannot reach a zipped folder whose CP932 name ends in the octet of a backslash.
        advice = "; try unzipping it first" if source.member and path.is_file() else ""
        raise FormatError(
            f"{path} cannot be read as GeoJSON, a Shapefile or a GeoPackage: {error}{advice}"
        ) from None


def _through_gdal(
    data: str | bytes, path: Path, layer: str | None, encoding: str | None
) -> Features:
    pyogrio, shapely = require("pyogrio", "areas"), require("shapely", "areas")
    layers = [name for name, kind in pyogrio.list_layers(data) if kind]
    if not layers:
        raise FormatError(f"{path} holds no polygon")
    if layer not in layers and (layer is not None or len(layers) > 1):
        raise ValueError(f"{path} has the layers {first_few(layers, 20)}; choose with layer=")
    # Data in memory gets a new layer name each time that it is opened.
    layer = None if isinstance(data, bytes) and len(layers) == 1 else layer or layers[0]
    driver = pyogrio.read_info(data, layer=layer, encoding=encoding)["driver"]
    options = {"DATE_AS_STRING": "YES"} if driver == "GeoJSON" else {}  # names stay text
    meta, _, outlines, fields = pyogrio.raw.read(
        data, layer, encoding, force_2d=True, datetime_as_string=True, **options
    )
    columns = {key: each.tolist() for key, each in zip(meta["fields"], fields, strict=True)}
    return Features(shapely.from_wkb(outlines, on_invalid="fix"), meta["crs"], columns)


def _from_shapefile(source: AreaSource, layer: str | None, encoding: str | None) -> Features:
    if source.part(".shx") is None:
        raise FormatError(
            f"{source.container}: the Shapefile's .shx file is missing; "
            "keep its .shp, .shx, .dbf and .prj files together"
        )
    code_page = source.part(".cpg")
    stated = encoding or (code_page and _stated_encoding(code_page.read()))
    if stated and stated not in ("utf-8", "cp932"):
        return _through_gdal(source.gdal_path, source.container, layer, encoding)
    # Without a .cpg file, GDAL uses the language code in the .dbf file, or else Latin-1.
    read_as = _LATIN_1 if stated or code_page else None
    features = _through_gdal(source.gdal_path, source.container, layer, read_as)
    if stated:
        return _recoded(features, stated)
    for guess in ("utf-8", "cp932"):
        with suppress(UnicodeError):
            return _recoded(features, guess)
    return features


def _stated_encoding(code_page: bytes) -> str | None:
    """Return the encoding in a .cpg file, or None for one that names none, such as "System"."""
    label = windows_superset(code_page.decode("utf-8-sig", "replace").strip())
    if label == "65001":
        return "utf-8"
    with suppress(LookupError, ValueError):
        return codecs.lookup(label).name
    return label if re.search("[0-9]", label) else None  # GDAL knows "ANSI 1252" and "88591"


def _recoded(features: Features, encoding: str) -> Features:
    """Decode again the attributes that were read as Latin-1."""

    def recoded(text: Any) -> Any:
        if not isinstance(text, str):
            return text
        # An incremental decoder tolerates a last character that the field's fixed width cut in two.
        return codecs.getincrementaldecoder(encoding)().decode(text.encode("latin-1"))

    columns = {recoded(key): [*map(recoded, texts)] for key, texts in features.columns.items()}
    return features._replace(columns=columns)


def _starts_as_json(source: AreaSource) -> bool:
    if source.member or not source.container.is_file():
        return False
    with source.container.open("rb") as file:
        return file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _from_json(source: AreaSource, layer: str | None, encoding: str | None) -> Features:
    """Read a GeoJSON file, making up for two weaknesses of GDAL.

    GDAL reads only UTF-8, and silently leaves out the features that it does not understand.
    """
    name, octets = str(source.container), source.read()
    try:
        text = octets.decode(encoding or "utf-8")
        is_utf_8 = not encoding and "\0" not in text
    except UnicodeError:
        is_utf_8 = False
    if not is_utf_8:
        text = decode(octets, name, encoding)
    del octets
    try:
        top = json.loads(text.lstrip("\ufeff"), object_hook=_without_coordinates, strict=False)
    except (ValueError, RecursionError):  # GDAL also takes a feature on each line
        top = None
    if problem := geojson.misspelt_type(top):
        raise FormatError(f"{name}, {problem}")
    if is_utf_8:
        features = _through_gdal(source.gdal_path, source.container, layer, None)
    else:
        features = _through_gdal(text.encode(), source.container, layer, None)
    if top is None and len(features.shapes) < (count := len(re.findall(r'"geometry"\s*:', text))):
        raise FormatError(
            f"{name}: only {len(features.shapes)} of its {count} features can be read; "
            'save them as one FeatureCollection in valid JSON, each with "type": "Feature"'
        )
    return features


def _without_coordinates(item: dict[str, Any]) -> dict[str, Any]:
    """Drop the coordinates as they are parsed: as Python objects they could fill the memory."""
    item.pop("coordinates", None)
    return item
