"""Sums, counts and extremes against their twin."""

import numpy as np
import pytest
from buffers import LENGTHS, filled, guarded, windows
from numpy.testing import assert_array_equal
from twins.grib import totals as twin

from jmafast._kernels.grib import totals
from jmafast.testing import _packing

SHAPE = (61, 203)
MISSING = np.iinfo(np.int32).min


def random_field(rng):
    """Runs of one point, and runs of several rows."""
    lengths = rng.choice([1, 2, 3, 700], 5000, p=[0.4, 0.3, 0.298, 0.002])
    levels = np.repeat(rng.integers(0, 21, 5000), lengths)
    levels = np.resize(levels, SHAPE)
    return levels, tuple(map(guarded, _packing.run_length(levels, np.arange(20))))


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("margins", [(0, 0), (2, 0), (3, 5)])
def test_add_runs(margins, masked, simd):
    rng, mask = np.random.default_rng(margins), None
    levels, packed = random_field(rng)
    if masked:
        (classes, other), accepted = random_field(rng), rng.integers(0, 2, 21, np.uint8)
        levels, mask = levels * accepted[classes], (*other, accepted)
    weights = np.append(0, rng.integers(-(2**40), 2**40, 20))
    ranks = np.append(MISSING, rng.integers(-99, 99, 20)).astype(np.int32)
    before, after = margins
    for window, part in windows(rng, *SHAPE):
        shape = np.add(levels[part].shape, before + after)
        steps, best = rng.integers(-9, 9, shape), rng.integers(-99, 99, shape, np.int32)
        sums = steps + twin.add_runs(levels[part], weights, (before, before), shape)
        ranked = np.pad(ranks[levels[part]], margins, constant_values=MISSING)
        highest, place = np.maximum(best, ranked), (shape[1], before, before)
        status = totals.add_runs(*packed, mask, window, place, weights, steps, simd, ranks, best)
        assert status is None
        assert_array_equal(steps, sums)
        assert_array_equal(best, highest)


@pytest.mark.parametrize("place", [(202, 0, 0), (203, 1, 0), (203, 0, 1), (203, -1, 0), (0, 0, 0)])
def test_a_window_outside_the_sums_is_refused(place):
    _, packed = random_field(np.random.default_rng(0))
    weights, steps = np.zeros(21, np.int64), np.zeros(SHAPE, np.int64)
    with pytest.raises(ValueError, match="does not fit"):
        totals.add_runs(*packed, None, (203, 0, 61, 0, 203), place, weights, steps, 0)


@pytest.mark.parametrize("least", [0, 1, 3])
@pytest.mark.parametrize("in_two_parts", [False, True])
def test_integrate(in_two_parts, least):
    rng = np.random.default_rng(least)
    counts = rng.choice([0, 1, 2, 3, 2**12 - 1], SHAPE)
    whole = rng.integers(-(2**40), 2**40, SHAPE) * (counts > 0) * 2**12 + counts
    steps = np.diff(whole, axis=1, prepend=0)
    more = rng.integers(-(2**50), 2**50, SHAPE) if in_two_parts else None
    first, counted = steps - more if in_two_parts else steps, np.zeros(SHAPE, np.int32)

    def integrate(out):
        return totals.integrate(first, more, SHAPE[1], 12, 100.0, least, out, counted)

    sums = filled(integrate, steps.size, float).reshape(SHAPE)
    assert_array_equal([sums, counted], twin.integrate(steps, 12, 100.0, least))
    assert_array_equal(counted, counts)


@pytest.mark.parametrize("count", LENGTHS[:13])
def test_add_values_is_exact_where_a_plain_sum_is_not(count, simd):
    rng = np.random.default_rng(count)
    # Whole numbers of up to 70 bits, so that the errors themselves add up exactly.
    fields = np.rint(rng.normal(size=(40, count)) * 2.0 ** rng.integers(0, 68, (40, count)))
    fields[rng.random(fields.shape) < 0.1] = np.nan
    high, low = np.zeros((2, count))
    valid = np.zeros(count, np.int32)
    for field in fields:
        totals.add_values(field, high, low, valid, simd)
    assert_array_equal(valid, (~np.isnan(fields)).sum(0))
    assert_array_equal(high + low, twin.add_values(fields))
    assert count < 30 or (high != high + low).any()


ZOOMS = [(1, 1), (4, 4), (2, 1), (1, 3)]


@pytest.mark.parametrize("zoom", ZOOMS)
def test_zoomed_runs_stay_within_their_reach_and_are_cleared(zoom, simd):
    rng = np.random.default_rng(zoom)
    levels, packed = random_field(rng)
    levels = twin.zoomed(levels, zoom)
    weights = rng.integers(0, 2, 21) * (rng.integers(-999, 999, 21) * 16 + 1)
    for window, part in windows(rng, *levels.shape):
        shape = tuple(np.add(levels[part].shape, (3, rng.choice([2, 5]))))
        steps, reach = np.zeros(shape, np.int64), np.full((shape[0], 2), (shape[1], 0))
        arguments = *packed, None, window, (shape[1], 1, 2), weights, steps, simd
        assert totals.add_runs(*arguments, reach=reach, zoom=zoom) is None
        expected = twin.add_runs(levels[part], weights, (1, 2), shape)
        assert_array_equal(steps, expected)
        sums, counts = np.empty(shape), np.zeros(shape, np.int32)
        totals.integrate(steps, None, shape[1], 4, 10.0, 1, sums, counts, reach)
        assert_array_equal([sums, counts], twin.integrate(expected, 4, 10.0, 1))
        assert not steps.any()


EVERY_GRADE = np.arange(256, dtype=np.uint8)


@pytest.mark.parametrize("zoom", ZOOMS)
def test_grades(zoom, simd):
    rng = np.random.default_rng(zoom)
    levels, packed = random_field(rng)
    levels, table = twin.zoomed(levels, zoom), rng.normal(size=256)
    grades = rng.permutation([0] * 6 + [1] * 5 + [*rng.integers(2, 256, 10)]).astype(np.uint8)
    for window, part in windows(rng, *levels.shape):
        shape = tuple(np.add(levels[part].shape, 2))
        top, tally = rng.integers(0, 256, shape, np.uint8), rng.integers(0, 3, shape, np.uint16)
        top[rng.random(shape) < 0.5] = 0
        expected = twin.add_grades(np.pad(grades[levels[part]], 1), EVERY_GRADE, top, tally)
        place = shape[1], 1, 1
        status = totals.add_grades(*packed, None, window, place, grades, top, tally, simd, zoom)
        assert status is None
        assert_array_equal([top, tally], expected)
        values, counts = np.empty(shape), np.zeros(shape, np.int32)
        totals.read_grades(top, tally, shape[1], table, 2, values, counts)
        assert_array_equal([values, counts], twin.read_grades(top, tally, table, 2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("least", [1, 3])
def test_scores(sign, least):
    rng, (rows, columns) = np.random.default_rng(least), SHAPE

    def patches(low, high):
        lengths = rng.choice([1, 2, 40], 7 * rows * columns)
        return np.resize(rng.integers(low, high, lengths.size).repeat(lengths), (7, *SHAPE))

    counts = patches(0, 4)
    sums, times = patches(-2, 3) * 2**50 * (counts > 0), rng.integers(0, 2**40, 7)
    scores, reach = np.zeros(SHAPE, np.int64), np.full((rows, 2), (0, columns))
    carried = np.zeros((rows, -(-columns // totals.STRETCH_CELLS) + 1), np.int64)
    for order in rng.permutation(7):
        steps = np.diff(sums[order] * 4 + counts[order], axis=1, prepend=0)
        marks = np.ones(carried.shape, np.uint8), carried
        totals.raise_scores(steps, reach, columns, (2, 3, sign), order, least, scores, *marks)
    found = np.empty(SHAPE), np.zeros(SHAPE, np.int32), np.empty(SHAPE, np.int64)
    totals.read_scores(scores, (2, 3, sign), 1.0, times, *found)
    expected = twin.extreme_totals(sums, counts, sign, least, times)
    for ours, theirs in zip(found, expected, strict=True):
        assert_array_equal(ours, theirs)
