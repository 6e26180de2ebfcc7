"""Every transform, alone and with every other, in every call, against sums worked out by hand."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from forecasts import FIRST, field, first_rows, running, write
from numpy.testing import assert_allclose

import jmafast
from jmafast._index.selection import read_selection
from jmafast._parallel import Runner
from jmafast._query.series import index_for, one_series
from jmafast._transforms.chain import TRANSFORMS, asked_for, needed_fields
from jmafast._transforms.members import read_members
from jmafast._transforms.query import Query
from jmafast._transforms.regridding import read_regridding
from jmafast.grib.raw import RawField

#: One small cell with the centre of the first stored one, so that regridding keeps its values.
AROUND_FIRST = jmafast.Grid.regular(np.add(FIRST[::-1] * 2, [-1e-3, -1e-3, 1e-3, 1e-3]), 2e-3, 2e-3)
#: The keywords that ask for each transform. A new transform needs a row here and in `expected`.
ASKING = {
    "increments": {"increments": True},
    "runs": {"runs": "latest"},
    "height_correction": {"height_correction": True},
    "name": {"name": "dew_point"},
    "amounts": {"amounts": True},
    "rolling": {"rolling": "1h"},
    "units": {"units": "customary"},
    "members": {"members": "mean"},
    "to_grid": {"to_grid": AROUND_FIRST},
}
NAMES = [transform.name for transform in TRANSFORMS]
#: The height correction needs MSM's fields, so test_heights.py combines it with the others.
COMBINED = [name for name in NAMES if name != "height_correction"]
#: Up to three at a time, and the longest chains.
CHAINS = [c for count in (1, 2, 3, len(COMBINED) - 1) for c in combinations(COMBINED, count)]
# Only amounts have rolling totals. Those of several fields are in test_rolling.py.
CHAINS = [c for c in CHAINS if "rolling" not in c or ("amounts" in c and "name" not in c)]
pytestmark = pytest.mark.filterwarnings("ignore:the files have 3 of the")
# Regridding comes last and sees only values, so pairs and the longest chains are enough.
CHAINS = [c for c in CHAINS if "to_grid" not in c or len(c) != 3]
HUMIDITY = (0, 1, 1, (103, 0, 2))


def run(start, **member):
    """Means from the run's start of 100 W m-2 an hour more each step, and saturated air."""
    headers = {"run": start, **member}
    means = running("shortwave", (1, 2, 3), np.add((100, 150, 200), start), statistic=0, **headers)
    air = (field("temperature", 280 + step + 10 * start, step, **headers) for step in (1, 2, 3))
    return means + b"".join([*air, *(field(HUMIDITY, 100, s, **headers) for s in (1, 2, 3))])


def forecasts_for(chain, path):
    """All the members are alike, so their mean is the value of each."""
    members = [{"member": k} for k in range(3)] if "members" in chain else [{}]
    starts = (0, 2) if "runs" in chain else (0,)
    return write(path, *(run(start, **member) for start in starts for member in members))


def expected(chain):
    """The values at hours 1, 2, 3 and, with the newer run that starts at hour 2, 4 and 5."""
    fields = (
        [(0, 1), (0, 2), (2, 1), (2, 2), (2, 3)] if "runs" in chain else [(0, 1), (0, 2), (0, 3)]
    )
    starts, steps = np.transpose(fields)
    if "name" in chain:  # saturated air is at its dew point
        return 280 + steps + 10 * starts - 273.15 * ("units" in chain)
    is_hourly = "increments" in chain or "rolling" in chain
    watts = starts + (100 * steps if is_hourly else 50 + 50 * steps)
    joules = watts * (1 if is_hourly else steps) * 3600
    return joules / 1e6 if "units" in chain else joules if "amounts" in chain else watts


def converted(sources, name, folder, **options):
    jmafast.convert(sources, folder / "out.csv", name, dtype=np.float64, **options)
    return [float(row[name]) for row in first_rows((folder / "out.csv").read_text("utf-8"))]


CALLS = {
    "extract": lambda s, name, _, **o: jmafast.extract(s, name, *FIRST, **o).values[:, 0],
    "table": lambda s, name, _, **o: jmafast.table(s, name, *FIRST, **o)[name][:, 0],
    "stack": lambda s, name, _, **o: jmafast.stack(s, name, dtype=float, **o).values[:, 0, 0],
    "lazy": lambda s, name, _, **o: jmafast.open_dataset(s, name, dtype=float, **o)[name][:, 0, 0],
    "convert": converted,
}


def options_of(chain):
    asked = {key: value for name in chain for key, value in ASKING[name].items()}
    return {"name": "shortwave_radiation"} | asked


def query_of(chain):
    options = options_of(chain)
    options["rolling"] = 3600 * ("rolling" in chain)
    options["members"] = read_members(options.get("members"))
    options["regridding"] = read_regridding(options.pop("to_grid", None), None, None)
    return Query(read_selection({"name": options.pop("name")}), **options)


def test_the_order_is_that_of_the_design():
    assert list(ASKING) == NAMES


@pytest.mark.parametrize("chain", CHAINS, ids="+".join)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("last_only", [False, True])
def test_values(tmp_path, chain, call, last_only):
    """With `step`, a transform must still get the fields that it needs and that were not asked."""
    path = forecasts_for(chain, tmp_path / "a.bin")
    options, right = options_of(chain), expected(chain)
    if last_only:
        options["step"] = 3
        right = [*expected([each for each in chain if each != "runs"])[-1:], right[-1]]
        # The older run's mean of three hours overlaps the newer run's, and gives way.
        is_hourly = {"increments", "name", "rolling"} & set(chain)
        right = right if "runs" in chain and is_hourly else right[1:]
    assert_allclose(call(path, options.pop("name"), tmp_path, **options), right, atol=1e-6)


@pytest.mark.parametrize("chain", CHAINS, ids="+".join)
def test_a_transform_reads_no_values_and_its_result_pickles(tmp_path, chain, monkeypatch):
    query = query_of(chain)
    implied = {"increments"} if "rolling" in chain else set()
    assert {transform.name for transform in asked_for(query)} == {*chain, *implied}
    assert all(query.selection.names[0] in each.names for each in needed_fields(query))
    path = forecasts_for(chain, tmp_path / "a.bin")
    with Runner() as runner, monkeypatch.context() as patch:
        patch.setattr(RawField, "packed", None)
        entries = one_series(index_for(path, query, runner), query).entries
    values = [each.cells.take(np.array([0]))[0] for each in pickle.loads(pickle.dumps(entries))]
    assert_allclose(values, expected(chain), atol=1e-6)


def test_an_incomplete_newest_run_leaves_its_time_to_an_older_one(tmp_path):
    older = field("u_wind", 3, 2) + field("v_wind", 4, 2)
    newer = (
        field("u_wind", 6, 1, run=1) + field("u_wind", 6, 2, run=1) + field("v_wind", 8, 2, run=1)
    )
    with pytest.warns(jmafast.JmafastWarning, match="no v_wind for the wind_speed"):
        found = jmafast.stack(write(tmp_path / "a.bin", older, newer), "wind_speed", runs="latest")
    assert found.values[:, 0, 0].tolist() == [5, 10]
