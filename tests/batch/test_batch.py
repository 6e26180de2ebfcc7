"""`stack`, `extract`, `stream` and `mosaic`, and how batch work is spread and stopped."""

from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context

import numpy as np
import pytest
from builders import message, sections, traced
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.testing import _packing, _sections

TOKYO = (1440, 1700, 80, 80)  # 35 1/3 to 36 N, 139.25 to 140.25 E


@pytest.fixture(scope="module")
def sunshine(tmp_path_factory):
    folder, rng, files = tmp_path_factory.mktemp("sunshine"), np.random.default_rng(0), []
    for hour in (0, 1, 2, 4, 5):
        layers = {
            "duration": 150 * rng.integers(0, 25, TOKYO[2:]),
            "quality": rng.choice([1, 2, 16, 32], TOKYO[2:]),
        }
        files.append(testing.sunshine(datetime(2024, 3, 26, hour), window=TOKYO, **layers))
        (folder / str(9 - hour)).mkdir()
        files[-1].write(folder / str(9 - hour))  # names sort against time
    (folder / "README.txt").write_text("notes")
    seconds, classes = np.array([file.values for file in files]).swapaxes(0, 1)
    return folder, np.where(classes <= 15, seconds, np.nan), classes


def test_stack(sunshine):
    folder, expected, _ = sunshine
    result = jmafast.stack(folder, "sunshine_duration")
    assert result.values.dtype == np.float32
    assert_array_equal(result.values, expected)
    assert [str(t)[11:16] for t in result.times] == ["00:00", "01:00", "02:00", "04:00", "05:00"]
    assert result.missing.astype(str).tolist() == ["2024-03-26T03:00:00"]
    assert [item.source for item in result.skipped] == [str(folder / "README.txt")]
    assert_array_equal(result.to_xarray()["sunshine_duration"].isel(time=1), expected[1])


def test_time_range_keeps_the_intervals_inside(sunshine):
    folder, expected, _ = sunshine
    times = {"start": "2024-03-26T09:00+09:00", "end": np.datetime64("2024-03-26T04:00")}
    assert_array_equal(jmafast.stack(folder, "sunshine_duration", **times).values, expected[1:4])


def test_extract(sunshine):
    folder, expected, classes = sunshine
    lat, lon = [35.999, 35.6812, 20.0, 35.999], [140.249, 139.7671, 130.0, 140.249]
    cells = np.s_[:, [0, 38, 0], [79, 41, 79]]
    result = jmafast.extract(f"{folder}/*/*.bin", "sunshine_duration", lat, lon, with_quality=True)
    assert_array_equal(result.values[:, [0, 1, 3]], expected[cells])
    assert_array_equal(result.quality[:, [0, 1, 3]], classes[cells])
    assert np.isnan(result.values[:, 2]).all()
    assert set(result.quality_classes[:, 2]) == {""}
    assert_array_equal(result.to_xarray()["sunshine_quality"], result.quality)

    by_mesh = jmafast.extract(folder, "sunshine_duration", mesh="53394611")  # Tokyo Station
    assert_array_equal(by_mesh.values[:, 0], expected[:, 38, 41])
    assert by_mesh.names == ("53394611",)
    with pytest.raises(ValueError, match="swapped"):
        jmafast.extract(folder, "sunshine_duration", lon, lat)


def test_stream_reuses_one_buffer(sunshine):
    folder, expected, _ = sunshine
    frames = jmafast.stream(folder, "sunshine_duration")
    buffers = set()
    for frame, values, valid in zip(frames, expected, frames.times, strict=True):
        assert_array_equal(frame.values, values)
        assert frame.time == valid == np.datetime64(frame.field.valid_time.replace(tzinfo=None))
        buffers.add(frame.values.ctypes.data)
    assert (len(buffers), len(frames)) == (1, 5)


def test_levels_must_be_chosen(tmp_path):
    files = [testing.jra3q(datetime(2020, 1, 1, hour), "anl_p") for hour in (0, 6)]
    for file in files:
        file.write(tmp_path)
    with pytest.raises(jmafast.SelectionError, match=r"7 series.*level \(925, 850,"):
        jmafast.stack(tmp_path, "temperature")
    with pytest.raises(jmafast.SelectionError, match="the files hold temperature, relative_hum"):
        jmafast.stack(tmp_path, "temprature")
    with pytest.raises(jmafast.SelectionError, match="850 hPa"):
        jmafast.stack(tmp_path, "temperature", level=85000)
    (position,) = (f.index for f in jmafast.open(files[0].data).select("temperature", level=850))
    expected = np.array([file.values[position] for file in files])
    result = jmafast.stack(tmp_path, "temperature", level=850, dtype=np.float64)
    assert_allclose(result.values, expected, rtol=1e-15)
    between = jmafast.extract(
        tmp_path, "temperature", 50.0625, 120.09375, method="bilinear", level=850
    )
    assert_allclose(between.values[:, 0], expected[:, 0, :2].mean(axis=1), rtol=1e-15)


def test_steps_must_be_chosen(tmp_path):
    for hour in (0, 3):
        testing.msm(datetime(2020, 6, 1, hour), window=(200, 300, 4, 4), leads=5).write(tmp_path)
    with pytest.raises(jmafast.SelectionError, match="0 and 3 hours ahead, so choose with step="):
        jmafast.stack(tmp_path, "temperature")
    result = jmafast.stack(tmp_path, "precipitation", step=[1, 2, timedelta(hours=3)])
    assert_array_equal(result.times, np.datetime64("2020-06-01T01") + np.arange(6))
    assert len(jmafast.stack(tmp_path, "temperature", step=0).times) == 2


def test_members_must_be_chosen(tmp_path):
    for kind, value in ((0, 1), (2, 2), (3, 3)):
        parts = sections(_packing.simple([value] * 4, 4), (2, 2))
        parts[4] = _sections.section4(template=1, extra=bytes([kind, kind > 0, 3]))
        (tmp_path / str(kind)).write_bytes(message(parts))
    with pytest.raises(jmafast.SelectionError, match=r"member \(0, -1, 1\)"):
        jmafast.stack(tmp_path, "temperature")
    assert (jmafast.stack(tmp_path, "temperature", member=-1).values == 2).all()


def test_different_grids_are_refused(tmp_path):
    testing.snow_depth("2024-01-24T06:00", window=(200, 300, 4, 4)).write(tmp_path)
    testing.jra3q("2020-01-01T18:00", "anl_snow").write(tmp_path)
    with pytest.raises(jmafast.SelectionError, match="different grids"):
        jmafast.extract(tmp_path, "snow_depth", 36, 138)


def test_sources_that_hold_nothing(tmp_path):
    for source in (tmp_path, tmp_path / "*.bin", tmp_path / "absent"):
        with pytest.raises(FileNotFoundError):
            jmafast.stack(source, "snow_depth")


def test_only_wanted_fields_become_objects(tmp_path, monkeypatch):
    testing.jra3q("2020-01-01", "anl_surf").write(tmp_path)
    made, original = set(), jmafast.Field.__init__

    def spy(self, *arguments):
        original(self, *arguments)
        made.add(self.parameter)

    monkeypatch.setattr(jmafast.Field, "__init__", spy)
    jmafast.stack(tmp_path, "u_wind")
    assert made == {(0, 2, 2)}


def test_memory_does_not_grow_with_the_files(tmp_path):
    rng = np.random.default_rng(0)
    layers = {"duration": 150 * rng.integers(0, 25, (300, 300)), "window": (0, 0, 300, 300)}
    start = datetime(2024, 1, 1)
    paths = [
        testing.sunshine(start + timedelta(hours=k), **layers).write(tmp_path) for k in range(100)
    ]
    few, many = (
        traced(lambda n=n: jmafast.aggregate(paths[:n], "sunshine_duration", threads=1))[1]
        for n in (10, 100)
    )
    assert many - few < 90 * 3000  # headers only; a file is 90 kB


def check_executor(sunshine, executor):
    folder, expected, _ = sunshine
    arguments = folder, "sunshine_duration"
    assert_array_equal(jmafast.stack(*arguments, executor=executor).values, expected)
    series = jmafast.extract(*arguments, 35.999, 140.249, executor=executor)
    assert_array_equal(series.values[:, 0], expected[:, 0, 79])
    for how in ("sum", "min"):
        remote, local = (jmafast.aggregate(*arguments, how, executor=e) for e in (executor, None))
        assert_array_equal(remote.values, local.values)
        assert_array_equal(remote.count, local.count)
    with pytest.raises(jmafast.FormatError, match="README"):
        jmafast.stack([folder, folder / "README.txt"], "sunshine_duration", executor=executor)


def test_worker_processes(sunshine, tmp_path):
    files = [testing.jra3q(datetime(2020, 1, 1, hour)) for hour in (0, 6, 12)]
    for file in files:
        file.write(tmp_path)
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        check_executor(sunshine, executor)
        mean = jmafast.aggregate(tmp_path, "temperature", "mean", executor=executor)
    assert_allclose(mean.values[0], np.mean([file.values[1] for file in files], 0), rtol=1e-15)


def test_dask_cluster(sunshine, dask_client):
    check_executor(sunshine, dask_client.get_executor())
    check_executor(sunshine, dask_client)


def test_progress_counts_each_stage(sunshine):
    seen = []
    jmafast.stack(sunshine[0], "sunshine_duration", progress=lambda *at: seen.append(at))
    assert seen == [(done, 5) for done in range(1, 6)] * 2


def test_mosaic_of_two_resolutions():
    def tile(levels, first, step):
        packed = _packing.run_length(np.ravel(levels), [10, 20, 30])
        return message(sections(packed, np.shape(levels), first=first, step=step))

    fine = tile([[0, 3], [3, 3]], (36 - 1 / 480, 139 + 1 / 320), (1 / 240, 1 / 160))
    coarse = tile([[1, 2]], (36 - 1 / 240, 139 + 1 / 160), (1 / 120, 1 / 80))
    below = tile([[2]], (36 - 3 / 240, 139 + 3 / 160), (1 / 120, 1 / 80))
    result = jmafast.mosaic(fine + coarse + below)
    gap = [np.nan, np.nan, 20, 20]
    assert_array_equal(result.values, [[10, 30, 20, 20], [30, 30, 20, 20], gap, gap])
    assert result.grid.bounds == pytest.approx((139, 36 - 1 / 60, 139.025, 36))


def test_mosaic_of_the_real_radar(corpus):
    grib = jmafast.open(corpus("*Ggis0p25km*"))
    result = jmafast.mosaic(grib, bbox=(130.1, 33.05, 135.3, 36.9))
    assert result.values.shape == (1848, 1664)
    lat, lon = result.grid.latitudes[::7, None], result.grid.longitudes[::7]
    expected = np.full((lat.size, lon.size), np.nan)
    for tile in grib:
        west, south, east, north = tile.grid.bounds
        if west < 135.3 and east > 130.1 and south < 36.9 and north > 33.05:
            rows, columns = (south < lat[:, 0]) & (lat[:, 0] < north), (west < lon) & (lon < east)
            expected[np.ix_(rows, columns)] = tile.sample(lat[rows], lon[columns])
    assert np.nanmax(expected) > 50
    assert_array_equal(result.values[::7, ::7], expected.astype(np.float32))
