"""A field with seek points gives the values that were written, from a small part of its file."""

import pickle

import numpy as np
import pytest
from builders import message, patch, sections
from numpy.random import default_rng
from numpy.testing import assert_array_equal

import jmafast
from jmafast._geometry.cells import Window
from jmafast._model.cells import read_window
from jmafast.grib import seeking
from jmafast.grib.field import raw_of
from jmafast.grib.io import storage
from jmafast.grib.raw import RawField
from jmafast.testing._packing import run_length

SHAPE = 400, 300
LEVELS = default_rng(0).integers(0, 6, (400, 150)).repeat(2, axis=1)
VALUES = np.where(LEVELS > 0, 10.0 * LEVELS, np.nan)


def with_seek_points(path):
    raw, part = raw_of(jmafast.open(path)[0]), storage.load(str(path), 0)
    start = raw.record.data_start
    part.seek_points = seeking.SeekPoints({start: seeking.make_seek_points(raw.record, part)})
    return RawField(raw.source, part, raw.record, 0)


def written(path, levels=LEVELS, mode=0):
    packed = run_length(levels.ravel(), [10, 20, 30, 40, 50])
    parts = sections(packed, SHAPE)
    parts[3] = patch(parts[3], 72, mode)
    path.write_bytes(message(parts))
    return path


@pytest.fixture
def field(tmp_path):
    return with_seek_points(written(tmp_path / "a.bin"))


@pytest.fixture
def reads(monkeypatch):
    """The size of each read from a file."""
    sizes, pread = [], storage._pread
    monkeypatch.setattr(storage, "_pread", lambda *call: sizes.append(call[1]) or pread(*call))
    return sizes


@pytest.mark.parametrize("indices", [[0], [119_999], [60_000, 60_300], [5, 50_000, 119_000]])
def test_points_read_one_interval_each(field, reads, indices):
    assert_array_equal(field.take(np.array(indices)), VALUES.ravel()[indices])
    assert 0 < sum(reads) <= len(indices) * (seeking.SPACING + 8)


@pytest.mark.parametrize("row", [0, 170, 390])
def test_a_window_reads_little_more_than_its_rows(field, reads, row):
    found = read_window(field, np.float64, Window(row, 10, 20, 30))
    assert_array_equal(found, VALUES[row : row + 10, 20:50])
    assert 0 < sum(reads) <= 2 * (seeking.SPACING + 8)


@pytest.mark.parametrize("mode", [0x10, 0x20, 0x40, 0x80])
def test_a_window_is_right_in_every_scanning_mode(tmp_path, mode):
    field = with_seek_points(path := written(tmp_path / "a.bin", mode=mode))
    found = read_window(field, np.float64, Window(171, 10, 20, 30))
    assert_array_equal(found, jmafast.open(path)[0].values()[171:181, 20:50])


def test_many_points_and_a_check_read_the_field_once(field, reads):
    indices = np.arange(0, LEVELS.size, 1000)
    assert_array_equal(field.take(indices), VALUES.ravel()[indices])
    field.verify()
    assert reads == [field.record.data_end - field.record.data_start] * 2


def test_seek_points_reach_a_worker(field, reads):
    assert_array_equal(pickle.loads(pickle.dumps(field)).take(np.array([7])), VALUES[0, 7:8])
    assert sum(reads) <= seeking.SPACING + 8


def test_damaged_seek_points_change_no_value(field):
    """An index's checksum refuses these first. Without it, the kernels' own checks still hold."""
    ((start, sound),) = field.storage.seek_points.items()
    flipped = [sound[:k] + bytes([sound[k] ^ 1]) + sound[k + 1 :] for k in range(len(sound))]
    cut = [sound[:k] for k in range(len(sound))]
    indices, refusals = np.array([3, 61_234, 119_998]), []
    for damaged in (*flipped, *cut, sound * 2, bytes(len(sound))):
        field.storage.seek_points[start] = damaged
        try:
            assert_array_equal(field.take(indices), VALUES.ravel()[indices])
        except jmafast.FormatError as error:
            refusals.append(str(error))
    assert refusals
    assert all("the runs cover" in refusal for refusal in refusals)


def test_a_damaged_field_gets_no_seek_points_and_is_refused(tmp_path):
    path = written(tmp_path / "a.bin")
    data = bytearray(path.read_bytes())
    data[-100] = 255
    path.write_bytes(data)
    field = with_seek_points(path)
    assert list(field.storage.seek_points.values()) == [None]
    with pytest.raises(jmafast.FormatError, match="the runs cover"):
        field.take(np.array([0]))


def test_a_file_that_changed_is_refused(field, tmp_path):
    written(tmp_path / "a.bin", LEVELS // 2)
    with pytest.raises(jmafast.FormatError, match="the file changed"):
        field.take(np.array([0]))
