"""Means over neighbouring nodes against their twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from twins.climate import neighbours as twin

from jmafast import climate


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (5, 5), (6, 261), (9, 600)])
@pytest.mark.parametrize("height", [None, 0.5, 2.0])
def test_cloud_mean(shape, height, simd):
    cloud = np.random.default_rng(0).uniform(0, 100, shape)
    close(climate.cloud_mean(cloud, height), twin.cloud_mean(cloud, height))
    close(climate.cloud_mean(np.full(shape, 50.0), height), 50)  # no clear sky beyond the edge
