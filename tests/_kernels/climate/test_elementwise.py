"""The loop that the formulas share gives one result on every code path."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import RANGES, draw, hours, sky

from jmafast import _kernels, climate
from jmafast.climate.physics.formulas import MODELS


@pytest.mark.skipif(not _kernels.WIDEST, reason="this CPU or build has only the portable path")
def test_all_code_paths_give_the_same_bits(monkeypatch):
    def everything(simd):
        monkeypatch.setattr(_kernels, "SIMD", simd)
        rng, times = np.random.default_rng(5), hours("1969-09-01T00", "1970-03-01T03")
        found = [
            getattr(climate, name)(*(draw(rng, limits, len(times)) for limits in ranges))
            for name, ranges in RANGES.items()
        ]
        found += [climate.sun_position(times, 36, 140), climate.extraterrestrial_normal(times)]
        found.append(climate.dew_point(draw(rng, (0, 60), len(times)), over_water=True))
        g, h, i0, dew = sky(rng, len(times))
        for legacy in (False, True):
            found += [climate.separate(g, h, i0, m, dew_point=dew, legacy=legacy) for m in MODELS]
        table = np.vstack(found)
        return np.where(np.isnan(table), np.nan, table).view(np.uint64)  # NaN's sign means nothing

    for simd in range(1, _kernels.WIDEST + 1):
        assert_array_equal(everything(simd), everything(0))
