"""The standard year's statistics and joints against their twins."""

import numpy as np
import pytest
from buffers import filled
from numpy.testing import assert_array_equal
from samples import LENGTHS, close, draw, hours
from twins.climate import typical as twin

from jmafast import climate
from jmafast._kernels.climate import typical
from jmafast.errors import SelectionError


@pytest.mark.parametrize("count", [1, 3, 8])
def test_standard_years(count):
    rng, times = np.random.default_rng(count), hours("1966", f"{1966 + count}")
    elements = rng.normal(size=(5, len(times) // 24)).repeat(24, axis=1)
    elements += rng.normal(size=elements.shape)
    elements[3] = np.maximum(elements[3] - 2.5, 0)  # dry days, which tie
    assert climate.standard_years(times, *elements) == twin.standard_years(times, *elements)


def test_standard_years_ties_and_refusals():
    times = hours("2011", "2016")
    elements = np.zeros((5, len(times)))
    assert climate.standard_years(times, *elements) == twin.standard_years(times, *elements)
    for part in (slice(1, None), slice(0)):
        with pytest.raises(ValueError, match="every hour"):
            climate.standard_years(times[part], *elements[:, part])
    with pytest.raises(ValueError, match="a value for each time"):
        climate.standard_years(times, *elements[:, 1:])
    elements[1, 5000] = np.nan
    with pytest.raises(SelectionError, match="missing values"):
        climate.standard_years(times, *elements)


@pytest.mark.parametrize("count", LENGTHS)
def test_join(count):
    rng = np.random.default_rng(count)
    column, share = draw(rng, (-30, 30), 100), rng.random(count)
    before, after = rng.integers(0, 100, (2, count))
    after[::2] = before[::2]
    found = filled(lambda out: typical.join(column, before, after, share, out), count, float)
    close(found, twin.join(column, before, after, share))
    assert_array_equal(found[::2], column[before[::2]])


@pytest.mark.parametrize("hour", [-1, 3])
def test_join_refuses_an_hour_outside_the_series(hour):
    with pytest.raises(IndexError):
        typical.join(np.zeros(3), np.int64([0]), np.int64([hour]), np.zeros(1), np.empty(1))
