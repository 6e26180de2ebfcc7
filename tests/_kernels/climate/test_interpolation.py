"""Interpolation to a site, and its daily sums, against their twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import close
from twins.climate import interpolation as twin

from jmafast import _kernels
from jmafast._kernels.climate import interpolation

RISES, WEIGHTS = [12.0, -300.0, 3500.0, 0.0], [0.1, 0.2, 0.3, 0.4]
LIMITS = [(-20, 35), (8e4, 1.05e5), (0, 10), (0, 3), (0, 20), (-9, 9), (-9, 9)]


def four_nodes(hours):
    rng = np.random.default_rng(hours)
    return [[rng.uniform(*limits, hours) for limits in LIMITS] for _ in range(4)]


def outputs(days):
    return np.full((5, days, 2), np.nan), np.full((5, 24 * days), np.nan, np.float32)


def test_periods_are_interpolated_end_to_end(simd):
    nodes, periods = four_nodes(1000), np.int64([[700, 300], [5, 0], [3, 1], [0, 481]])
    out = np.full((7, 782), np.nan)
    interpolation.interpolate(nodes, RISES, WEIGHTS, periods, out, _kernels.SIMD)
    close(out, twin.interpolate(nodes, RISES, WEIGHTS)[:, np.r_[700:1000, 3, :481]])


@pytest.mark.parametrize("days", [1, 10, 31])
def test_each_site_is_summarised(days, simd):
    nodes, observed = four_nodes(24 * days), np.resize([1.5, np.nan, 0, np.nan, 2], 24 * days)
    given = [(RISES, WEIGHTS, None), (RISES[::-1], [1, 0, 0, 0], observed)]
    sites = [(*site, *outputs(days)) for site in given]
    interpolation.summarise_sites(nodes, sites, _kernels.SIMD)
    for *site, summaries, record in sites:
        expected_summaries, expected_record = twin.summarise_site(nodes, *site)
        assert_allclose(summaries, expected_summaries, rtol=1e-12, atol=1e-11)
        assert_array_equal(record, expected_record)


def test_wrong_lengths_are_refused():
    nodes, out = four_nodes(48), np.empty((7, 2))
    for period in ([47, 2], [-1, 2], [5, -2]):
        with pytest.raises(ValueError, match="outside"):
            interpolation.interpolate(nodes, RISES, WEIGHTS, np.int64([period]), out, 0)
    with pytest.raises(ValueError, match="out must"):
        interpolation.interpolate(nodes, RISES, WEIGHTS, np.int64([[0, 3]]), out, 0)
    for some_nodes, observed, days, message in [
        (nodes[:3], None, 2, "four nodes"),
        (nodes[:3] + four_nodes(24)[:1], None, 2, "differ in length"),
        (four_nodes(47), None, 2, "whole days"),
        (nodes, np.zeros(24), 2, "observed"),
        (nodes, None, 1, "room"),
    ]:
        with pytest.raises(ValueError, match=message):
            interpolation.summarise_sites(
                some_nodes, [(RISES, WEIGHTS, observed, *outputs(days))], 0
            )
    with pytest.raises(ValueError, match="whole days"):
        interpolation.summarise(np.zeros(48), np.empty((1, 2)))
