"""Times, zones and field names as people type them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import jmafast
from jmafast._util.times import BareDate, as_zone, parse_time
from jmafast.cli import main
from jmafast.cli._arcclimate import _last_hour
from jmafast.climate._options import Settings
from jmafast.grib.catalogue import names

TIMES = {
    "2025-05-05T09:00:00": "2025/5/5 9:00|202505050900|2025050509|20250505090000|2025年5月5日9時"
    "|２０２５／５／５　９：００|令和7年5月5日(月) 午前9時|R7.5.5 9:00|20250505T09|2025-05-05_09:00"
    "|2025-W19-1T09:00",
    "2025-05-05T21:30:00": "2025年5月5日21時30分|2025年5月5日午後9時半|2025/5/5 9:30 PM",
    "2025-05-05T09:00:01.500000": "2025-05-05 09:00:01.5|20250505T090001,5",
    "2026-01-01T00:00:00": "2025-12-31 24:00|2025123124|2025年12月31日24時",
    "2025-05-05T09:00:00+09:00": "2025/5/5 9:00 JST|2025050509jst|2025-05-05T09:00+0900"
    "|2025/5/5 9:00 UTC+9|2025-05-05 09:00 +09:00 (JST)|2025年5月5日9時(日本時間)",
    "2025-05-05T09:00:00+00:00": "2025-05-05T09Z|2025.5.5 9:00 UTC",
    "2025-05-05T09:00:00-03:30": "2025-05-05T09:00-03:30",
}
DATES = {
    "2025-05-05T00:00:00": "2025.05.05|20250505|2025年5月5日|2025-05-05",
    "2019-05-01T00:00:00": "令和元年5月1日",
    "2025-05-05T00:00:00+09:00": "2025/5/5 JST|2025-05-05+09:00",
}


@pytest.mark.parametrize(("expected", "texts"), [*TIMES.items(), *DATES.items()])
def test_times(expected, texts):
    for text in texts.split("|"):
        assert parse_time(text).isoformat() == expected, text
        assert isinstance(parse_time(text), BareDate) == (expected in DATES), text


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("05/06/2025", "ambiguous"),
        ("25/5/6", "ambiguous"),
        ("2025年5月5日午前12時", "ambiguous"),
        ("2505050900", "four-digit year"),
        ("202505050", "a year, a month and a day"),
        ("2025-05-05 24:30", "ends at 24:00"),
        ("2025-02-30", "day"),
        ("2025-05-05T09.5", "not a time of day"),
        ("2025-05-05 09:00 CST", "known zone"),
        ("2025-05-05 09:00+00:00 JST", "disagree"),
        ("2025-05-05 09:00+09:00 UTC", "disagree"),
    ],
)
def test_refused_times(text, reason):
    with pytest.raises(ValueError, match=reason):
        parse_time(text)


@pytest.mark.parametrize("text", ["+9", "UTC+9", "gmt+09:00", "jst", "asia/TOKYO", "ＵＴＣ＋９"])
def test_zones(text):
    assert as_zone(text).utcoffset(datetime(2025, 1, 1)) == timedelta(hours=9)


def test_arcclimate_keeps_its_clock():
    typed = Settings(start="2015/1/1", end="2015年1月2日0時 UTC")
    assert typed.span == Settings(start=datetime(2015, 1, 1), end=datetime(2015, 1, 2, 9)).span
    assert _last_hour("2015/1/2") == datetime(2015, 1, 2, 23)
    assert _last_hour("2015010200") == datetime(2015, 1, 2)


@pytest.fixture(scope="module")
def snow(tmp_path_factory):
    path = tmp_path_factory.mktemp("typed") / "snow.bin"
    path.write_bytes(jmafast.testing.snow_depth("2025/1/5 9:00 JST", window=(200, 300, 2, 2)).data)
    return path


@pytest.mark.parametrize("name", ["SNOW_Depth", "積雪の深さ", "ｓｎｏｗ＿ｄｅｐｔｈ"])
def test_names(snow, name):
    grib = jmafast.open(snow)
    assert name in grib
    assert grib[name].name == "snow_depth"
    assert grib.select(name, time="2025010500") == [grib[0]]
    assert jmafast.mosaic(snow, name, time="2025年1月5日9時 JST").name == "snow_depth"
    np.testing.assert_array_equal(jmafast.stack(snow, name).values[0], grib[0].values())
    assert "snow_depth" in jmafast.open_dataset(snow, name)


def test_quality_goes_with_the_japanese_name(tmp_path):
    (path := tmp_path / "sun.bin").write_bytes(jmafast.testing.sunshine().data)
    found = jmafast.extract(path, "日照時間", [35.7], [139.7], quality="normal", with_quality=True)
    assert found.name == "sunshine_duration"


def test_near_misses(snow, tmp_path, capsys):
    with pytest.raises(jmafast.SelectionError, match="did you mean 'snow_depth'"):
        jmafast.open(snow)["積雪深"]
    with pytest.raises(jmafast.SelectionError, match="did you mean 'temperature'"):
        jmafast.stack(snow, "temprature")
    assert main(["plot", str(snow), "-n", "snowdepth", "-o", str(tmp_path / "a.png")]) == 1
    assert "did you mean 'snow_depth'" in capsys.readouterr().err
    assert not names.suggestion("u_wind", ["v_wind"])


def test_japanese_names(monkeypatch):
    assert names.resolve_name("１時間降水量") == "precipitation"
    assert names.resolve_name("降水量の確率") == "precipitation_probability"
    assert names.resolve_name("土壌雨量タンクレベル値") == "soil_water_tank"
    monkeypatch.setattr(names, "_spellings", lambda: {"雨": {"rain", "shower"}})
    with pytest.raises(jmafast.SelectionError, match="rain or shower"):
        names.resolve_name("雨")
