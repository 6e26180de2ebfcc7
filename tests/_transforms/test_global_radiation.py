"""`global_radiation` is `radiation_from_sunshine` of the files, in every job."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import climate, testing
from jmafast.cli import main
from jmafast.errors import JmafastWarning, SelectionError

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*checksum; using it as it is")

NAME = "global_radiation"
UTC = np.datetime64("2020-03-26T00", "s") + 3600 * np.array([0, 1, 2, 3, 5, 6, 15])
JST = UTC + 9 * 3600
WINDOW = 1476, 1736, 8, 10
LAT, LON = np.meshgrid(
    48 - (1476.5 + np.arange(8)) / 120, 118 + (1736.5 + np.arange(10)) / 80, indexing="ij"
)
SECONDS = np.random.default_rng(0).choice([0, 0, 600, 3600.0], (len(UTC), 8, 10))
SECONDS[:, 0, :3] = np.nan
QUALITY = np.where(np.isnan(SECONDS), np.nan, 1)
QUALITY[2, 3], QUALITY[1, 4] = 16, 32  # insufficient, suspect


def expected(worst=15):
    seconds = np.where(worst >= QUALITY, SECONDS, np.nan)
    return climate.radiation_from_sunshine(JST, seconds, LAT, LON)


def close(found, wanted):
    assert_allclose(found, wanted, atol=1e-4)  # the files round the grid's corners


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sunshine")
    for time, seconds, quality in zip(UTC, SECONDS, QUALITY, strict=True):
        testing.sunshine(str(time), duration=seconds, quality=quality, window=WINDOW).write(folder)
    return folder


@pytest.mark.parametrize(("quality", "worst"), [(None, 15), ("insufficient", 31), ("any", 255)])
def test_stack_and_points(folder, quality, worst):
    close(jmafast.stack(folder, NAME, quality=quality).values, expected(worst))
    points = {"lat": LAT.ravel(), "lon": LON.ravel(), "quality": quality}
    series = jmafast.extract(folder, NAME, **points)
    close(series.values, expected(worst).reshape(len(UTC), -1))
    assert series.units == "MJ m-2"
    assert_array_equal(jmafast.table(folder, [NAME], **points)[NAME], series.values)


def test_hours_beyond_start_and_end_are_neighbours_still(folder):
    times = {"start": "2020-03-26T00:00", "end": "2020-03-26T02:00"}
    close(jmafast.stack(folder, NAME, **times).values, expected()[1:3])
    names = [NAME, "sunshine_duration"]
    table = jmafast.table(folder, names, lat=LAT[6], lon=LON[6], **times)
    close(table[NAME], expected()[1:3, 6])
    assert_array_equal(table["sunshine_duration"], SECONDS[1:3, 6])
    dataset = jmafast.open_dataset(folder, name=names, **times)
    close(dataset[NAME], expected()[1:3])
    assert len(dataset["sunshine_duration"]) == 2


@pytest.mark.parametrize("how", ["sum", "mean", "max"])
def test_aggregate(folder, how):
    wanted = getattr(np.ma.masked_invalid(expected(31 if how == "sum" else 15)), how)(axis=0)
    close(jmafast.aggregate(folder, NAME, how=how).values[0], wanted.filled(np.nan))
    box = LON[0, 2] - 0.001, LAT[5, 0] - 0.001, LON[0, 6] + 0.001, LAT[2, 0] + 0.001
    close(jmafast.aggregate(folder, NAME, how=how, bbox=box).values[0], wanted[2:6, 2:7])


def test_a_large_field_through_dawn(tmp_path):
    times = np.datetime64("2020-03-25T18", "s") + 3600 * np.arange(6)
    seconds = np.random.default_rng(1).choice([0, 0, 900, np.nan], (len(times), 150, 200))
    for time, own in zip(times, seconds, strict=True):
        testing.sunshine(str(time), duration=own, window=(1400, 1600, 150, 200)).write(tmp_path)
    lat, lon = 48 - (1400.5 + np.arange(150)) / 120, 138 + (0.5 + np.arange(200)) / 80
    wanted = climate.radiation_from_sunshine(times + 9 * 3600, seconds, lat[:, None], lon)
    assert np.nanmax(wanted[0]) == 0 < np.nanmin(wanted[-1])
    close(jmafast.stack(tmp_path, NAME).values, wanted)


def test_the_quality_of_its_sunshine(folder):
    series = jmafast.extract(folder, NAME, lat=LAT[3], lon=LON[3], with_quality=True)
    assert_array_equal(series.quality, QUALITY[:, 3])


def test_zonal(folder):
    west, east, south, north = 139.7, 139.825, 48 - 1483 / 120, 48 - 1482 / 120
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    found = jmafast.zonal(folder, NAME, {"row": {"type": "Polygon", "coordinates": [ring]}})
    assert_allclose(found.values[:, 0], expected()[:, 6].mean(axis=1), atol=1e-3)


@pytest.mark.filterwarnings("default")
def test_convert_and_plot(folder, tmp_path):
    import xarray

    jmafast.convert(folder, tmp_path / "all.nc", name=NAME)
    with xarray.open_dataset(tmp_path / "all.nc", decode_timedelta=False) as dataset:
        close(dataset[NAME].squeeze(), expected())
    picture = tmp_path / "map.png"
    assert main(["plot", str(folder), "-n", NAME, "--time", str(UTC[1]), "-o", str(picture)]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    base = testing.base_data(tmp_path_factory.mktemp("base"), start_year=2020)
    return {"msm_file_dir": base, "data_dir": base, "offline": True, "start_year": 2020}


@pytest.mark.parametrize(("kind", "other"), [("est", "estimate"), ("msm", "msm")])
def test_a_site_takes_the_hours_that_the_files_cover(folder, options, kind, other):
    options = options | {"disable_est": kind == "msm"}
    plain = climate.site(35.663, 139.744, **options)
    weather = climate.site(35.663, 139.744, sunshine=folder, **options)
    assert plain.radiation_hours is None
    assert weather.radiation_hours == {"sunshine": 6, other: 8778}  # one hour is suspect
    wanted, own = plain[f"DSWRF_{kind}"].copy(), expected()[:, 4, 3]
    rows = np.searchsorted(plain.times, JST)[~np.isnan(own)]
    wanted[rows] = own[~np.isnan(own)]
    close(weather[f"DSWRF_{kind}"], wanted)
    parts = weather[f"DN_{kind}"] * np.sin(np.radians(weather["h"])) + weather[f"SH_{kind}"]
    close(parts[rows], wanted[rows])
    assert list(weather.columns) == list(plain.columns)
    (same,) = climate.sites(35.663, 139.744, sunshine=folder, **options)
    assert same.to_text() == weather.to_text()


def test_a_standard_year_and_the_command(folder, options, tmp_path, capsys):
    base = str(options["msm_file_dir"])
    argv = ["arcclimate", "35.663", "139.744", "--mode", "EA", "--start_year", "2020", "--offline"]
    argv += ["--msm_file_dir", base, "--data-dir", base, "-o", str(tmp_path / "year.csv")]
    assert main([*argv, "--sunshine", str(folder)]) == 0
    assert "6 from sunshine, 8,754 from the estimate" in capsys.readouterr().err


def test_sunshine_that_serves_no_hour_is_not_passed_over(folder, options):
    with pytest.raises(SelectionError, match="the sunshine for 2020-05"):
        climate.site(35.663, 139.744, sunshine=folder, start="2020-06-01", **options)
    with pytest.warns(JmafastWarning) as caught:
        weather = climate.site(35.696, 139.71, sunshine=folder, **options)
    assert any("no hour at" in str(each.message) for each in caught)
    assert weather.radiation_hours["sunshine"] == 0
