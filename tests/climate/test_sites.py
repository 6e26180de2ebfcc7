import io
import multiprocessing
import pickle
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmafast
from jmafast import climate, testing
from jmafast.climate import _calculate
from jmafast.climate.inputs import library as _library
from jmafast.errors import DownloadError, JmafastWarning, SelectionError

pytestmark = pytest.mark.filterwarnings("ignore:.*checksum; using it as it is")

# Two cells that share two nodes, visited in turn.
LAT, LON = [35.658, 35.66, 35.67, 35.69, 35.68], [139.741, 139.76, 139.70, 139.79, 139.72]
YEARS = {"start_year": 2019, "end_year": 2020}


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    for k in (1, 0):
        testing.base_data(folder, LAT[k], LON[k], seed=k, **YEARS)
    return {"msm_file_dir": folder, "data_dir": folder, "offline": True, **YEARS}


@pytest.fixture
def loads(monkeypatch):
    counts, read = [], _library.read_base
    monkeypatch.setattr(_library, "read_base", lambda path: counts.append(path.name) or read(path))
    return counts


def assert_like_site(results, options, **more):
    assert sorted(weather.index for weather in results) == list(range(len(LAT)))
    for weather in results:
        alone = climate.site(LAT[weather.index], LON[weather.index], **options, **more)
        assert_same(weather, alone)


def assert_same(one, other):
    for key in ("latitude", "longitude", "elevation", "nodes", "weights", "years"):
        assert getattr(one, key) == getattr(other, key)
    assert list(one.columns) == list(other.columns)
    assert_array_equal(one.times, other.times)
    assert_array_equal(list(one.columns.values()), list(other.columns.values()))


@pytest.mark.parametrize(
    ("order", "threads", "mode", "indices"),
    [
        ("given", 1, "EA", [0, 1, 2, 3, 4]),
        ("given", 3, "normal", [0, 1, 2, 3, 4]),
        ("grid", 3, "EA", [0, 2, 4, 1, 3]),
    ],
)
def test_sites_equal_site(order, threads, mode, indices, options, loads):
    results = list(climate.sites(LAT, LON, order=order, threads=threads, mode=mode, **options))
    assert list(Counter(loads).values()) == [1] * 6
    assert [(weather.index, weather.name) for weather in results] == [
        (k, str(k + 1)) for k in indices
    ]
    assert_like_site(results, options, mode=mode)


def test_a_process_executor(options, loads):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = list(climate.sites(LAT, LON, executor=pool, mode="EA", **options))
    assert len(loads) == 6
    assert_like_site(results, options, mode="EA")


def test_a_dask_client(options, dask_client):
    assert_like_site(list(climate.sites(LAT, LON, executor=dask_client, **options)), options)


def test_results_are_streamed(options, loads, monkeypatch):
    done, calculate = [], _calculate._weather
    monkeypatch.setattr(_calculate, "_weather", lambda *a: done.append(1) or calculate(*a))
    results = climate.sites(np.linspace(35.651, 35.699, 500), 139.7, threads=2, **options)
    assert not loads
    stream = iter(results)
    assert next(stream).index == 0
    stream.close()
    assert len(done) <= 40


def test_points_names_elevations_and_progress(options, tmp_path):
    path, ticks = tmp_path / "points.csv", []
    path.write_text("name,lat,lon,elevation\na,35.658,139.741,800\nb,35.66,139.76,\n")
    results = climate.sites(
        jmafast.read_points(path), progress=lambda *a: ticks.append(a), **options
    )
    found = [(each.name, each.elevation, each.elevation_source) for each in results]
    assert found == [("a", 800, "given"), ("b", 25, "mesh")]
    assert ticks[-1] == (2, 2)
    assert list(climate.sites([], [], order="grid", **options)) == []


@pytest.mark.parametrize("executor", [None, "dask_client"])
def test_bad_sites(executor, options, request):
    lat, lon = [35.658, 30, 139.7, 35.62, 35.66], [139.741, 135, 35.6, 139.741, 139.76]
    options = options | {"executor": executor and request.getfixturevalue(executor)}
    with pytest.raises(SelectionError, match=r"site 2: .*at sea"):
        list(climate.sites(lat, lon, **options))
    with pytest.raises(DownloadError, match=r"site 1: .*240-315\.csv\.gz is not there"):
        list(climate.sites(lat[3:], lon[3:], **options))
    results = climate.sites(lat, lon, names=list("abcde"), errors="skip", **options)
    with pytest.warns(JmafastWarning, match="skipped site|checksum"):
        assert [weather.name for weather in results] == ["a", "e"]
    assert [each.source for each in results.skipped] == ["b", "c", "d"]
    assert "swapped" in results.skipped[1].reason


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"order": "any"}, "order must be"),
        ({"errors": "ignore"}, "errors"),
        ({"names": ["a"]}, "1 names for 5 points"),
        ({"mode": "TMY"}, "mode is one of"),
        ({"mode": "EA", "start": "2019-02-01"}, "whole years"),
    ],
)
def test_wrong_arguments_fail_at_once(wrong, message, options):
    with pytest.raises(ValueError, match=message):
        climate.sites(LAT, LON, **options, **wrong)


@pytest.mark.parametrize("mode", ["normal", "EA"])
def test_conversions(mode, options, tmp_path):
    weather = climate.site(LAT[0], LON[0], mode=mode, **options)
    frame, dataset = weather.to_pandas(), weather.to_xarray()
    assert [frame.index.name, *frame] == weather.to_text().split("\n", 1)[0].split(",")
    assert list(dataset) == list(frame)
    for converted, times in ((frame, frame.index), (dataset, dataset["time"])):
        assert_array_equal(times, weather.times)
        assert_array_equal([converted[key] for key in frame], list(weather.columns.values()))
    assert (dataset["PRES"].units, dataset["elevation"], dataset.model) == ("Pa", 25, "Perez")
    restored = pickle.loads(pickle.dumps(weather))
    assert_same(restored, weather)
    restored.write(tmp_path / "a.has")
    weather.write(file := io.BytesIO(), "HAS")
    assert (tmp_path / "a.has").read_bytes() == file.getvalue()
