"""Coordinates that are split over several columns, and positions in the Tokyo datum."""

import json

import pytest

import jmafast
from jmafast._places.points import parse_points

MINUTES, SECONDS = "35,41.5,139,45", "35,41,30,139,45,0"
TOKYO = (35 + 41.5 / 60, 139.75)


def position(text):
    points = parse_points(text.encode(), "points.csv")
    return points.latitudes[-1], points.longitudes[-1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("名称,緯度,分,経度,分", f"東京,{MINUTES}"),
        ("緯度,分,秒,経度,分,秒", SECONDS),
        ("北緯(度),(分),(秒),東経(度),(分),(秒)", SECONDS),
        ("緯度,分,経度,分.1", MINUTES),
        ("緯度の度,緯度の分,経度の度,経度の分", MINUTES),
        ("緯度(°),緯度(′),緯度(″),経度(°),経度(′),経度(″)", SECONDS),
        ("Lat,Min,Sec,Long,Min,Sec", SECONDS),
        ("lat,mins,lon,mins", MINUTES),
        ("LatD,LatM,LatS,LonD,LonM,LonS", SECONDS),
        ("lat_deg,lat_min,lat_s,lon_deg,lon_min,lon_s", SECONDS),
        ("lat,lat_min,秒,lon,lon_min,秒", SECONDS),
        ("lat,lon,lat_mins,lon_mins", "35,139,41.5,45"),
        ("lon,min,lat,min", "139,45,35,41.5"),
        ("lat,min,lon", "35,41.5,139.75"),
        ("緯度,分,経度,分", "３５度,41.5分,139°,45'"),
        ("名称,緯度,,経度,,標高\n,度,分,度,分,m", f"東京,{MINUTES},25"),
        ("lat,,,lon\ndeg,min,sec,deg,min,sec", SECONDS),
        ("lat,lon\n1,2\n緯度,分,経度,分", MINUTES),
    ],
)
def test_the_parts_are_combined(header, row):
    assert position(f"{header}\n{row}\n") == pytest.approx(TOKYO, abs=1e-12)


def test_a_column_of_hemispheres_gives_the_sign():
    header = "LatD,LatM,NS,LonD,LonM,EW\n"
    assert position(header + "0,30,S,70,15,W") == (-0.5, -70.25)
    assert position("lat,N/S,lon,E/W\n33.5,south,151.25,E") == (-33.5, 151.25)
    with pytest.raises(jmafast.FormatError, match="hemisphere 'E'"):
        position(header + "35,30,E,70,15,N")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat,,lon,", MINUTES),
        ("lat,Unnamed: 1,lon,Unnamed: 3", MINUTES),
        ("緯度,ふん,経度,ふん", MINUTES),
        ("緯度,経度,緯度2,経度2", "35,139,41.5,45"),
        ("lat,lon,minutes of lat,minutes of lon", "35,139,41.5,45"),
        ("緯度,経度,分,分", "35,139,41.5,45"),
        ("分,緯度,分,経度", "45,35,41.5,139"),
        ("lat,lat_min,lon,lon_mni", MINUTES),
        ("lat,min,x,lon,min,y", SECONDS),
    ],
)
def test_parts_under_unknown_headings_are_refused(header, row):
    with pytest.raises(jmafast.FormatError, match=r"line 2: .* may hold the minutes"):
        position(f"{header}\n{row}\n")


@pytest.mark.parametrize("unit", ["60進", "度・分", "deg min", "DM"])
def test_minutes_after_the_decimal_point_are_refused(unit):
    with pytest.raises(jmafast.FormatError, match=r"35\.41"):
        position(f"緯度({unit}),経度({unit})\n35.41,139.45")


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,min,max\n35,139,5,20",
        "lat,lon,時,分\n35,139,9,30",
        "lat,,lon,\n35,,139,",
        "lat,a,lon,b\n35.5,1,139.5,2\n35,1,139,2",
        "lat,lon,lat_s,wind\n35,139,34,W",
        "緯度(日本測地系2011),経度(日本測地系2011)\n35,139",
        "緯度(日本測地系),経度(日本測地系),緯度(世界測地系),経度(世界測地系)\n34.9,139.1,35,139",
        "日本測地系から世界測地系に変換済み\nlat,lon\n35,139",
        "Stations (Tokyo)\nname,lat,lon,測地系\nTokyo,35,139,WGS84",
    ],
)
def test_other_columns_and_notes_leave_the_position_alone(text):
    assert position(text) == (35, 139)


@pytest.mark.parametrize(
    "text",
    [
        "緯度(日本測地系),経度(日本測地系)\n35.1,139.1",
        "緯度（旧測地系）,経度（旧測地系）\n35.1,139.1",
        "緯度(度)(日本測地系),経度(度)(日本測地系)\n35.1,139.1",
        "lat (Tokyo Datum),lon (Tokyo Datum)\n35.1,139.1",
        "lat [EPSG:4301],lon [EPSG:4301]\n35.1,139.1",
        "メッシュコード(日本測地系)\n53394611",
        "観測点一覧（日本測地系）\nlat,lon\n35.1,139.1",
        "lat,lon,※日本測地系\n35.1,139.1",
        "lat,lon\n35.1,139.1\n# datum: Tokyo",
        "lat,lon,測地系\n35.1,139.1,世界測地系\n35.1,139.1,日本測地系",
        json.dumps({"type": "Point", "coordinates": [139, 35], "properties": {"datum": "Tokyo"}}),
    ],
)
def test_the_tokyo_datum_is_refused(text):
    with pytest.raises(jmafast.FormatError, match=r"Tokyo datum .* EPSG:6668"):
        position(text)
