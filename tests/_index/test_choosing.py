"""Every series can be chosen, in every call, and every output tells the series apart."""

import ast
import io
import shlex
from datetime import timedelta

import numpy as np
import pytest
from builders import example, message
from forecasts import FIRST, field, first_rows, reduced, series, write
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jmafast
from jmafast import SelectionError, testing
from jmafast.cli import main
from jmafast.testing import _sections

CHOICES = [
    ("windows.bin", "precipitation", {"duration": "1h"}, [1, 2, 3]),
    ("windows.bin", "precipitation", {"duration": "3h"}, [6]),
    ("windows.bin", "temperature", {"statistic": "maximum"}, [300]),
    ("windows.bin", "temperature", {"statistic": "minimum"}, [290]),
    ("nested_ranges.bin", "precipitation", {"statistic": "maximum"}, [10]),
    ("nested_ranges.bin", "precipitation", {"statistic": "accumulation", "duration": 3}, [20]),
    ("nested_ranges.bin", "precipitation", {"duration": "24h"}, [90]),
    ("nested_ranges.bin", "precipitation", {"statistic": "statistic_195", "duration": 24}, [90]),
    ("soil_layers.bin", "temperature", {"second_level": 0.1}, [281]),
    ("soil_layers.bin", "temperature", {"second_level": 2.0}, [300]),
]
AT = ["--at", *map(str, FIRST)]


def flags(keywords):
    return [f"--{key.replace('_', '-')}={value}" for key, value in keywords.items()]


@pytest.mark.parametrize(("file", "name", "keywords", "right"), CHOICES)
class TestChoice:
    def test_select(self, cases, file, name, keywords, right):
        chosen = jmafast.open(cases / file).select(name, **keywords)
        assert [each.values()[0, 0] for each in chosen] == right

    def test_batch(self, cases, file, name, keywords, right):
        path = cases / file
        assert [value for *_, value in series(path, name, **keywords)] == right
        assert jmafast.stack(path, name, **keywords).values[:, 0, 0].tolist() == right
        assert [frame.values[0, 0] for frame in jmafast.stream(path, name, **keywords)] == right
        assert reduced(path, name, how="max", **keywords) == [max(right)]

    def test_convert(self, built, file, name, keywords, right, tmp_path):
        jmafast.convert(built / file, tmp_path / "out.csv", name, **keywords)
        rows = first_rows((tmp_path / "out.csv").read_text("utf-8"))
        assert [float(row.get("value") or row[name]) for row in rows] == right

    def test_backend(self, built, file, name, keywords, right):
        xr = pytest.importorskip("xarray")
        ds = xr.open_dataset(built / file, engine="jmafast", select={"name": name, **keywords})
        (variable,) = ds.data_vars.values()
        assert variable.values[..., 0, 0].ravel().tolist() == right

    def test_commands(self, built, file, name, keywords, right, capsys, tmp_path):
        argv = [str(built / file), "-n", name, *flags(keywords)]
        assert main(["extract", *argv, *AT]) == 0
        assert [float(row[name]) for row in first_rows(capsys.readouterr().out)] == right
        assert main(["aggregate", *argv, "--how", "max"]) == 0
        assert float(first_rows(capsys.readouterr().out)[0][name]) == max(right)
        assert main(["convert", *argv, "-o", str(tmp_path / "out.csv")]) == 0
        assert len(first_rows((tmp_path / "out.csv").read_text("utf-8"))) == len(right)


@pytest.mark.parametrize("duration", ["1h", "60min", 1, 1.0, timedelta(hours=1), "3h"])
def test_either_duration_gives_the_same_total(cases, duration):
    assert reduced(cases / "windows.bin", "precipitation", duration=duration) == [6]


def test_nested_ranges(cases):
    grib = jmafast.open(cases / "nested_ranges.bin")
    assert [(each.units, each.statistic, each.duration) for each in grib] == [
        ("mm", "maximum", timedelta(hours=3)),
        ("mm", "accumulation", timedelta(hours=3)),
        ("mm", "accumulation", timedelta(hours=24)),
    ]
    assert len(grib.select(statistic="statistic_195")) == 3


def test_thresholds_of_real_guidance(corpus):
    grib = jmafast.open(corpus("*MSM_GUID*"))
    wet = grib.select(threshold=(1.0, None), product="msm_guidance", duration="6h")
    assert len(wet) == 6
    assert wet == grib.select("precipitation_probability")
    assert grib.select(threshold=(5.0, None)) == grib.select(product="msm_surface") == []


def test_thresholds(tmp_path):
    events = {(1.0, None): 60, (5.0, None): 20, (None, 1.0): 40, (1.0, 5.0): 35}
    fields = [field("precipitation", p, (0, 6), threshold=event) for event, p in events.items()]
    path = write(tmp_path / "odds.bin", *fields)
    (name,) = jmafast.open(path).names
    for event, chance in events.items():
        assert series(path, name, threshold=event) == [(0, 6, chance)]


@pytest.mark.parametrize("file", ["windows.bin", "nested_ranges.bin", "soil_layers.bin"])
class TestOutputs:
    @pytest.mark.parametrize("suffix", [".csv", ".parquet"])
    def test_rows_differ_in_more_than_their_values(self, built, file, suffix, tmp_path):
        pd = pytest.importorskip("pandas")
        output = tmp_path / f"out{suffix}"
        jmafast.convert(built / file, output)
        table = pd.read_csv(output) if suffix == ".csv" else pd.read_parquet(output)
        assert len(table) == 12 * len(jmafast.open(built / file))
        values = [name for name in table if name in ("value", "temperature", "precipitation")]
        assert not table.drop(columns=values).duplicated().any()

    def test_bands_have_different_names(self, built, file, tmp_path):
        rasterio = pytest.importorskip("rasterio")
        jmafast.convert(built / file, tmp_path / "out.tif")
        with rasterio.open(tmp_path / "out.tif") as raster:
            assert len(set(raster.descriptions)) == len(jmafast.open(built / file))


def test_no_column_is_added_where_none_is_needed(built, tmp_path):
    jmafast.convert(built / "running/run0.bin", tmp_path / "out.csv")
    header = (tmp_path / "out.csv").read_text("utf-8-sig").partition("\n")[0]
    assert header == "time,reference_time,name,level_type,level,latitude,longitude,value"


# An interval's statistic, and those nested in it.
STATISTICS = [(0,), (2,), (196,), (195, 2), (195, 0), (195, 2, 0), (2, 0)]
# Each of these makes one series. They differ in any number of ways, and may lack what others have.
SERIES = st.fixed_dictionaries(
    {
        "layer": st.sampled_from(
            [
                {},
                {"level": (1, None, None)},
                {"level": (103, 1, 15)},
                {"level": (100, -2, 2)},
                {"level": (100, -2, 850)},
                {"level": (100, -2, 850), "second_level": (100, -2, 500)},
                {"level": (106, 2, 0), "second_level": (106, 2, 10)},
                {"level": (106, 2, 0), "second_level": (106, 2, 200)},
            ]
        ),
        "kind": st.sampled_from(
            [
                {},
                {"member": 0},
                {"member": 1},
                {"threshold": (1.0, None)},
                {"threshold": (None, 1.0)},
                {"threshold": (1.0, 2.5)},
                {"percentile": 10},
                {"percentile": 90},
            ]
        ),
        "interval": st.none()
        | st.tuples(st.sampled_from(STATISTICS), st.sampled_from([0.5, 1, 3]))
        | st.tuples(st.sampled_from(STATISTICS[:3]), st.just("running")),
        "origin": st.sampled_from([{}, {}, {"analysis": True}]),
    }
).filter(lambda spec: spec["interval"] or "threshold" not in spec["kind"])  # as in template 4.9
SETS = st.lists(SERIES, min_size=2, max_size=5, unique_by=lambda spec: repr(sorted(spec.items())))


def file_of(specs, path):
    """Series number n holds the value n, at 06 and 09. Gives the numbers under each name."""
    messages, numbers = [], {}
    for number, spec in enumerate(specs):
        (statistic, *inner), length = spec["interval"] or ([None], None)
        for end in (6, 9):
            step = end if not length else (0 if length == "running" else end - length, end)
            headers = {"statistic": statistic, **spec["layer"], **spec["kind"], **spec["origin"]}
            headers["inner"] = [(each, 0.5) for each in inner]
            messages.append(field("temperature", number, step, **headers))
        numbers.setdefault(jmafast.open(messages[-1])[0].name, []).append(number)
    write(path, *messages)
    return numbers


def advice_in(message):
    """The text of each choice: they follow the last colon."""
    return message.strip().rpartition(": ")[2].split("; or ")


def keywords_in(message):
    """The same, as Python reads them."""
    calls = [ast.parse(f"f({text})", mode="eval").body for text in advice_in(message)]
    return [{each.arg: ast.literal_eval(each.value) for each in call.keywords} for call in calls]


@settings(max_examples=100, derandomize=True, database=None, deadline=None, phases=[Phase.generate])
@given(SETS)
def test_advice_selects_exactly_one_series(tmp_path_factory, specs):
    path = tmp_path_factory.getbasetemp() / "advice.bin"
    for name, numbers in file_of(specs, path).items():
        choices = [{}]
        if len(numbers) > 1:
            with pytest.raises(SelectionError) as refusal:
                series(path, name)
            choices = refusal.value.choices
            assert keywords_in(str(refusal.value)) == choices
        found = [[value for *_, value in series(path, name, **each)] for each in choices]
        assert sorted(found) == [[number, number] for number in numbers]
        selected = [jmafast.open(path).select(name, **each) for each in choices]
        assert [[each.values()[0, 0] for each in fields] for fields in selected] == found


def test_the_commands_advice_is_flags_that_work(tmp_path, capsys):
    @settings(
        max_examples=25, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
    )
    @given(SETS)
    def check(specs):
        for name, numbers in file_of(specs, tmp_path / "advice.bin").items():
            if len(numbers) > 1:
                argv = ["extract", str(tmp_path / "advice.bin"), "-n", name, *AT]
                assert main(argv) == 1
                found = []
                for line in advice_in(capsys.readouterr().err):
                    assert main([*argv, *shlex.split(line)]) == 0
                    found.append([float(row[name]) for row in first_rows(capsys.readouterr().out)])
                assert sorted(found) == [[number, number] for number in numbers]

    check()


@pytest.mark.parametrize(
    ("file", "name", "right"),
    [
        ("windows.bin", "precipitation", [[1, 2, 3], [6]]),
        ("windows.bin", "temperature", [[290], [300]]),
        ("nested_ranges.bin", "precipitation", [[10], [20], [90]]),
        ("soil_layers.bin", "temperature", [[281], [300]]),
    ],
)
def test_advice_on_the_cases(cases, file, name, right):
    with pytest.raises(SelectionError) as refusal:
        series(cases / file, name)
    found = [series(cases / file, name, **each) for each in refusal.value.choices]
    assert sorted([value for *_, value in rows] for rows in found) == right


def test_an_analysis_and_a_forecast_are_not_merged(tmp_path):
    for hour in (0, 1):
        past = field("precipitation", 1, (-1, 0), run=hour, analysis=True)
        write(tmp_path / f"analysis{hour}.bin", past)
    ahead = [field("precipitation", 5, (hour, hour + 1), run=1) for hour in (0, 1)]
    write(tmp_path / "forecast.bin", *ahead)
    with pytest.raises(SelectionError) as refusal:
        series(tmp_path, "precipitation")
    found = sorted(series(tmp_path, "precipitation", **each) for each in refusal.value.choices)
    assert found == [[(-1, 0, 1), (0, 1, 1)], [(1, 2, 5), (2, 3, 5)]]


@pytest.mark.parametrize("step", ["12", 12, "12h", [12], np.int64(12)])
def test_a_step_of_twelve_hours(built, step):
    assert series(built / "running/run0.bin", "temperature", step=step) == [(12, 12, 292)]


def test_three_models_in_one_folder(tmp_path):
    files = [
        testing.gsm(window=(140, 152, 2, 2), leads=1),
        testing.msm("2024-07-01", window=(232, 304, 3, 3), leads=1),
        testing.lfm(window=(580, 760, 4, 4)),
    ]
    for file in files:
        file.write(tmp_path)
    with pytest.raises(SelectionError) as refusal:
        jmafast.stack(tmp_path, "precipitation")
    stacks = [jmafast.stack(tmp_path, "precipitation", **each) for each in refusal.value.choices]
    assert sorted(each.values.shape for each in stacks) == [(1, 2, 2), (1, 3, 3), (1, 4, 4)]


def test_each_of_thousands_of_series_has_its_choice():
    heights = range(1, 3001)
    content = b"".join(field("temperature", 1, level=(103, 0, height)) for height in heights)
    with pytest.raises(SelectionError, match="3000 series") as caught:
        jmafast.stack(io.BytesIO(content), "temperature")
    assert caught.value.choices == [{"level": height} for height in heights]


def test_a_template_that_only_one_centre_defines_can_be_chosen():
    parts = example()[0]
    interval = _sections.time_interval("2024-01-01T01:00", _sections.time_range())
    parts[4] = _sections.section4(interval=interval, template=50010, extra=bytes(24))
    content = message(parts) + message(parts | {1: _sections.section1(centre=7)})
    grib = jmafast.open(content)
    with pytest.raises(SelectionError) as caught:
        jmafast.stack(io.BytesIO(content), grib[1].name)
    chosen = [grib.select(**choice) for choice in caught.value.choices]
    assert sorted([each.index for each in fields] for fields in chosen) == [[0], [1]]
