"""The regridding kernel against its twin. Whole values and weights make every sum exact."""

import numpy as np
import pytest
from buffers import filled
from numpy.testing import assert_array_equal
from twins.grib import regrid as twin

from jmafast._kernels.grib import regrid

TABLE = np.array([np.nan, 0, 1, -3, 40])


def random_axis(rng, length, kind):
    """Return lines that share at most one source line, or overlap freely, or also wrap round."""
    size = rng.integers(1, 12)
    firsts, stops = np.sort(rng.integers(0, length + 1, (2, size)))
    if kind == "tiling":
        stops = np.minimum(np.append(firsts[1:], length) + rng.integers(-1, 2), length)
    counts = rng.integers(0, 5, size) if kind == "wrapping" else np.maximum(stops - firsts, 0)
    return firsts, counts, rng.integers(1, 9, (size, max(1, counts.max()))).astype(float)


def random_runs(rng, size):
    cuts = rng.integers(1, size, rng.choice([0, 8, size]))
    starts = np.unique([0, *cuts, size]).astype(np.uint32)
    return starts, rng.integers(0, len(TABLE), len(starts) - 1).astype(np.uint32), TABLE


def check(kernel, arguments, expected):
    for dtype in (np.float32, np.float64):
        found = filled(lambda out: kernel(*arguments, out), expected.size, dtype)
        assert_array_equal(found, expected.ravel().astype(dtype))


@pytest.mark.parametrize("kind", ["tiling", "overlapping", "wrapping"])
@pytest.mark.parametrize("takes_max", [False, True])
def test_both_kernels_equal_the_twin(kind, takes_max):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        runs, place = random_runs(rng, 9 * 30), (30, 30 + 4, rng.integers(1, 27))
        axes = random_axis(rng, 8, "overlapping"), random_axis(rng, place[2], kind)
        rule = *axes, takes_max, rng.choice([0, 60])
        expected = twin.from_runs(*runs, *place, *rule)
        whole = TABLE[runs[1]].repeat(np.diff(runs[0])).reshape(9, 30)
        check(regrid.from_values, (whole[1:, 4:][:, : place[2]].copy(), place[2], *rule), expected)
        if kind != "wrapping":
            check(regrid.from_runs, (*runs, *place, *rule), expected)


def axis(firsts, counts):
    return np.array(firsts, np.int64), np.array(counts, np.int64), np.ones((len(firsts), 2))


SOUND = {
    "starts": np.array([0, 3, 8], np.uint32),
    "levels": np.array([1, 2], np.uint32),
    "table": TABLE,
    "stride": 4,
    "origin": 0,
    "width": 4,
    "rows": axis([0], [2]),
    "columns": axis([0, 2], [2, 2]),
    "takes_max": False,
    "min_weight": 0,
}


@pytest.mark.parametrize(
    "change",
    [
        {"starts": np.array([0, 8], np.uint32)},
        {"levels": np.array([1, 5], np.uint32)},
        {"starts": np.array([0, 3, 2, 8], np.uint32), "levels": np.ones(3, np.uint32)},
        {"origin": 1},
        {"origin": -1},
        {"width": 5},
        {"rows": axis([1], [2])},
        {"rows": axis([0, 0], [1, 1])},
        {"columns": axis([2, 0], [2, 2])},
        {"columns": axis([0, 3], [2, 2])},
        {"columns": axis([0, 1], [2, 3])},
        {"columns": axis([-1, 1], [2, 2])},
    ],
)
def test_arguments_that_do_not_fit_are_refused(change):
    out = np.empty(2)
    regrid.from_runs(**SOUND, out=out)
    assert out.tolist() == [0.5, 0.75]
    with pytest.raises(ValueError, match=r"must|need"):
        regrid.from_runs(**SOUND | change, out=out)
