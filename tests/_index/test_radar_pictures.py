"""The tiles of one picture count as one field, and only those that a job touches are read."""

import gzip
import pickle
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pytest
import shapely
from builders import message, sections, traced, zip_
from forecasts import write
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast._index.file.summary import summary_of
from jmafast.grib.raw import RawField
from jmafast.testing import _packing, _sections

NAME, SIDE = "temperature", 6  # a picture has SIDE by SIDE tiles, each of 8 by 8 fine cells
START = datetime(2024, 1, 1)


def picture(number, changed=None):
    """Return a message for each tile, alternately fine and coarse, and the joined values."""
    rng, tiles = np.random.default_rng(number), []
    whole = np.full((8 * SIDE, 8 * SIDE), np.nan)
    for row, column in np.ndindex(SIDE, SIDE):
        zoom = 1 if (row + column) % 2 else 4
        levels = rng.integers(0, 4, (8 // zoom, 8 // zoom))
        levels[0, 0] = 3 - levels[0, 0] if (row, column) == changed else levels[0, 0]
        step = zoom / 480, zoom / 320
        first = 36 - row / 60 - step[0] / 2, 139 + column / 40 + step[1] / 2
        packed = _packing.run_length(levels.ravel(), [10, 20, 30])
        parts = sections(packed, levels.shape, first=first, step=step)
        time = START + timedelta(minutes=5 * number)
        tiles.append(message(parts | {1: _sections.section1(time)}))
        values = np.where(levels, 10.0 * levels, np.nan).repeat(zoom, 0).repeat(zoom, 1)
        whole[8 * row :][:8, 8 * column :][:, :8] = values
    return tiles, whole


PICTURES = [picture(number) for number in range(4)]
EXPECTED = np.array([whole for _, whole in PICTURES])
LAT, LON = 36 - (np.array([3, 20, 47]) + 0.5) / 480, 139 + (np.array([40, 20, 1]) + 0.5) / 320
AT_POINTS = EXPECTED[:, [3, 20, 47], [40, 20, 1]]
FORMS = {
    "plain": lambda files: files,
    "gzip": lambda files: [gzip.compress(each) for each in files],
    "one zip": lambda files: [zip_({str(k): each for k, each in enumerate(files)})],
    "one long file": lambda files: [b"".join(files)],
    "each twice": lambda files: [*files, *map(gzip.compress, files)],
    "twice in one file": lambda files: [each * 2 for each in files],
}


def written(folder, contents):
    return [write(folder / f"{k}.bin", content) for k, content in enumerate(contents)]


@pytest.mark.parametrize("kept", [0, 2**20], ids=["on disk", "in memory"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_job(tmp_path, monkeypatch, form, kept):
    monkeypatch.setattr("jmafast._index.pictures._WORTH_DROPPING", 0)
    monkeypatch.setattr("jmafast._index.reading.KEPT_BYTES", kept)
    paths = written(tmp_path, form([b"".join(tiles) for tiles, _ in PICTURES]))
    assert_array_equal(jmafast.stack(paths, NAME).values, EXPECTED)
    assert_array_equal(jmafast.extract(paths, NAME, LAT, LON).values, AT_POINTS)
    assert_array_equal(jmafast.aggregate(paths, NAME, "max").values[0], np.fmax.reduce(EXPECTED))
    lazy = pickle.loads(pickle.dumps(jmafast.open_dataset(paths, errors="skip")))
    assert_array_equal(lazy[NAME], EXPECTED)
    top = {"top": shapely.box(139, 36 - 1 / 480, 139.15, 36)}
    assert_allclose(jmafast.zonal(paths, NAME, top).values[:, 0], np.nanmean(EXPECTED[:, 0], 1))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_workers_in_other_processes(tmp_path, processes, pack):
    paths = written(tmp_path, [pack(b"".join(tiles)) for tiles, _ in PICTURES])
    with ProcessPoolExecutor(2, processes) as executor:
        assert_array_equal(jmafast.stack(paths, NAME, executor=executor).values, EXPECTED)
        found = jmafast.extract(paths, NAME, LAT, LON, executor=executor)
    assert_array_equal(found.values, AT_POINTS)


@pytest.mark.parametrize("cut", [1, 17, 35])
def test_tiles_spread_over_files(tmp_path, cut):
    """The two parts interlock, and both hold one tile."""
    parts = [b"".join(part) for tiles, _ in PICTURES for part in (tiles[:cut], tiles[cut - 1 :])]
    assert_array_equal(jmafast.stack(written(tmp_path, parts), NAME).values, EXPECTED)


def test_a_time_that_lacks_some_tiles(tmp_path):
    files = [b"".join(tiles[SIDE * k :]) for k, (tiles, _) in enumerate(PICTURES)]
    expected = EXPECTED.copy()
    for k in range(len(files)):
        expected[k, : 8 * k] = np.nan
    paths = written(tmp_path, files)
    assert_array_equal(jmafast.stack(paths, NAME).values, expected)
    found = jmafast.extract(paths, NAME, LAT, LON)
    assert_array_equal(found.values, expected[:, [3, 20, 47], [40, 20, 1]])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("lacking", [0, 1])
def test_a_change_in_a_tile_that_is_not_read_is_a_conflict(tmp_path, monkeypatch, pack, lacking):
    if not lacking:  # the other tiles' data is then dropped, and its checksum must tell
        monkeypatch.setattr("jmafast._index.pictures._WORTH_DROPPING", 0)
    versions = PICTURES[0][0], picture(0, changed=(4, 4))[0][lacking:]
    paths = written(tmp_path, [b"".join(versions[0]), pack(b"".join(versions[1]))])
    with pytest.raises(jmafast.SelectionError, match="hold different"):
        jmafast.extract(paths, NAME, LAT, LON)


def test_a_point_reads_one_tile_of_each_picture(tmp_path, monkeypatch):
    paths = written(tmp_path, [b"".join(tiles) for tiles, _ in PICTURES])
    read, packed = [], RawField.packed
    monkeypatch.setattr(
        RawField, "packed", lambda raw, *rest: read.append(raw.where) or packed(raw, *rest)
    )
    jmafast.extract(paths, NAME, LAT[0], LON[0])
    assert sorted(read) == [f"{path}, field 5" for path in paths]


def test_a_damaged_tile_is_named(tmp_path):
    tiles = list(PICTURES[0][0])
    tiles[7] = tiles[7][:-5] + b"\xff7777"  # the last run becomes too long
    paths = written(tmp_path, [b"".join(tiles), b"".join(PICTURES[1][0])])
    with pytest.raises(jmafast.FormatError, match=r"0\.bin, field 7"):
        jmafast.stack(paths, NAME)
    with pytest.warns(jmafast.JmafastWarning, match="field 7"):
        assert_array_equal(jmafast.open_dataset(paths, errors="skip")[NAME], EXPECTED[1:2])


def test_real_radar_in_one_zip_counts_pictures_against_the_limit(corpus, tmp_path, monkeypatch):
    real = gzip.decompress(corpus("*Ggis0p25km*").read_bytes())
    date, name = b"\x07\xe5\x07\x06\x17", "precipitation_intensity"  # 23 UTC on 6 July 2021
    (value,) = (v for tile in jmafast.open(real) if not np.isnan(v := tile.sample(34.5, 132.5)))
    monkeypatch.setattr(jmafast.limits, "fields", 12_000)

    def peak(count):
        hours = {str(k): real.replace(date, date[:4] + bytes([k])) for k in range(count)}
        path = write(tmp_path / f"{count}.zip", zip_(hours))
        found, most = traced(lambda: jmafast.extract(path, name, 34.5, 132.5, threads=1))
        assert found.values.tolist() == [[value]] * count
        return most

    _, few, many = map(peak, (2, 8, 24))  # the first works out the layout
    assert (many - few) / 16 < 1773 * 20


@pytest.mark.parametrize("window", [(0, 0, 48, 48), (5, 7, 1, 1), (3, 9, 30, 14), (47, 0, 1, 48)])
def test_a_mosaic_cropped_by_index(window):
    content, (top, left, rows, columns) = b"".join(PICTURES[0][0]), window
    found, whole = jmafast.mosaic(content, window=window), jmafast.mosaic(content).grid
    assert_array_equal(found.values, EXPECTED[0, top : top + rows, left : left + columns])
    assert_array_equal(found.grid.latitudes, whole.latitudes[top : top + rows])
    assert_array_equal(found.grid.longitudes, whole.longitudes[left : left + columns])


def test_windows_that_are_refused():
    content = b"".join(PICTURES[0][0])
    with pytest.raises(ValueError, match="window"):
        jmafast.mosaic(content, window=(40, 0, 9, 1))
    with pytest.raises(ValueError, match="not both"):
        jmafast.mosaic(content, bbox=(139, 35, 140, 36), window=(0, 0, 1, 1))


@pytest.mark.parametrize("form", FORMS)
def test_pictures_from_an_index_file(tmp_path, form):
    paths = written(tmp_path, FORMS[form]([b"".join(tiles) for tiles, _ in PICTURES]))
    jmafast.index(paths, index := tmp_path / "radar.index")
    assert_array_equal(jmafast.extract(index, NAME, LAT, LON).values, AT_POINTS)
    assert_array_equal(pickle.loads(pickle.dumps(jmafast.open_dataset(index)))[NAME], EXPECTED)
    assert [each.fields for each in summary_of(str(index)).series] == [len(PICTURES)]
