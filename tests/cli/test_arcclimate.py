import io
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from jmafast import climate, testing
from jmafast.cli import main
from jmafast.climate.physics.formulas import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*checksum; using it as it is")

POINT = "35.67", "139.72"
YEAR = {"start_year": 2020, "end_year": 2020}
HEADER = (
    "date,TMP,MR,DSWRF_est,DSWRF_msm,Ld,VGRD,UGRD,PRES,APCP01,RH,Pw,DT,h,A,"
    "DN_est,SH_est,DN_msm,SH_msm,NR,w_spd,w_dir"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return testing.base_data(tmp_path_factory.mktemp("base"), start_year=2019)


@pytest.fixture
def run(folder, capsys):
    """Runs the command for 2020, and returns its status, output and messages."""

    def run(*argv, offline=True):
        defaults = {"--msm_file_dir": folder, "--data-dir": folder, "--start_year": 2020}
        stated = {str(word).replace("--start-year", "--start_year") for word in argv}
        given = [word for pair in defaults.items() if pair[0] not in stated for word in pair]
        try:
            status = main(["arcclimate", *map(str, [*given, *["--offline"][:offline], *argv])])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def expected(folder, format="CSV", point=POINT, **options):
    given = {"msm_file_dir": folder, "data_dir": folder, "offline": True, **YEAR}
    return climate.site(*map(float, point), **given | options).to_text(format).splitlines()


def test_the_official_defaults(tmp_path, monkeypatch, capsys):
    folder = testing.base_data(tmp_path / ".msm_cache")
    monkeypatch.chdir(tmp_path)
    assert main(["arcclimate", "--data-dir", str(folder)]) == 0
    out, err = capsys.readouterr()
    lines = out.splitlines()
    assert (lines[0], len(lines)) == (HEADER, 1 + 87_672)
    assert (lines[1][:20], lines[-1][:20]) == ("2011-01-01 00:00:00,", "2020-12-31 23:00:00,")
    defaults = {"start_year": 2011, "mode_separate": "Perez", "legacy": False}
    assert lines == expected(folder, point=(35.658, 139.741), **defaults)
    assert "the elevation service could not be reached" in err
    assert "35.658 N, 139.741 E: elevation 25 m, from the 1 km mesh" in err


@pytest.mark.parametrize(
    ("argv", "options"),
    [
        ("--start_year 2019 --end_year 2019", {"start_year": 2019, "end_year": 2019}),
        ("--mode EA --start-year 2019", {"mode": "EA", "start_year": 2019}),
        ("--mode normal -f EPW", {"format": "EPW"}),
        ("--file HAS", {"format": "HAS"}),
        *((f"--mode_separate {model}", {"mode_separate": model}) for model in MODELS),
        ("--mode EA --disable_est", {"mode": "EA", "disable_est": True}),
        ("--mode EA --use_est False", {"mode": "EA", "disable_est": True}),
        ("--mode EA --use_est True", {"mode": "EA"}),
        ("--elevation -3.5", {"elevation": -3.5}),
        ("--legacy -f EPW", {"legacy": True, "format": "EPW"}),
        ("--base-format csv --threads 1 --no-progress", {}),
        (
            "--start 2020-02-28T06 --end 2020-02-29",
            {"start": "2020-02-28T06", "end": "2020-02-29T23"},
        ),
    ],
)
def test_options(argv, options, run, folder):
    status, out, _ = run(*POINT, *argv.split())
    assert status == 0
    assert out.splitlines() == expected(folder, **options)


def test_snap_to_mesh(run, folder):
    """The point is in mesh 53394507."""
    centre = (80 * 53 + 40 + 0.5) / 120, 100 + (80 * 39 + 57.5) / 80
    texts = run(*POINT, "--snap-to-mesh")[1], "\n".join(expected(folder, point=centre))
    found, wanted = (pd.read_csv(io.StringIO(text)) for text in texts)
    pd.testing.assert_frame_equal(found, wanted, rtol=0, atol=1e-8)


@pytest.mark.parametrize("flag", ["-o", "--output"])
def test_output_replaces_a_file(flag, run, folder, tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    assert run(*POINT, flag, path)[:2] == (0, "")
    assert path.read_text().splitlines() == expected(folder)


def test_what_is_reported(run):
    years = "years, January to December:" + " 2020" * 12
    for level in ("DEBUG", "INFO", "WARN", "ERROR", "CRITICAL"):
        err = run(*POINT, "--mode", "EA", "--log", level, "--end_year", 2020)[2]
        assert (years in err) == ("from the 1 km mesh" in err) == (level != "CRITICAL")
        assert ("nodes 239-315 (0." in err) == (level in ("DEBUG", "INFO"))
    assert "elevation 12 m, as given" in run(*POINT, "--elevation", 12, offline=False)[2]
    assert "service" not in run(*POINT, "--mode_elevation", "mesh", offline=False)[2]
    status, out, _ = run("--help")
    assert (status, "--mode_separate" in out) == (0, True)


@pytest.mark.parametrize(
    ("argv", "status", "message"),
    [
        ("30 135", 1, "at sea"),
        ("51.5 -0.1", 1, "outside MSM's grid"),
        ("47.6 150", 1, "outside MSM's grid"),
        ("nan 139", 1, "outside MSM's grid"),
        ("139.72 35.67", 1, "swapped"),
        ("35.62 139.72", 1, "240-315.csv.gz is not there, and offline"),
        ("--start_year 2018", 1, "cover 2018-12-31 18:00 to 2021-01-01 08:00"),
        ("--end_year 2021 --base-format csv", 1, "--base-format parquet"),
        ("--end_year 2021", 1, "--base-format parquet"),
        ("--start_year 20", 1, "no data for 20 to 2020"),
        ("--mode EA --disable_est --start_year 2017", 1, "2018 or later"),
        ("--elevation 12000", 1, "not between -500 and 9000"),
        ("-o no/such/folder.csv", 1, "No such folder"),
        ("--sites no-such-file.csv -o out", 1, "No such file"),
        ("--end_year 2019", 2, "ends before it starts"),
        ("35.67", 2, "both LAT and LON"),
        ("north 139", 2, "invalid float"),
        ("--mode TMY", 2, "invalid choice"),
        ("--use_est maybe", 2, "True or False"),
        ("--sites points.csv", 2, "-o FOLDER"),
    ],
)
def test_bad_input(argv, status, message, run):
    found, out, err = run(*argv.split())
    assert (found, out) == (status, "")
    assert message in err


def test_years_that_were_never_published(run, tmp_path, monkeypatch):
    monkeypatch.delenv("JMAFAST_BASE_URL")  # safe, since the run is offline
    status, _, err = run("--msm_file_dir", tmp_path, "--end_year", 2030)
    assert status == 1
    assert "covers the years 2011 to 2025" in err


def test_address_options(run, folder, tmp_path, no_network, monkeypatch):
    monkeypatch.setenv("JMAFAST_RETRIES", "0")
    for kind, flag in (("base", "--msm_file_dir"), ("tables", "--data-dir")):
        status, _, err = run(flag, tmp_path, f"--{kind}-url", f"{no_network}/x", offline=False)
        assert (status, f"could not fetch {no_network}/x/" in err) == (1, True)
    assert "(MissingSchema)" in run("--elevation-url", "/no-scheme", offline=False)[2]


def test_sites(run, folder, tmp_path):
    points, out = tmp_path / "points.csv", tmp_path / "out"
    rows = ["地点,緯度,経度,標高", "東京,35.67,139.72,", "a/b,35.66,139.7,90", "A:B,35.66,139.7,"]
    points.write_text("\n".join([*rows, "sea,30,135,"]), "cp932")
    argv = "--sites", points, "-o", out, "-f", "HAS", "--encoding", "cp932"
    status, _, err = run(*argv)
    assert (status, "site sea: 30.0 N, 135.0 E is at sea" in err) == (1, True)
    status, _, err = run(*argv, "--errors", "skip")
    assert (status, "skipped site sea" in err, "a/b: elevation 90 m" in err) == (0, True, True)
    assert {path.name: path.read_text().splitlines() for path in out.iterdir()} == {
        "東京.has": expected(folder, "HAS"),
        "a_b.has": expected(folder, "HAS", (35.66, 139.7), elevation=90),
        "A_B_3.has": expected(folder, "HAS", (35.66, 139.7)),
    }
    shutil.rmtree(out)
    points.write_text("lat,lon\n30,135\n")
    assert run(*argv, "--errors", "skip")[0] == 1
    assert not list(out.iterdir())


def test_the_command_needs_neither_pandas_nor_xarray(folder, tmp_path):
    (tmp_path / "points.csv").write_text("lat,lon\n35.67,139.72\n")
    script = """
import sys
from jmafast.cli import main
for more in ("-o a", "-o b -f EPW --mode EA", "-o c -f HAS --sites points.csv"):
    assert main(["arcclimate", *sys.argv[1:], *more.split()]) == 0
print(sorted({"pandas", "xarray", "pyarrow", "requests"} & set(sys.modules)))
"""
    argv = "--offline", "--start_year", "2020", "--msm_file_dir", folder, "--data-dir", folder
    command = [sys.executable, "-c", script, *argv]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "[]\n"


def test_has_header(run, tmp_path):
    argv = "-f", "HAS", "--start", "2020-06-01", "--end", "2020-06-01"
    _, plain, err = run(*POINT, *argv)
    assert err.count("--has-header") == 1
    status, out, err = run(*POINT, *argv, "--has-header")
    assert (status, out[60:74], out[84:]) == (0, "35402N 139432E", plain)
    assert "--has-header" not in err
    (points := tmp_path / "points.csv").write_text("lat,lon\n35.67,139.72\n35.66,139.7\n")
    argv += "--sites", points, "-o", tmp_path
    assert run(*argv)[2].count("--has-header") == 1
    assert run(*argv, "--has-header")[0] == 0
    assert (tmp_path / "1.has").read_text() == out
    status, out, err = run(*POINT, "--has-header")
    assert (bool(status), out, "choose HAS" in err) == (True, "", True)
