"""Rolling totals and amounts, against pandas and against sums worked out by hand."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from forecasts import FIRST, at, field, first_rows, running, stamps, write
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.cli import main

RAIN, INTENSITY = "precipitation", "precipitation_intensity"
WINDOW = (200, 300, 3, 4)


def snowfall(folder, by_hour):
    """Write run-length fields. `by_hour` has the centimetres of the hour that ends then."""
    for hour, centimetres in by_hour.items():
        jmafast.testing.snowfall(at(hour), values=centimetres / 100, window=WINDOW).write(folder)
    return folder


def first_cell(result):
    return result.values.reshape(len(result.values), -1)[:, 0]


def by_pandas(by_hour, hours):
    every_hour = pd.Series(by_hour, dtype=float).reindex(range(1, max(by_hour) + 1))
    return every_hour.rolling(hours).sum()[sorted(by_hour)].to_numpy()


@settings(max_examples=25, deadline=None)
@given(
    st.dictionaries(st.integers(1, 9), st.sampled_from([0, 1, 3, 7, np.nan]), min_size=5),
    st.integers(1, 3),
    st.sampled_from(["stored", "customary"]),
)
@pytest.mark.filterwarnings("ignore:no .* have all their fields")
def test_every_call_gives_the_totals_of_pandas(tmp_path_factory, by_hour, hours, units):
    folder = snowfall(tmp_path_factory.mktemp("snow"), by_hour)
    right = by_pandas(by_hour, hours) / (100 if units == "stored" else 1)
    options = {"rolling": f"{hours}h", "units": units}
    maps = jmafast.stack(folder, "snowfall", dtype=float, **options)
    assert_array_equal(maps.times, stamps(*sorted(by_hour)))
    assert (maps.bounds[:, 1] - maps.bounds[:, 0] == np.timedelta64(hours, "h")).all()
    lat, lon = maps.grid.latitudes[0], maps.grid.longitudes[0]
    box = {"a": [(lon - 0.01, lat - 0.01), (lon + 0.01, lat - 0.01), (lon, lat + 0.01)]}
    polygon = {"type": "Polygon", "coordinates": [[*box["a"], box["a"][0]]]}
    found = [
        first_cell(maps),
        first_cell(jmafast.extract(folder, "snowfall", lat, lon, **options)),
        first_cell(jmafast.zonal(folder, "snowfall", {"a": polygon}, **options)),
        jmafast.table(folder, "snowfall", lat, lon, **options)["snowfall"][:, 0],
        [frame.values[0, 0] for frame in jmafast.stream(folder, "snowfall", **options)],
        jmafast.open_dataset(folder, "snowfall", **options)["snowfall"][:, 0, 0],
    ]
    for values in found:
        assert_allclose(values, right, rtol=1e-6, atol=1e-12)
    most = jmafast.aggregate(folder, "snowfall", "max", **options)
    assert_allclose(first_cell(most), [pd.Series(right).max()], atol=1e-12)


def test_start_chooses_the_ends_and_the_totals_reach_back(tmp_path):
    snowfall(tmp_path, {hour: hour for hour in range(1, 7)})
    options = {"rolling": 3, "start": at(3), "end": at(5), "units": "customary"}
    with ProcessPoolExecutor(1) as pool:
        found = jmafast.stack(tmp_path, "snowfall", executor=pool, **options)
    assert_array_equal(found.times, stamps(4, 5))
    assert first_cell(found).tolist() == [2 + 3 + 4, 3 + 4 + 5]
    assert not len(found.missing)


def test_a_total_belongs_to_the_period_in_which_it_ends(tmp_path):
    snowfall(tmp_path, {22: 1, 23: 2, 24: 4, 25: 8})
    found = jmafast.aggregate(tmp_path, "snowfall", "max", "day", rolling=3, units="customary")
    assert first_cell(found).tolist() == [7, 14]


def test_hourly_totals_that_come_every_half_hour(tmp_path):
    hours = np.arange(2, 9) / 2
    path = write(tmp_path / "a.bin", *(field(RAIN, h, (0, 1), run=h - 1) for h in hours))
    assert_array_equal(
        first_cell(jmafast.stack(path, RAIN, rolling=2)), [np.nan, np.nan, 3, 4, 5, 6, 7]
    )
    assert_array_equal(
        first_cell(jmafast.stack(path, RAIN, rolling=2, minute=0)), [np.nan, 3, 5, 7]
    )


def test_running_totals_become_increments_and_step_chooses_the_end(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3, 4), (1, 3, 7, 15)))
    assert first_cell(jmafast.stack(path, RAIN, rolling=2, step=4)).tolist() == [12]


def test_convert_keeps_forecast_runs_apart(tmp_path):
    runs = (running(RAIN, (1, 2, 3), np.multiply((1, 3, 7), 1 + 9 * r), run=r) for r in (0, 1))
    jmafast.convert(write(tmp_path / "a.bin", *runs), tmp_path / "a.csv", rolling="2h", step=3)
    rows = first_rows((tmp_path / "a.csv").read_text("utf-8"))
    assert [float(row[RAIN]) for row in rows] == [6, 60]


def test_a_written_total_says_what_it_is(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3), (1, 3, 7)))
    jmafast.convert(path, tmp_path / "out.nc", RAIN, rolling="2h", step=3)
    with pytest.importorskip("xarray").open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset[RAIN].values.ravel()[0] == 6
        assert "total of 2h" in dataset[RAIN].long_name


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("temperature", {"rolling": 2}, "no rolling total; leave rolling out"),
        ("shortwave_radiation", {"rolling": 2}, "amounts=True makes it one"),
        (RAIN, {"rolling": "90min"}, "try rolling='2h'"),
        ("precipitation_rate", {"amounts": True}, "the rate at an instant"),
        (RAIN, {"rolling": 0}, "rolling must be a length of time"),
        (RAIN, {"rolling": True}, "rolling must be a length of time"),
    ],
)
def test_refusals(tmp_path, name, options, words):
    fields = field("temperature", 280), field("precipitation_rate", 1), field(RAIN, 1, (0, 1))
    path = write(tmp_path / "a.bin", *fields, field("shortwave", 1, (0, 1), statistic="average"))
    with pytest.raises((jmafast.SelectionError, ValueError), match=words):
        jmafast.stack(path, name, **options)


def test_a_sum_of_totals_that_overlap_is_refused(tmp_path):
    with pytest.raises(jmafast.SelectionError, match="twice; leave rolling out"):
        jmafast.aggregate(snowfall(tmp_path, {1: 1, 2: 1, 3: 1}), "snowfall", rolling="2h")


def test_too_few_fields_for_any_total_are_warned_of(tmp_path):
    with pytest.warns(jmafast.JmafastWarning, match="every rolling total is NaN"):
        jmafast.stack(snowfall(tmp_path, {1: 1}), "snowfall", rolling="24h")


def test_each_column_of_a_table_has_its_own_length(tmp_path, capsys):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3), (1, 3, 7)))
    columns = [f"--name=r{hours}=precipitation:rolling={hours}h" for hours in (1, 3)]
    assert main(["extract", str(path), *columns, "--at", *map(str, FIRST)]) == 0
    header, *_, last = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert [float(last[header.index(name)]) for name in ("r1", "r3")] == [4, 7]


@pytest.mark.parametrize(
    ("name", "parameter", "units", "amount"),
    [
        ("precipitation_rate", "precipitation_rate", "mm", 3 * 3600 / 64),
        ("shortwave_radiation", "shortwave", "J m-2", 3 * 3600 / 64),
    ],
)
def test_the_amount_of_a_mean_rate(tmp_path, name, parameter, units, amount):
    means = (field(parameter, 1 / 64, step, statistic="average") for step in ((0, 1), (1, 3)))
    total = jmafast.aggregate(write(tmp_path / "a.bin", *means), name, amounts=True)
    assert (total.units, first_cell(total).tolist()) == (units, [amount])


def radar(folder, minutes):
    """Write a steady 12 mm/h as consecutive run-length fields of these lengths."""
    template = jmafast.testing.snowfall(at(1), values=0.12, window=WINDOW).write(folder / "a")
    original, end = template.read_bytes(), 0
    section4 = 16
    while original[section4 + 4] != 4:
        section4 += int.from_bytes(original[section4 : section4 + 4])
    section5 = section4 + int.from_bytes(original[section4 : section4 + 4])
    for length in minutes:
        end += length
        message, time = bytearray(original), at(end / 60)
        stamp = time.year.to_bytes(2) + bytes([time.month, time.day, time.hour, time.minute, 0])
        message[16 + 12 : 16 + 19] = message[section4 + 34 : section4 + 41] = stamp
        message[section4 + 10] = 201 if length == 10 else 203
        message[section4 + 17 : section4 + 22] = b"\0" + (2**31 + length).to_bytes(4)
        message[section4 + 48 : section4 + 53] = b"\0" + length.to_bytes(4)
        message[section5 + 16] -= 2  # the decimal scale
        write(folder / "radar" / f"{end}.bin", bytes(message))
    return folder / "radar"


@pytest.mark.parametrize("minutes", [[10] * 12, [5] * 24, [10] * 9 + [5] * 6])
def test_a_steady_radar_rate_gives_its_millimetres(tmp_path, minutes):
    folder = radar(tmp_path, minutes)
    hours = jmafast.aggregate(folder, INTENSITY, period="hour", amounts=True)
    assert (hours.units, first_cell(hours).tolist()) == ("mm", [12, 12])
    assert (hours.completeness == 1).all()
    rolled = jmafast.stack(folder, INTENSITY, amounts=True, rolling="1h", minute=0, dtype=float)
    assert first_cell(rolled).tolist() == [12, 12]
    with pytest.warns(jmafast.JmafastWarning, match="amounts=True"):
        jmafast.aggregate(folder, INTENSITY)


@pytest.mark.parametrize(("stored", "added"), [("2h", None), (None, "2h"), ("2h", "3h")])
def test_a_store_holds_totals_of_one_length(tmp_path, stored, added):
    (tmp_path / "snow").mkdir()
    folder, store = snowfall(tmp_path / "snow", dict.fromkeys(range(1, 7), 1)), tmp_path / "a.zarr"
    jmafast.convert(folder, store, end=at(3), rolling=stored)
    with pytest.raises(jmafast.SelectionError, match=r"has another snowfall; .* rolling"):
        jmafast.convert(folder, store, start=at(3), rolling=added, append=True)
    jmafast.convert(folder, store, start=at(3), rolling=stored, append=True)
