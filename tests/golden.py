"""Shared by the tests that compare with the official programs' results for one site."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

LAT, LON = 36.1290111, 140.0754174
YEAR_2020 = {"start_year": 2020, "end_year": 2020}
HOUR = pd.Timedelta(hours=1)
close = partial(assert_allclose, rtol=0, atol=1e-8)


def hours_ending(weather, site):
    """Return the values for hours 1 to 24 of each day, indexed by the start of each hour."""
    frame = weather.to_pandas()
    if weather.years:
        return pd.DataFrame(np.roll(frame, -1, axis=0), frame.index, frame.columns)
    longer = site(start=frame.index[0] + HOUR, end=frame.index[-1] + HOUR)
    return longer.to_pandas().set_index(frame.index)
