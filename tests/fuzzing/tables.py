"""Base data and lists of points."""

import gzip
import json
import tempfile
import zipfile

import numpy as np
from builders import zip_

from jmafast import testing
from jmafast._places.points import parse_points


def base_csv(data):
    from jmafast.climate.inputs.base import checked, parse_csv

    base = checked(parse_csv(data, "1-1.csv"), "1-1.csv")
    assert base.values.shape == (9, base.end - base.first)


def points(data):
    found = parse_points(data, "points.csv")
    assert len(found.names) == len(found.latitudes) > 0
    assert (np.abs(found.latitudes) <= 90).all()
    assert np.isfinite(found.longitudes).all()
    "".join(found.names).encode()  # every output holds them as UTF-8


def base_seeds():
    with tempfile.TemporaryDirectory() as folder:
        path = next(testing.base_data(folder, start_year=2020).glob("*.gz"))
        text = b"".join(gzip.decompress(path.read_bytes()).splitlines(True)[:5])
    yield from (text, gzip.compress(text), text.decode().encode("utf-16"))
    yield b"title\r\n" + text.replace(b",", b";").replace(b".", b",").replace(b"-", b"/")
    yield text.replace(b"0.0000", b'"1.2345678901234567e-5"')


def points_seeds():
    yield b"name,lat,lon,elevation\nTokyo,35.69,139.75,25\n"
    yield "地点一覧\n地点名\t緯度\t経度\n東京\t３５度４１分\t139°45'00\"E\n".encode("cp932")
    yield "sep=;\nmesh;id\n5339-46-11;007\n".encode("utf-16")
    yield "観測所名,緯度(度),緯度(分),経度(度),経度(分)\n東京,35,41.5,139,45\n".encode("euc_jp")
    yield b"35.6,139.7\r\n"


_XML = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_XML}/spreadsheetml/2006/main", f"{_XML}/officeDocument/2006/relationships"
_KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
WORKBOOK = {
    "[Content_Types].xml": f'<Types xmlns="{_XML}/package/2006/content-types"><Override '
    f'PartName="/xl/workbook.xml" ContentType="{_KIND}.sheet.main+xml"/></Types>',
    "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><sheets>'
    '<sheet name="a" sheetId="1" r:id="a"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_XML}/package/2006/relationships">'
    f'<Relationship Id="a" Type="{_LINKS}/worksheet" Target="a.xml"/></Relationships>',
}


def workbook(rows):
    sheet = f'<worksheet xmlns="{_MAIN}"><sheetData>'.encode() + rows + b"</sheetData></worksheet>"
    return zip_(WORKBOOK | {"xl/a.xml": sheet}, zipfile.ZIP_STORED)


def point_formats(data):
    """GeoJSON, a workbook, or the rows of a sheet, which are put in a sound workbook."""
    points(workbook(data) if data.startswith(b"<") else data)


def point_formats_seeds():
    point = {"type": "Point", "coordinates": [139.75, 35.69, 25]}
    several = {"type": "MultiPoint", "coordinates": [[135, 34.5]]}
    features = [
        {"type": "Feature", "id": 7, "geometry": point, "properties": {"name": "東京", "標高": 5}},
        {"type": "Feature", "geometry": several, "properties": {"name": None, "a": [{}]}},
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:4326"}}
    for top in (
        point,
        features[0],
        {"type": "FeatureCollection", "crs": crs, "features": features},
    ):
        yield json.dumps(top).encode()
    words = (f'<c t="inlineStr"><is><t>{word}</t></is></c>' for word in ("name", "lat", "lon"))
    rows = f'<row r="1">{"".join(words)}</row><row r="3"><c r="A3" t="b"><v>1</v></c>'
    rows += '<c r="B3"><v>35.5</v></c><c r="C3" t="n"><f>130+9</f><v>139</v></c></row>'
    yield from (rows.encode(), workbook(rows.encode()))


TARGETS = {
    "base_csv": (base_csv, base_seeds),
    "points": (points, points_seeds),
    "point_formats": (point_formats, point_formats_seeds),
}
