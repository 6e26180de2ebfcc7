"""Histograms of levels and their percentiles against their twin."""

import numpy as np
import pytest
from buffers import guarded, windows
from numpy.testing import assert_array_equal
from twins.grib import histograms as twin
from twins.grib.totals import zoomed

from jmafast._kernels.grib import histograms
from jmafast.testing import _packing

SHAPE, BINS, WHOLE = (31, 103), 9, (103, 0, 31, 0, 103)
COUNTERS = [np.uint8, np.uint16, np.uint32]


def random_field(rng):
    """Runs of one point, and runs of several rows."""
    lengths = rng.choice([1, 2, 3, 300], 4000, p=[0.6, 0.3, 0.099, 0.001])
    levels = np.resize(np.repeat(rng.integers(0, 21, 4000), lengths), SHAPE)
    return levels, tuple(map(guarded, _packing.run_length(levels, np.arange(20))))


def empty(shape, counter=np.uint8):
    return np.zeros((*shape, BINS), counter), np.zeros(shape, np.uint8)


@pytest.mark.parametrize("zoom", [(1, 1), (2, 3)])
@pytest.mark.parametrize(
    ("counter", "margins"), list(zip(COUNTERS, [(0, 0), (2, 0), (3, 5)], strict=True))
)
def test_add_levels(counter, margins, zoom, simd):
    rng = np.random.default_rng(margins)
    (levels, packed), bin_of = (
        random_field(rng),
        np.append(0, rng.integers(0, BINS, 20)).astype(np.uint16),
    )
    levels = zoomed(levels, zoom)
    for number, (window, part) in enumerate(windows(rng, *levels.shape)):
        placed = np.pad(levels[part], margins)
        steps, changed = empty(placed.shape, counter)
        place, options = (placed.shape[1], margins[0], margins[0]), (simd, zoom, number % 2)
        assert (
            histograms.add_levels(*packed, None, window, place, bin_of, steps, changed, *options)
            is None
        )
        assert_array_equal(twin.histograms_of(steps), twin.add_levels(placed, bin_of, BINS))
        assert not steps[changed == 0].any()


def test_damage_below_the_window_is_found_unless_the_kernel_stops_early():
    _, (section5, data) = random_field(np.random.default_rng(0))
    arguments = section5, bytes(data)[:-50], None, (103, 0, 1, 0, 103), (103, 0, 0)
    arguments += np.zeros(21, np.uint16), *empty((1, 103)), 0, (1, 1)
    assert histograms.add_levels(*arguments, False) is not None
    assert histograms.add_levels(*arguments, True) is None


@pytest.mark.parametrize(
    ("place", "bin_of", "reason"),
    [
        ((102, 0, 0), [0] * 21, "does not fit"),
        ((103, 1, 0), [0] * 21, "does not fit"),
        ((103, 0, -1), [0] * 21, "does not fit"),
        ((103, 0, 0), [0] * 20, "too few"),
        ((103, 0, 0), [BINS] * 21, "outside the histogram"),
    ],
)
def test_a_write_outside_the_steps_is_refused(place, bin_of, reason):
    _, packed = random_field(np.random.default_rng(0))
    with pytest.raises(ValueError, match=reason):
        histograms.add_levels(*packed, None, WHOLE, place, np.uint16(bin_of), *empty(SHAPE), 0)


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("quantile", [0, 0.25, 0.5, 0.999, 1])
def test_read_percentiles(counter, quantile):
    rng = np.random.default_rng(0)
    counted = rng.choice([0, 1, 2, 28], (4, 20, BINS), p=[0.7, 0.1, 0.1, 0.1]).repeat(2, axis=1)
    steps, table = (
        np.diff(counted, axis=1, prepend=0).astype(counter),
        np.sort(rng.normal(size=BINS)),
    )
    values, counts = np.zeros((4, 40)), np.full((4, 40), -1, np.int32)
    histograms.read_percentiles(
        steps, steps.any(-1).view(np.uint8), table, quantile, values, counts
    )
    assert_array_equal([values, counts], twin.read_percentiles(counted[..., 1:], table, quantile))


def test_add_to_buckets():
    rng = np.random.default_rng(0)
    fields = rng.integers(0, 2**64, (40, 30), np.uint64)
    lowest, highest = np.sort(fields[:2], axis=0)
    shifts = rng.integers(58, 64, 30, np.uint8)
    buckets = (
        np.zeros((30, 8), np.uint32),
        np.full((30, 8), 2**64 - 1, np.uint64),
        np.zeros((30, 8), np.uint64),
    )
    for keys in fields:
        histograms.add_to_buckets(keys, lowest, highest, shifts, *buckets)
    for found, expected in zip(
        buckets, twin.add_to_buckets(fields, lowest, highest, shifts, 8), strict=True
    ):
        assert_array_equal(found, expected)
