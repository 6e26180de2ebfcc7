import random
from fractions import Fraction as F

import numpy as np
import pytest

from jmafast import FormatError, JmafastError, LimitError, limits
from jmafast._places.places import check_coordinates
from jmafast._places.points import parse_points, read_points

TABLE = "地点名,緯度,経度,標高\n東京,35.69,139.75,25.2\n007,43.06,141.33,\n"


def parse(text):
    return parse_points(text.encode() if isinstance(text, str) else text, "p.csv")


@pytest.mark.parametrize(
    "octets",
    [TABLE.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")]
    + [TABLE.encode(codec) for codec in ("utf-32", "cp932", "euc-jp")],
)
def test_encodings(octets):
    np.testing.assert_equal(
        tuple(parse(octets)), (["東京", "007"], [35.69, 43.06], [139.75, 141.33], [25.2, np.nan])
    )


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("35.5,139.25", "1"),
        ("# places\n007,35.5,139.25,,\n", "007"),
        ("A, B;35,5;139,25", "A, B"),
        ("sep=|\r\nlat|lon\r\n35.5|139.25", "1"),
        ("Sites, 2024\r\rLNG\tID\tLatitude [°N]\tName\r\t\t\r139,25\t9\t35,5\tＡ 1\r", "Ａ 1"),
        ('site , lat , lon, note\n "a ""b"",\nc" , 35.5 , 139.25', 'a "b",\nc'),
        ("名称，北緯（度），東経（度）\n　津　，＋３５．５，１３９．２５", "津"),
        ("name,lat,lon\n#1,35°30'00\"N,東経139度15分\n", "#1"),
        ("# lat,lon\n3.55e1,139.25E\nlat,lon\n", "1"),
        ("観測所番号,観測所名,緯度(度),緯度(分),経度(度),経度(分)\n1,柏,35,30.0,139,15", "柏"),
    ],
)
def test_layouts(text, name):
    np.testing.assert_equal(tuple(parse(text)), ([name], [35.5], [139.25], [np.nan]))


def test_joined_files_and_signs():
    points = parse("lat,lon\n−1.5,2°30'W\n\ufefflon,lat\n3,35度41分22秒\n")
    assert points.latitudes.tolist() == [-1.5, float(35 + F(41, 60) + F(22, 3600))]
    assert points.longitudes.tolist() == [-2.5, 3]


def test_mesh_codes():
    points = parse("Mesh\n名前,メッシュコード\nmesh,5439\n,5439-00-00\n")
    assert points.names == ["mesh", "2"]
    assert points.latitudes.tolist() == [float(36 + F(1, 3)), float(36 + F(1, 240))]
    assert points.longitudes.tolist() == [139.5, float(139 + F(1, 160))]


def test_elevations():
    text = "lat;lon;alt\n35.5;139;3,776\n35,5;139;3,776\n35;139;-2 m\n35;139;N/A"
    np.testing.assert_equal(parse(text).elevations, [3776, 3.776, -2, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no points"),
        ("lat,lon\n", "no points"),
        ("lat,lon\n\n139.7,35.6", "line 3: latitude 139.7.*swapped"),
        ("139.7,35.6", "line 1.*swapped"),
        ("lat,lon\n39E,35N", "swapped"),
        ('name,lat,lon\n"a\nb",35,139\nc,x,139', "line 4.*'x'"),
        ("name,lat,lon\n#1,,", "line 2.*missing"),
        ("lat,lon\nnan,139", "'nan'"),
        ("lat,lon\n35°61',139", "35°61"),
        ("lat,lon\n35,6,139,7", "beyond the 2 columns"),
        ("35.6,139.7,10", "header"),
        ("35,139\nlat,lon\n36,140", "line 1.*above the header"),
        ("lat,latitude,lon\n1,2,3", "rename"),
        ("lat,lon,alt (ft)\n1,2,3", "another unit"),
        ("緯度(度分),経度(度分)\n35.41,139.45", "'35.41'"),
        ("lat,lat_min,lon,lon_min\n35.5,30,139,0", "whole degrees"),
        ("lat;lon;alt\n35;139;1,234", "ambiguous"),
        ("name,lat,lon\nTotal,78,281", "line 2.*sums"),
        ("北京,40,116".encode("gbk"), "`encoding`"),
        ("mesh\n533985", "line 2.*533985"),
        (b"PK\x03\x04\x14\x00", "xlsx.*CSV"),
        (bytes(range(256)), "binary.*CSV"),
        ("Zürich,47,8\nMontréal,45,-73".encode("cp1252"), "`encoding`"),
        ("ﾅﾊ,26,127".encode("cp932"), "cp932 or euc-jp"),
        (TABLE.encode() + b"\xff", "line 4.*utf-8"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(FormatError, match=f"^p.csv.*{message}"):
        parse(text)


def test_file_encoding_and_limit(tmp_path, monkeypatch):
    path = tmp_path / "p.csv"
    path.write_bytes("Zürich,47,8".encode("cp1252"))
    assert read_points(path, encoding="cp1252").names == ["Zürich"]
    with pytest.raises(FormatError, match="nonsense"):
        read_points(path, encoding="nonsense")
    monkeypatch.setattr(limits, "decompressed_bytes", 5)
    with pytest.raises(LimitError, match="decompressed_bytes"):
        read_points(path)


def test_damage_gives_points_or_an_error():
    rng, outcomes = random.Random(0), set()
    for _ in range(2000):
        octets = bytearray(TABLE.encode(rng.choice(["utf-8", "cp932", "utf-16-le"])))
        for _ in range(rng.randint(1, 3)):
            octets[rng.randrange(len(octets))] = rng.choice(b'\0\n",;\t.-e9 \x81\xff')
        try:
            outcomes.add(bool(np.isfinite(parse(bytes(octets))[1:3]).all()))
        except JmafastError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_check_coordinates():
    check_coordinates([-90, 90], [-180, 360])
    with pytest.raises(ValueError, match=r"latitude 139\.0.*swapped"):
        check_coordinates([35, 139], [139, 35])
    with pytest.raises(ValueError, match=r"nan.*decimal degrees"):
        check_coordinates(np.nan, 139)
