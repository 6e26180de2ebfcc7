import json
import zipfile

import numpy as np
import openpyxl
import pytest
from builders import zip_

from jmafast import FormatError, JmafastWarning, LimitError, limits, read_points
from jmafast.cli import main
from jmafast.climate.inputs.base import COLUMNS, parse_csv


@pytest.fixture
def path(tmp_path):
    return tmp_path / "p"


def read(path, text, codec="utf-8", **options):
    path.write_bytes(text.encode(codec))
    return read_points(path, **options)


@pytest.mark.parametrize(
    ("header", "elevation"),
    [
        ("建物名,緯度,経度,地盤高(T.P. m),建物高さ", 12),
        ("building,lat,lon,height (m),id", 12),
        ("施設名,緯度,経度,地盤高,標高", 80),
        ("name,lat,lon,building height,height (above ground)", np.nan),
    ],
)
def test_headings(path, header, elevation):
    points = read(path, f"{header}\nA,35,139,12,80")
    np.testing.assert_equal(tuple(points), (["A"], [35], [139], [elevation]))


@pytest.mark.parametrize("column", ["高さ", "z", "height (ft)", "平均標高"])
def test_a_likely_elevation_is_a_warning(path, column, caplog):
    with caplog.at_level("INFO"), pytest.warns(JmafastWarning, match="not read as the elevation"):
        assert np.isnan(read(path, f"lat,lon,{column}\n35,139,5").elevations[0])
    assert f"longitude from 'lon'; not used: '{column}'" in caplog.text


def test_pasted_table(path):
    text = "```csv\nlat;lon;alt\ndeg;deg;m\n35,5;139;1.250,5\n35;139;1\xa0250\n```"
    assert read(path, text).elevations.tolist() == [1250.5, 1250]


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("gbk", "北京 上海 广州 深圳 哈尔滨 乌鲁木齐 東京 平山 さいたま市 郑州 重庆"),
        ("cp949", "서울 부산 대구 인천 광주 제주 수원 춘천 東京"),
    ],
)
def test_chinese_and_korean_are_not_garbled(path, codec, names):
    for name in [*names.split(), names]:
        text = f"name,lat,lon\n{name},35,139"
        with pytest.raises(FormatError, match=f"encoding='{codec}'"):
            read(path, text, codec)
        assert read(path, text, codec, encoding=codec).names == [name]


@pytest.mark.parametrize("name", ["東京", "東京ｾﾝﾀｰ", "新宿ﾋﾞﾙ", "那覇", "札幌"])
def test_short_cp932_is_read(path, name):
    assert read(path, f"{name},35,139", "cp932").names == [name]


def test_commands_tell_columns_and_flags(path, capsys):
    argv = ["extract", str(path.with_name("none")), "-n", "rain", "--points", str(path)]
    path.write_bytes("서울,37,127".encode("cp949"))
    assert main(argv) == 1
    assert "--encoding cp949" in capsys.readouterr().err
    path.write_text("building,lat,lon,alt,owner\nA,35,139,3,B")
    main(argv)
    assert "longitude from 'lon'; not used: 'alt', 'owner'" in capsys.readouterr().err


def collection(position, kind="Point", properties=None, **more):
    feature = {"geometry": {"type": kind, "coordinates": position}, "properties": properties}
    return json.dumps({"type": "FeatureCollection", "features": [feature], **more})


def test_geojson(path):
    text = collection([139.5, 35.25, 9], properties={"建物名": "塔", "地盤高": 1.234, "lat": 1})
    np.testing.assert_equal(tuple(read(path, text)), (["塔"], [35.25], [139.5], [1.234]))
    assert read(path, collection([139, 35, 9])).elevations[0] == 9
    assert np.isnan(read(path, collection([139, 35, 0])).elevations[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection([35, 139]), "feature 1.*swapped"),
        (collection([], "Polygon"), "feature 1.*Polygon"),
        (collection([1]), "coordinates"),
        (collection([1, 2], crs={"properties": {"name": "EPSG:6677"}}), "6677.*4326"),
        (collection([1, 2])[:-3], "not valid JSON"),
    ],
)
def test_geojson_refusals(path, text, message):
    with pytest.raises(FormatError, match=message):
        read(path, text)


def test_workbook(path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for title, height in (("a", 1.234), ("b", "=1+1")):
        sheet = book.create_sheet(title)
        for row in (["一覧"], ["建物名", "緯度", "経度", "地盤高"], [7, 35.5, 139, height]):
            sheet.append(row)
        sheet["A3"].number_format = "000"
    book.save(path)
    with pytest.raises(FormatError, match="sheet='a'"):
        read_points(path)
    points = read_points(path, sheet="a")
    np.testing.assert_equal(tuple(points), (["007"], [35.5], [139], [1.234]))
    with pytest.raises(FormatError, match=r"line 3.*=1\+1"):
        read_points(path, sheet="b")
    book["a"]["XFD9"] = 1
    book.save(path)
    for limit, message in ((path.stat().st_size, "unpacked"), (500_000, "cells")):
        monkeypatch.setattr(limits, "decompressed_bytes", limit)
        with pytest.raises(LimitError, match=message):
            read_points(path)


@pytest.mark.parametrize(
    ("sign", "pressure"), [(",", "100.287"), (".", "100,287"), (",", "100 287"), (",", "100.287,0")]
)
def test_base_data_with_thousands(sign, pressure):
    header = ";".join(["date", *COLUMNS]).replace("_", " ")
    row = "2020-01-01 00:00:00;6.44;4.196;0;0;302.5;2;2;P;0".replace(".", sign)
    text = f"Zürich\n{header}\n;-;-\n{row.replace('P', pressure)}\n```\n"
    values = parse_csv(text.encode("cp1252"), "b.csv")[1:, 0]
    assert values.tolist() == [6.44, 4.196, 0, 0, 302.5, 2, 2, 100287, 0]


def test_half_a_character_in_a_name(path):
    text = '{"type": "Point", "coordinates": [139, 35], "properties": {"name": "%s"}}'
    assert read(path, text % r"\ud842\udfb7").names == ["𠮷"]
    with pytest.raises(FormatError, match=r"feature 1.*half a character"):
        read(path, text % r"a\ud842")


def test_points_that_do_not_fit_in_memory(path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(json, "loads", exhausted)
    with pytest.raises(LimitError, match="do not fit in memory"):
        read(path, '{"type": "Point"}')


def test_a_workbook_whose_members_could_expand_without_bound(path):
    path.write_bytes(zip_({"xl/workbook.xml": b""}, zipfile.ZIP_BZIP2))
    with pytest.raises(FormatError, match="neither stored nor deflated"):
        read_points(path)
