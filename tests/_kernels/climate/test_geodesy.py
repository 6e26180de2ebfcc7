"""Distances and weights against their twins."""

import numpy as np
import pytest
from samples import close, draw
from twins.climate import geodesy as twin

from jmafast import climate


def test_distance():
    rng = np.random.default_rng(6)
    lat1, lat2 = draw(rng, (-70, 70), 301), draw(rng, (-70, 70), 301)
    lon = rng.uniform(20, 170, (2, 1))
    close(climate.distance(lat1, 140, lat2, lon), twin.distance(lat1, 140, lat2, lon), atol=1e-7)
    assert climate.distance(36, 140, 36, 140) == 0
    assert climate.distance(0, 0, 0, 1) == pytest.approx(6378137 * np.pi / 180, abs=1e-4)
    assert climate.distance(0, 0, 90, 0) == pytest.approx(10_001_965.7293, abs=1e-3)  # GRS80's Q
    assert np.isnan(climate.distance(0, 0, 0.1, 179.8))


def test_surrounding_nodes_on_every_grid_latitude():
    rng = np.random.default_rng(7)
    for lat in [*np.arange(449, 952) / 20, *rng.uniform(22.5, 47.5, 100)]:
        lon = rng.uniform(120, 150)
        around, (names, weights) = climate.surrounding_nodes(lat, lon), twin.surrounding(lat, lon)
        assert list(map(str, around.nodes)) == names
        close(around.weights, weights)
