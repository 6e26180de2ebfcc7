"""The official programs' inputs and results."""

from functools import cache, partial

import pandas as pd
import pytest
from golden import LAT, LON

from jmafast import climate


@pytest.fixture(scope="module")
def root(shared):
    return shared / "arcclimate"


@pytest.fixture(scope="module")
def table(root):
    def read(name):
        frame = pd.read_csv(root / name)
        return frame.set_index(pd.to_datetime(frame.pop("date"))) if "date" in frame else frame

    return cache(read)


@pytest.fixture(scope="module")
def inputs(root):
    return {"msm_file_dir": root / "golden/cells", "data_dir": root / "tables", "offline": True}


@pytest.fixture(scope="module")
def site(inputs):
    return cache(partial(climate.site, LAT, LON, **inputs))
