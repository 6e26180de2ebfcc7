"""Seek points against their twin, on each code path."""

import numpy as np
import pytest
from buffers import guarded
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from twins.grib import runlength
from twins.grib import seek_points as twin

from jmafast._kernels.grib import seek_points
from jmafast.testing._packing import pack_runs


def random_field(highest, runs=700, longest=3000, nbit=8):
    rng = default_rng(highest)
    levels = rng.integers(0, highest + 1, runs)
    lengths = np.where(rng.random(runs) < 0.1, rng.integers(1, longest, runs), 1 + levels % 3)
    return pack_runs(levels, lengths, np.arange(highest), nbit=nbit, highest=highest)


def marked(section5, data, spacing, simd):
    out = bytearray(8 * (len(data) // spacing + 2))
    return bytes(out[: seek_points.mark(guarded(section5), guarded(data), spacing, out, simd)])


def as_rows(points):
    return np.frombuffer(points, ">u4").reshape(-1, 2).astype(np.int64)


@pytest.mark.parametrize("highest", [1, 98, 245, 253])
@pytest.mark.parametrize("spacing", [1, 7, 64, 300, 10**6])
def test_seek_points_are_those_of_the_twin(highest, spacing, simd):
    field = random_field(highest)
    assert_array_equal(as_rows(marked(*field, spacing, simd)), twin.mark(*field, spacing))


def test_damaged_and_unusual_fields_get_no_seek_points(simd):
    section5, data = random_field(98)
    for codes in (data[:-1], data + b"\1", b"\xff" + data, data + b"\xff" * 99, b""):
        assert marked(section5, codes, 64, simd) == b""
    assert marked(section5[:16], data, 64, simd) == b""
    assert marked(*random_field(5, nbit=4), 64, simd) == b""
    assert marked(*random_field(254, longest=2), 64, simd) == b""


def test_mark_refuses_a_short_output():
    with pytest.raises(ValueError, match="no room"):
        seek_points.mark(*random_field(98), 64, bytearray(16), 0)


@pytest.mark.parametrize("highest", [1, 98, 253])
@pytest.mark.parametrize("between", [False, True])
def test_spliced_codes_hold_the_stretches_and_nothing_else(highest, between):
    section5, data = random_field(highest)
    points, rng = marked(section5, data, 16, 0), default_rng(0)
    rows = as_rows(points)
    edges = [[0], [rows[-1, 1] - 1], [0, rows[-1, 1] - 1], [rows[5, 1] - 1], [rows[5, 1]] * 2]
    for indices in edges + [np.sort(rng.integers(0, rows[-1, 1], n)) for n in range(1, 40, 3)]:
        wanted = np.array(indices, np.int64)
        stretches = seek_points.find(guarded(points), len(data), wanted, between, len(data))
        assert stretches == twin.find(rows, wanted, between)
        codes = seek_points.splice(section5, stretches, b"abc" + data, 3)
        expected = twin.spliced_levels(section5, data, stretches)
        assert_array_equal(runlength.levels(section5, codes), expected)
        assert marked(section5, codes, 16, 0), "the runs must cover exactly the field's points"


def test_find_declines_what_is_too_long_or_outside_the_field():
    section5, data = random_field(98)
    points = marked(section5, data, 64, 0)
    first, beyond = np.array([0], np.int64), as_rows(points)[-1:, 1].copy()
    assert seek_points.find(points, len(data), first, False, 63) is None
    assert seek_points.find(points, len(data), beyond, False, len(data)) is None
    assert seek_points.find(points, len(data) + 1, first, False, len(data)) is None
    for cut in (0, 7, 8, len(points) - 1):
        assert seek_points.find(guarded(points[:cut]), len(data), first, False, len(data)) is None


def test_stretches_from_damaged_seek_points_stay_inside_the_codes():
    section5, data = random_field(98)
    points, rng = marked(section5, data, 64, 0), default_rng(0)
    indices = np.sort(rng.integers(0, as_rows(points)[-1, 1], 3))
    for _ in range(500):
        damaged = bytearray(points)
        damaged[rng.integers(len(points))] = rng.integers(256)
        stretches = seek_points.find(guarded(bytes(damaged)), len(data), indices, False, len(data))
        assert all(0 <= start < stop <= len(data) for start, stop, _, _ in stretches or [])
        codes = seek_points.splice(section5, stretches or [], data, 0)
        assert codes is None or codes[0] <= 98
