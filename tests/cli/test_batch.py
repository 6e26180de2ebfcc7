import csv
import io

import pytest

from jmafast import testing
from jmafast.cli import main


@pytest.fixture
def folder(tmp_path):
    """Mesh cells 53394611 and 53394612, for the hours to 23:00, 00:00 and 02:00 JST."""
    data = tmp_path / "data"
    data.mkdir()
    for hour, quality in ((14, 1), (15, 16), (17, 1)):
        layers = {
            "duration": [[600, 1200]],
            "quality": [[1, quality]],
            "window": (1478, 1741, 1, 2),
        }
        testing.sunshine(f"2024-03-26T{hour}:00", **layers).write(data)
    return [str(data), "--name", "sunshine_duration"]


def test_extract(folder, tmp_path, capsys):
    points, output = tmp_path / "points.csv", tmp_path / "out.csv"
    names = ["東京", "=1+1", "007", "1-2", 'a,"b"', "47662"]
    with points.open("w", encoding="cp932", newline="") as file:
        csv.writer(file).writerows([["地点", "緯度", "経度"], *([n, 35.68, 139.78] for n in names)])
    argv = ["extract", *folder, "--points", str(points), "--tz", "JST", "--with-quality"]
    assert main([*argv, "-o", str(output)]) == 0
    assert output.read_bytes().startswith(b"\xef\xbb\xbftime,name,latitude,longitude,sunshine_d")
    rows = list(csv.reader(io.StringIO(output.read_text("utf-8-sig"))))[1:]
    assert [row[1] for row in rows[:6]] == ["東京", "'=1+1", "'007", "'1-2", 'a,"b"', "47662"]
    assert rows[0] == ["2024-03-26T23:00:00+09:00", "東京", "35.68", "139.78", "1200", "normal"]
    assert rows[6][4:] == ["", "insufficient"]
    assert "no field for 2024-03-26T16:00" in capsys.readouterr().err

    before = output.read_bytes()
    assert main(["extract", *folder, "--mesh", "53394611", "-o", str(output)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert output.read_bytes() == before


def test_aggregate(folder, capsys):
    assert main(["aggregate", *folder, "--period", "day", "--tz", "JST"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [(r["start"][:10], r["mesh"], r["sunshine_duration"], r["count"]) for r in rows] == [
        ("2024-03-26", "53394611", "1200", "2"),
        ("2024-03-26", "53394612", "2400", "2"),
        ("2024-03-27", "53394611", "600", "1"),
        ("2024-03-27", "53394612", "1200", "1"),
    ]


def test_bad_files_and_arguments(folder, tmp_path, capsys):
    (tmp_path / "data" / "cut.bin").write_bytes(b"GRIB\0\0\0\2")
    assert main(["aggregate", *folder]) == 1
    assert main(["aggregate", *folder, "--errors", "skip"]) == 0
    assert capsys.readouterr().err.count("cut.bin") == 2
    assert main(["extract", *folder, "--at", "139.78", "35.68"]) == 2
    assert "swapped" in capsys.readouterr().err


@pytest.mark.parametrize(
    "wrong",
    [["--step", "inf"], ["--minute", "70"], ["--start", "2025-01-01", "--end", "2024-01-01"]],
)
def test_impossible_selections_are_bad_usage(folder, wrong):
    assert main(["aggregate", *folder, *wrong]) == 2


def test_advice_names_flags(tmp_path, capsys):
    path = testing.sunshine(window=(0, 0, 1, 1), test=True).write(tmp_path)
    assert main(["aggregate", str(path), "-n", "sunshine_duration"]) == 1
    assert "; --include-test keeps it" in capsys.readouterr().err


def test_the_sum_of_a_rate_warns(tmp_path, capsys):
    path = testing.jra3q(kind="fcst_phy2m").write(tmp_path)
    assert main(["aggregate", str(path), "-n", "precipitation_rate"]) == 0
    assert "its sum is not an amount" in capsys.readouterr().err
