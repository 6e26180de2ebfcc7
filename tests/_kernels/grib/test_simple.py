"""Simple packing against its twin, on each code path."""

import itertools

import numpy as np
import pytest
from buffers import LENGTHS, SCALINGS, ascending, check_floats, guarded, windows
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from twins.grib import octets
from twins.grib import simple as twin

from jmafast._kernels.grib import simple
from jmafast.testing import _packing


@pytest.mark.parametrize("width", range(33))
def test_simple(width, simd):
    rng = default_rng(width)
    for count, scaling in zip(LENGTHS, itertools.cycle(SCALINGS)):
        integers = rng.integers(0, 2**width, count)
        integers[-1:] = 2**width - 1
        packed = _packing.simple(integers, width, *scaling)
        assert_array_equal(octets.integers(packed.data, [width] * count), integers)
        check_floats(simple.unpack, packed, twin.unpack(*packed), simd)


@pytest.mark.parametrize("width", range(33))
def test_simple_windows_points_and_missing_code(width, simd):
    rng = default_rng(width)
    integers = rng.integers(0, 2**width, (7, 75))
    packed = _packing.simple(integers, width, *SCALINGS[width % len(SCALINGS)])
    for code in (-1, int(integers[0, 3])):
        expected = twin.unpack(*packed, code).reshape(integers.shape)
        assert_array_equal(np.isnan(expected), integers == code)
        for window, part in windows(rng, *integers.shape):
            check_floats(
                simple.unpack, packed, expected[part], simd, missing_code=code, window=window
            )
        indices = rng.permutation(ascending(rng, integers.size))
        out = np.empty(len(indices))
        assert simple.take(*map(guarded, packed), indices, out, code) is None
        assert_array_equal(out, expected.ravel()[indices])


def test_simple_with_no_bits_is_the_scaled_reference(simd):
    packed = _packing.simple(np.zeros(99, int), 0, 25.0, 4, 1)
    check_floats(simple.unpack, packed, np.full(99, 2.5), simd)
