"""Run-length packing against its twin, on each code path."""

import itertools
import struct

import numpy as np
import pytest
from buffers import ITEMS, ascending, filled, guarded, windows
from builders import patch
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from twins.grib import octets
from twins.grib import runlength as twin

from jmafast._kernels.grib import runlength
from jmafast.testing import _packing
from jmafast.testing._octets import section
from jmafast.testing._packing import Packed, pack_bits


def from_codes(codes, nbit, highest, count):
    head = struct.pack(">IHBHHB", count, 200, nbit, highest, highest, 0)
    return Packed(section(5, head, pack_bits(np.arange(highest), 16)), pack_bits(codes, nbit))


def check_runs(packed, levels, simd, dtypes=ITEMS):
    assert_array_equal(twin.levels(*packed), levels)
    numbers = np.arange(octets.unsigned(packed.section5, 13, 14) + 1) * 7 + 1
    section5 = guarded(packed.section5)
    for dtype, stream in itertools.product(dtypes, (False, True)):
        table, data = numbers.astype(dtype), guarded(packed.data, at_start=stream)

        def expand(out, table=table, data=data, stream=stream):
            return runlength.expand(section5, data, table, out, simd, stream=stream)

        assert np.array_equal(filled(expand, len(levels), dtype), table[levels])
    if len(levels):
        indices, table = ascending(default_rng(0), len(levels)), numbers.astype(float)
        found = filled(
            lambda out: runlength.take(section5, guarded(packed.data), table, indices, out, simd),
            len(indices),
            np.float64,
        )
        assert_array_equal(found, table[levels[indices]])


def random_runs(rng, runs, highest, nbit=8, longest=600):
    levels = rng.integers(0, highest + 1, runs)
    lengths = np.where(rng.random(runs) < 0.1, rng.integers(1, longest, runs), 1 + levels % 3)
    packed = _packing.pack_runs(levels, lengths, np.arange(highest), nbit=nbit, highest=highest)
    return packed, np.repeat(levels, lengths)


def test_run_length_worked_example(simd):
    packed = from_codes([3, 9, 12, 6, 4, 15, 2], 4, 10, 10)
    check_runs(packed, np.array([3, 9, 9, 6, 4, 4, 4, 4, 4, 2]), simd)


@pytest.mark.parametrize("nbit", range(1, 33))
def test_run_length_code_widths(nbit, simd):
    rng = default_rng(nbit)
    for runs in (1, 2, 3, 1100):
        highest = int(rng.integers(0, min(2**nbit, 400)))
        check_runs(*random_runs(rng, runs, highest, nbit, 60), simd)


# With 8 bits these give the bases 255, 254, 157, 5 (runs of five digits), 2, 1 and 0.
@pytest.mark.parametrize("highest", [0, 1, 98, 250, 253, 254, 255])
def test_run_length_bases(highest, simd):
    rng = default_rng(highest)
    for runs in (0, 1, 5, 33, 2500):
        check_runs(*random_runs(rng, runs, highest, longest=900), simd)


@pytest.mark.parametrize("digits", [[], [2], [2, 1], [0, 0, 1], [1, 0, 0, 1], [3, 0, 0, 0, 0, 0]])
def test_run_length_digits_at_every_offset_round_a_block(digits, simd):
    length = 1 + sum(digit * 5**k for k, digit in enumerate(digits))
    for before, after in itertools.product([*range(12), *range(1008, 1027)], (0, 30)):
        head, tail = np.arange(before) % 250, np.arange(after)
        levels = np.concatenate([head, np.full(length, 250), tail])
        codes = np.concatenate([head, [250, *(251 + digit for digit in digits)], tail])
        check_runs(from_codes(codes, 8, 250, len(levels)), levels, simd, [np.uint8])


@pytest.mark.parametrize("digits", [[200], [7, 3], [0, 0, 1]])
def test_run_length_digits_at_every_offset_in_a_vector(digits, simd):
    length = 1 + sum(digit * 215**k for k, digit in enumerate(digits))
    for before, after in itertools.product([*range(56, 70), *range(955, 997)], (0, 2, 64, 1100)):
        codes = np.concatenate([np.arange(before) % 40, [40], np.add(digits, 41), np.ones(after)])
        points = [before - 1, before, before + length - 1, before + length][: 3 + bool(after)]
        section5, data = from_codes(codes.astype(int), 8, 40, before + length + after)
        table, out = np.arange(41.0), np.empty(len(points))
        assert runlength.take(section5, guarded(data), table, np.int64(points), out, simd) is None
        assert_array_equal(out, [(before - 1) % 40, 40, 40, 1][: len(points)])


@pytest.mark.parametrize("points", [65_533, 65_534, 65_535, 65_536, 65_537, 120_000])
def test_run_length_eight_codes_that_cover_about_16_bits_of_points(points, simd):
    """Two runs of two digits each and two single points, at every offset in a vector."""
    for before in range(32, 72):
        lengths = np.ones(before + 70, int)
        lengths[before : before + 2] = 60_000, points - 60_002
        levels = np.arange(len(lengths)) % 3
        packed = _packing.pack_runs(levels, lengths, np.arange(2), highest=2)
        check_runs(packed, np.repeat(levels, lengths), simd, [np.uint8])


@pytest.mark.parametrize(("nbit", "highest"), [(8, 3), (8, 254), (4, 3), (16, 3), (32, 3)])
@pytest.mark.parametrize("zeros", [1, 4, 70, 3000])
def test_run_length_trailing_zero_digits_add_nothing(nbit, highest, zeros, simd):
    codes = [1, *[highest + 1] * zeros, 2, 3, *[highest + 1] * zeros]
    check_runs(from_codes(codes, nbit, highest, 3), np.array([1, 2, 3]), simd)


def test_run_length_of_four_digits_in_a_large_base(simd):
    levels, lengths = np.arange(41) % 2 * 99, np.ones(41, int)
    lengths[20] = 156**3 + 12_345
    packed = _packing.pack_runs(levels, lengths, np.arange(99))
    check_runs(packed, np.repeat(levels, lengths), simd, [np.uint8])


@pytest.mark.parametrize("nbit", range(1, 8))
def test_run_length_pad_bits_are_not_points_but_final_zeros_are(nbit, simd):
    for ones, zeros in itertools.product(range(9), range(3)):
        levels = np.array([1] * ones + [0] * zeros, int)
        check_runs(from_codes(levels, nbit, 1, len(levels)), levels, simd, [np.uint8])


@pytest.mark.parametrize("dtype", ITEMS)
@pytest.mark.parametrize("nbit", [5, 8, 16])
def test_run_length_windows(dtype, nbit, simd):
    rng = default_rng(nbit)
    levels = random_runs(rng, 4000, 20)[1][: 301 * 203].reshape(301, 203)
    section5, data = map(guarded, _packing.run_length(levels, np.arange(20), nbit=nbit))
    table = np.arange(5, 26).astype(dtype)
    for window, part in windows(rng, *levels.shape):

        def expand(out, window=window):
            return runlength.expand(section5, data, table, out, simd, window)

        assert_array_equal(filled(expand, levels[part].size, dtype), table[levels[part]].ravel())


@pytest.mark.parametrize("error", [-5000, -1, 1, 5000])
def test_run_length_wrong_total_is_a_status_and_stays_inside_out(error, simd):
    packed, levels = random_runs(default_rng(0), 3000, 20)
    section5, data = patch(packed.section5, 6, len(levels) + error, 4), guarded(packed.data)
    table, statuses = np.arange(21.0), []

    def decode(out):
        statuses.append(runlength.expand(section5, data, table, out, simd))
        statuses.append(runlength.expand(section5, data, table, out[:1], simd, (9, 0, 1, 0, 1)))
        statuses.append(runlength.take(section5, data, table, np.int64([0]), out[:1], simd))

    filled(decode, len(levels) + error, np.float64)
    assert [status[0] for status in statuses] == [7, 7, 7]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("scale", "expected"),
    [(0, [-2, 0, 3, 32767]), (1, [-0.2, 0, 0.3, 3276.7]), (-2, [-200, 0, 300, 3276700])],
)
def test_level_values_are_signed_and_all_ones_is_missing(scale, expected, dtype):
    section5 = _packing.run_length([1], [-2, 0, 3, 32767, 0], decimal_scale=scale).section5
    section5 = patch(section5, 26, 0xFFFF, 2)
    expected = np.array([np.nan, *expected, np.nan])
    assert_array_equal(twin.level_values(section5), expected)
    found = filled(lambda out: runlength.level_values(guarded(section5), out), 6, dtype)
    assert_array_equal(found, expected.astype(dtype))


@pytest.mark.parametrize("nbit", [5, 8])
def test_run_length_under_a_mask(nbit, simd):
    rng, table = default_rng(nbit), np.r_[np.nan, 1:21]
    levels, classes = (random_runs(rng, 3000, 20)[1][:30_000] for _ in range(2))
    field, other = (_packing.run_length(x, np.arange(20), nbit=nbit) for x in (levels, classes))
    section5, data = map(guarded, field)
    mask = *map(guarded, other), rng.integers(0, 2, 21, np.uint8)
    expected, indices = twin.masked(table[levels], mask), ascending(rng, len(levels))

    def expand(out):
        return runlength.expand(section5, data, table, out, simd, mask=mask)

    def take(out):
        return runlength.take(section5, data, table, indices, out, simd, mask)

    assert_array_equal(filled(expand, len(levels), float), expected)
    assert_array_equal(filled(take, len(indices), float), expected[indices])


@pytest.mark.parametrize("highest", [1, 60, 250, 253, 254])
@pytest.mark.parametrize("points", [0, 1, 7, 40])
def test_a_few_points_among_many_codes(highest, points, simd):
    """These are found by passing over sums of codes. Runs have from no digit to many."""
    rng = np.random.default_rng([highest, points])
    lengths = np.where(
        rng.random(2000) < 0.02, rng.integers(1, 70_000, 2000), rng.geometric(0.3, 2000)
    )
    base, levels = 255 - highest, rng.integers(0, highest + 1, 2000)
    lengths, codes = lengths if base > 1 else np.ones(2000, int), []
    for level, length in zip(levels.tolist(), (lengths - 1).tolist(), strict=True):
        codes.append(level)
        while length:
            length, digit = divmod(length, base)
            codes.append(highest + 1 + digit)
    expected, table = np.repeat(levels, lengths), np.arange(highest + 1.0)
    edges = np.cumsum(lengths)[rng.integers(0, 1999, points)]
    indices = np.unique(np.r_[edges, edges - 1, [0, len(expected) - 1][: min(points, 2)]]).astype(
        np.int64
    )
    out = np.empty(len(indices))
    for count in (len(expected), len(expected) + 1):
        packed = from_codes(codes, 8, highest, count)
        status = runlength.take(packed.section5, packed.data, table, indices, out, simd)
        assert (status is None) == (count == len(expected))
        assert status or np.array_equal(out, expected[indices])
