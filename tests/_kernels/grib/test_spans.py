"""Sums over spans against their twin. Whole values and weights make every sum exact."""

from itertools import pairwise

import numpy as np
import pytest
from buffers import filled, guarded
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from twins.grib import spans as twin

from jmafast._kernels.grib import spans as kernel
from jmafast.testing import _packing

AREAS = 5
NOTHING = np.tile([0, 0, np.inf, -np.inf], AREAS)


def random_field(rng, points, longest):
    lengths = rng.choice([1, 2, longest], points, p=[0.6, 0.39, 0.01])
    levels = np.repeat(rng.integers(0, 21, points), lengths)[:points]
    return levels, tuple(map(guarded, _packing.run_length(levels, np.arange(20))))


def in_pieces(rng, spans):
    """The spans cut at random: as `add_runs` takes them, and each piece as a span of its own."""
    pieces, firsts = [], [0]
    for start, stop, area in spans:
        cuts = np.unique([start, stop, *rng.integers(start, stop, 3)])
        pieces += [(*ends, area) for ends in pairwise(cuts)]
        firsts.append(len(pieces))
    pieces = np.array(pieces, np.int32).reshape(-1, 3)
    weights = rng.integers(1, 9, len(pieces)).astype(float)
    totals = np.diff(np.append(0, np.cumsum(weights * (pieces[:, 1] - pieces[:, 0])))[firsts])
    return (spans, totals, (np.int32(firsts), pieces[:, 1].copy(), weights)), (pieces, weights)


def sums_from(call):
    def start(out):
        out[:] = NOTHING
        return call(out)

    return filled(start, 4 * AREAS, float).reshape(AREAS, 4)


@settings(max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    seed=st.integers(0, 2**32),
    points=st.sampled_from([1, 2, 33, 1025, 9000]),
    count=st.sampled_from([0, 1, 7, 400]),
    longest=st.sampled_from([1, 40, 3000]),
    masked=st.booleans(),
)
def test_runs_and_values_give_the_twins_sums(simd, seed, points, count, longest, masked):
    rng, mask = np.random.default_rng(seed), None
    levels, packed = random_field(rng, points, longest)
    if masked:
        (classes, other), accepted = random_field(rng, points, 300), rng.integers(0, 2, 21, "u1")
        levels, mask = levels * accepted[classes], (*other, accepted)
    table = np.append(np.nan, rng.integers(-99, 99, 20))
    start = np.sort(rng.integers(0, points, count))
    stop = np.minimum(start + rng.choice([1, 3, 90, points], count), points)
    spans = np.stack([start, stop, rng.integers(0, AREAS, count)], axis=1).astype(np.int32)
    weights, values = rng.integers(1, 9, count).astype(float), table[levels]
    joined, pieces = in_pieces(rng, spans)
    runs = sums_from(lambda out: kernel.add_runs(*packed, mask, table, *joined, out, simd))
    assert_array_equal(runs, twin.add_values(values, *pieces, AREAS))
    plain = sums_from(lambda out: kernel.add_values(values, spans, weights, out))
    assert_array_equal(plain, twin.add_values(values, spans, weights, AREAS))


@pytest.mark.parametrize(
    "second", [(1, 3, 0), (5, 5, 0), (5, 101, 0), (5, 6, -1), (5, 6, AREAS), (-1, 6, 0)]
)
def test_spans_that_do_not_fit_are_refused(second):
    _, packed = random_field(np.random.default_rng(0), 100, 3)
    rest = np.array([(2, 4, 0), second], np.int32), np.ones(2), NOTHING.copy()
    pieces = np.int32([0, 1, 2]), np.int32([4, 6]), np.ones(2)
    with pytest.raises(ValueError, match="must ascend"):
        kernel.add_runs(*packed, None, np.zeros(21), *rest[:2], pieces, rest[2], 0)
    with pytest.raises(ValueError, match="pieces must fit"):
        kernel.add_runs(
            *packed, None, np.zeros(21), *rest[:2], (pieces[0] + 1, *pieces[1:]), rest[2], 0
        )
    with pytest.raises(ValueError, match="must ascend"):
        kernel.add_values(np.zeros(100), *rest)


def test_damage_after_the_last_span_is_found(simd):
    _, (section5, data) = random_field(np.random.default_rng(0), 9000, 3)
    rest = *in_pieces(np.random.default_rng(0), np.int32([(0, 1, 0)]))[0], NOTHING.copy()
    section, text = kernel.add_runs(section5, data[:-9], None, np.zeros(21), *rest, simd)
    assert (section, text.startswith("the runs cover")) == (7, True)
