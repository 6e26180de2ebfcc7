"""Jobs on a few cells read a small part of each plain file, when an index has its seek points."""

import gzip
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from builders import tar, zip_
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.grib.io import storage

NAME, SHAPE, WINDOW = "sunshine_duration", (600, 200), (1200, 1500, 600, 200)
DURATIONS = 30.0 * default_rng(0).integers(0, 121, (3, *SHAPE))
QUALITIES = default_rng(1).choice([1, 1, 20, 40, 100], (3, *SHAPE))
FILES = [
    testing.sunshine(f"2024-04-01T0{hour}:00", duration=duration, quality=quality, window=WINDOW)
    for hour, (duration, quality) in enumerate(zip(DURATIONS, QUALITIES, strict=True))
]
NAMED = {f"{hour}.bin": file.data for hour, file in enumerate(FILES)}
ROWS, COLUMNS = np.array([300, 599]), np.array([17, 199])
LAT, LON = 48 - (WINDOW[0] + ROWS + 0.5) / 120, 118 + (WINDOW[1] + COLUMNS + 0.5) / 80
#: Rows 288 to 299, and columns 20 to 59.
BOX = 137.0, 35.5, 137.5, 35.6
CORNERS = [(137.0, 35.5), (137.5, 35.5), (137.3, 35.6), (137.0, 35.5)]
AREAS = {"triangle": {"type": "Polygon", "coordinates": [CORNERS]}}


def indexed(folder, files):
    (folder / "archive").mkdir()
    for name, data in files:
        (folder / "archive" / name).write_bytes(data)
    jmafast.index(folder / "archive", folder / "a.index")
    return folder / "a.index"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return indexed(tmp_path_factory.mktemp("seeking"), NAMED.items())


def with_share_read(job):
    """Return the result of a job, and the octets that it read as a share of all the files."""
    sizes, pread = [], storage._pread
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "_pread", lambda *call: sizes.append(call[1]) or pread(*call))
        return job(), sum(sizes) / sum(len(file.data) for file in FILES)


def expected(quality):
    return DURATIONS if quality == "any" else np.where(QUALITIES == 1, DURATIONS, np.nan)


@pytest.mark.parametrize("quality", ["any", "normal"])
def test_points_and_their_quality(index, quality):
    job = partial(jmafast.extract, index, NAME, LAT, LON, quality=quality, with_quality=True)
    series, share = with_share_read(job)
    assert_array_equal(series.values, expected(quality)[:, ROWS, COLUMNS])
    assert_array_equal(series.quality, QUALITIES[:, ROWS, COLUMNS])
    assert 0 < share < 0.15


@pytest.mark.parametrize("quality", ["any", "normal"])
def test_a_box(index, quality):
    stack, share = with_share_read(partial(jmafast.stack, index, NAME, bbox=BOX, quality=quality))
    assert_array_equal(stack.values, expected(quality)[:, 288:300, 20:60])
    assert 0 < share < 0.15


JOBS = {
    "bilinear": partial(jmafast.extract, name=NAME, lat=35.551, lon=137.2, method="bilinear"),
    **{
        f"aggregate {how}": partial(jmafast.aggregate, name=NAME, how=how, bbox=BOX)
        for how in ("sum", "max", "std", "median", "max_2h")
    },
    **{
        f"zonal {how}": partial(jmafast.zonal, name=NAME, areas=AREAS, how=how)
        for how in ("mean", "max", "p90")
    },
}


@pytest.mark.parametrize("quality", ["any", "normal"])
@pytest.mark.parametrize("job", JOBS)
def test_a_job_gives_what_it_gives_from_the_files(index, job, quality):
    result, share = with_share_read(partial(JOBS[job], index, quality=quality))
    from_files = JOBS[job](index.parent / "archive", quality=quality)
    # A mask splits runs where its blocks end, so a weighted sum may round differently.
    tolerance = 1e-14 if job.startswith("zonal") and quality != "any" else 0
    assert_allclose(result.values, from_files.values, rtol=tolerance)
    assert 0 < share < 0.15


def test_a_table(index):
    table, share = with_share_read(partial(jmafast.table, index, [NAME], LAT, LON, quality="any"))
    assert_array_equal(table[NAME], DURATIONS[:, ROWS, COLUMNS])
    assert 0 < share < 0.15


def stored_seek_points(index):
    with closing(sqlite3.connect(index)) as database:
        return [blob for (blob,) in database.execute("SELECT seek_points FROM fields")]


@pytest.mark.parametrize("pack", [tar, partial(zip_, compression=0)], ids=["tar", "stored zip"])
def test_plain_members_of_an_archive(tmp_path, pack):
    index = indexed(tmp_path, [("a.bin", pack(NAMED))])
    series, share = with_share_read(partial(jmafast.extract, index, NAME, LAT, LON, quality="any"))
    assert_array_equal(series.values, DURATIONS[:, ROWS, COLUMNS])
    assert 0 < share < 0.15


def test_compressed_fields_have_no_seek_points(tmp_path):
    index = indexed(tmp_path, [("a.gz", gzip.compress(FILES[0].data, 1))])
    assert stored_seek_points(index) == [None, None]


def test_seek_points_take_a_small_part_of_the_archive(index):
    assert 0 < sum(map(len, stored_seek_points(index))) < 0.003 * sum(len(f.data) for f in FILES)


@pytest.mark.parametrize(
    "damage", ["zeroblob(length(seek_points))", "substr(seek_points, 9)", "x''", "'text'", "5"]
)
def test_damaged_seek_points_are_refused(index, damage):
    (copy := index.with_name("damaged.index")).write_bytes(index.read_bytes())
    with closing(sqlite3.connect(copy)) as database, database:
        database.execute(f"UPDATE fields SET seek_points = {damage}")
    with pytest.raises(jmafast.FormatError, match="the index file is damaged"):
        jmafast.extract(copy, NAME, LAT, LON)


def test_damage_far_from_the_point_is_still_reported(tmp_path):
    data = bytearray(FILES[0].data)
    data[1000] = 255
    index = indexed(tmp_path, [("a.bin", data)])
    with pytest.raises(jmafast.FormatError, match="the runs cover"):
        jmafast.extract(index, NAME, LAT, LON)
