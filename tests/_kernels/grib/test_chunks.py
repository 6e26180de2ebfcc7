"""Lists of runs, and chunks filled from them, against their twins."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from twins.grib import chunks as twin

from jmafast._kernels.grib import chunks
from jmafast.testing import _packing


def listed(levels, simd, mask=None, room=None):
    packed = _packing.run_length(levels, np.arange(1, 10))
    starts, numbers = (
        np.empty(2 * len(levels) + 9 if room is None else room, np.uint32) for _ in range(2)
    )
    status, count = chunks.list_runs(*packed, mask, starts, numbers, simd)
    assert status is None
    return starts[: count + 1], numbers[:count]


@pytest.mark.parametrize("seed", range(20))
def test_random_fields_and_windows(seed, simd):
    rng = np.random.default_rng(seed)
    rows, stride = rng.integers(1, 150, 2).tolist()
    lengths = rng.geometric(rng.choice([0.9, 0.2, 0.004]), rows * stride)
    levels, classes = (
        np.repeat(rng.integers(0, 10, len(n)), n)[: rows * stride] for n in (lengths, lengths[::-1])
    )
    accepted = np.arange(10) % 3 > 0
    mask = *_packing.run_length(classes, np.arange(1, 10)), accepted.tobytes()
    assert_array_equal(twin.expanded(*listed(levels, simd, mask)), levels * accepted[classes])
    starts, numbers = listed(levels, simd)
    assert_array_equal(twin.expanded(starts, numbers), levels)

    for dtype in (np.uint8, np.float32, np.float64):
        row, column = int(rng.integers(rows)), int(rng.integers(stride))
        height, width = (
            int(rng.integers(1, rows - row + 1)),
            int(rng.integers(1, stride - column + 1)),
        )
        window, table = (stride, row, height, column, width), (np.arange(10) + 7).astype(dtype)
        firsts = starts.searchsorted((row + np.arange(height)) * stride + column, "right") - 1
        out = np.zeros((height + 1, width + 2), dtype)
        chunks.fill(starts, numbers, firsts, table, window, out, width + 2)
        assert_array_equal(out, np.pad(twin.fill(starts, numbers, table, window), ((0, 1), (0, 2))))


def test_what_does_not_fit_is_refused(simd):
    levels, table, out = np.arange(12) % 10, np.arange(10.0), np.zeros((3, 4))
    with pytest.raises(ValueError, match="no room"):
        listed(levels, simd, room=12)
    runs, firsts = listed(levels, simd), np.array([0, 4, 8])
    for wrong in (
        (firsts + 4, table, out),
        (firsts - 1, table, out),
        (firsts, table[:9], out),
        (firsts, table, out[:2]),
    ):
        with pytest.raises(ValueError, match=r"outside the runs|do not suit"):
            chunks.fill(*runs, *wrong[:2], (4, 0, 3, 0, 4), wrong[2], 4)
