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
def test_add_values_is_exact_where_a_plain_sum_is_not(count):
    rng = np.random.default_rng(count)
    # Whole numbers of up to 70 bits, so that the errors themselves add up exactly.
    fields = np.rint(rng.normal(size=(40, count)) * 2.0 ** rng.integers(0, 68, (40, count)))
    fields[rng.random(fields.shape) < 0.1] = np.nan
    high, low = np.zeros((2, count))
    for field in fields:
        totals.add_values(field, high, low)
    assert_array_equal(high + low, twin.add_values(fields))
    assert count < 30 or (high != high + low).any()
