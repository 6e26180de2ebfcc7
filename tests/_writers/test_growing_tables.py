"""A table that grows must equal the table that one plain write makes of the final files."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import jmafast
from jmafast import testing
from jmafast._writers.growing import journal, parquet_tail
from jmafast.cli import main

parquet = pytest.importorskip("pyarrow.parquet")

LAT, LON = [36.0, 36.05], [139.0, 139.05]
SQUARE = [[138.98, 35.98], [139.08, 35.98], [139.08, 36.08], [138.98, 36.08], [138.98, 35.98]]
AREA = {"square": {"type": "Polygon", "coordinates": [SQUARE]}}
WINDOW = (236, 332, 8, 8)


@pytest.fixture(params=["csv", "parquet"])
def table(request, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_tail, "_GROUP_ROWS", 3)  # so that times straddle row groups
    return tmp_path / f"table.{request.param}"


@pytest.fixture
def make(tmp_path):
    def make(hour, value=None, issued=1, product=testing.snow_depth):
        value = hour / 100 if value is None else value
        made = product(f"2024-01-24T{hour:02}:00", values=value, window=WINDOW)
        path = made.write(tmp_path / f"{product.__name__}-{hour}-{issued}.bin")
        os.utime(path, (issued, issued))
        return path

    return make


def at_points(files, **options):
    return jmafast.extract(files, "snow_depth", LAT, LON, **options)


def over_area(files, **options):
    return jmafast.zonal(files, "snow_depth", AREA, **options)


def content(path):
    if path.suffix == ".csv":
        return path.read_bytes()
    read = parquet.read_table(path)
    return read.schema, read.to_pydict()


def assert_holds(table, result, **options):
    result.write(clean := table.with_stem("clean"), overwrite=True, **options)
    assert content(table) == content(clean)


@pytest.mark.parametrize("read", [at_points, over_area])
def test_late_and_repeated_files_take_their_place(table, make, read):
    for hours in ([5], [6, 9], [9], [2], [7, 12], [1, 5, 8], [13]):
        read([make(hour) for hour in hours]).write(table, append=True, tz="JST")
    whole = read([make(hour) for hour in (1, 2, 5, 6, 7, 8, 9, 12, 13)])
    assert whole.values[:, 0].tolist() == pytest.approx(
        [k / 100 for k in (1, 2, 5, 6, 7, 8, 9, 12, 13)]
    )
    assert_holds(table, whole, tz="JST")
    assert [path.name for path in table.parent.glob(".*")] == [f".{table.name}.state"]


def test_a_long_table_and_awkward_names(table, make):
    points = table.with_name("points.csv")
    rows = "".join(f'"観測所, ""{k}""",36.0,139.0\n' for k in range(150))
    points.write_text("name,lat,lon\n" + rows, "utf-8")
    where = "-n", "snow_depth", "--points", str(points), "-o"
    for hours in (range(2, 9), [9], [1]):
        assert (
            main(["extract", *(str(make(h)) for h in hours), *where, str(table), "--append"]) == 0
        )
    clean = table.with_stem("clean")
    assert main(["extract", *(str(make(h)) for h in range(1, 10)), *where, str(clean)]) == 0
    assert content(table) == content(clean)


@pytest.mark.parametrize("value", [0.5, float("nan")])
@pytest.mark.parametrize("read", [at_points, over_area])
def test_a_correction_replaces_rows_and_a_stale_file_does_not(table, make, read, value):
    read([make(1), make(2), make(3)]).write(table, append=True)
    correction = make(2, value, issued=3)
    with pytest.warns(jmafast.JmafastWarning, match="keeps its own snow_depth.*newest") as caught:
        read(correction).write(table, append=True)
    assert caught[0].filename == __file__
    assert_holds(table, read([make(1), make(2), make(3)]))
    for file in (correction, make(2), make(2, 0.3, issued=2)):
        pickle.loads(pickle.dumps(read(file, conflicts="newest"))).write(table, append=True)
        assert_holds(table, read([make(1), correction, make(3)]))


def test_a_tie_keeps_the_stored_field_and_a_later_repeat_counts(table, make):
    at_points(make(1)).write(table, append=True)
    with pytest.warns(jmafast.JmafastWarning, match="neither version"):
        at_points(make(1, 0.5), conflicts="newest").write(table, append=True)
    for file in (make(1, issued=5), make(1, 0.5, issued=3)):
        at_points(file, conflicts="newest").write(table, append=True)
    assert_holds(table, at_points(make(1)))


def test_a_table_from_a_plain_write_grows_and_forgets_the_earlier_table(table, make):
    at_points(make(1)).write(table, append=True)
    at_points(make(1, 0.5, issued=9)).write(table, overwrite=True)
    assert not list(table.parent.glob(".*"))
    at_points([make(1, issued=2), make(2)], conflicts="newest").write(table, append=True)
    assert_holds(table, at_points([make(1, 0.5), make(2)]))


def test_one_variable_comes_late(table, make):
    def read(files):
        return jmafast.table(files, ["snow_depth", "snowfall"], LAT, LON)

    depths = [make(hour) for hour in (1, 2, 3)]
    falls = [make(hour, product=testing.snowfall) for hour in (1, 2, 3)]
    read([*depths[:2], falls[0]]).write(table, append=True)
    read([depths[2], *falls[1:]]).write(table, append=True)
    assert_holds(table, read(depths + falls))


def test_runs_take_their_place(table):
    def read(hours):
        runs = [testing.msm(f"2024-07-01T{hour:02}:00", window=(230, 300, 4, 8)) for hour in hours]
        files = [run.write(table.parent) for run in runs]
        return jmafast.table(files, ["temperature", "precipitation"], 36.0, 139.0, runs="all")

    for hours in ([3], [6], [0, 3]):
        read(hours).write(table, append=True)
    assert_holds(table, read([0, 3, 6]))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (at_points, over_area, "statistic over areas"),
        (at_points, lambda f: jmafast.extract(f, "snow_depth", LAT[:1], LON[:1]), "other points"),
        (at_points, lambda f: jmafast.extract(f, "snow_depth", LAT[::-1], LON), "latitude"),
        (at_points, lambda f: at_points(f, units="customary"), "unit of snow_depth"),
        (over_area, lambda f: over_area(f, how="max"), "mean as the statistic over areas"),
    ],
)
def test_another_table_is_refused(table, make, first, second, message):
    first(make(1)).write(table, append=True)
    before = table.read_bytes()
    with pytest.raises(jmafast.SelectionError, match=message):
        second(make(2)).write(table, append=True)
    assert table.read_bytes() == before


def test_other_refusals(tmp_path, make):
    series, table = at_points(make(1)), tmp_path / "table.csv"
    series.write(table, append=True)
    with pytest.raises(jmafast.SelectionError, match="another zone"):
        series.write(table, append=True, tz="JST")
    with pytest.raises(ValueError, match="choose one"):
        series.write(table, append=True, overwrite=True)
    with pytest.raises(ValueError, match="ends in"):
        series.write(tmp_path / "table.nc", append=True)
    with pytest.raises(ValueError, match="over time"):
        series.aggregate("max").write(table, append=True)
    with pytest.raises(ValueError, match="points or over areas"):
        jmafast.stack(make(1), "snow_depth").write(table, append=True)
    journal.state_path(table).write_text('{"jmafast_table_format": 2}\n')
    with pytest.raises(jmafast.UnsupportedError, match="upgrade"):
        series.write(table, append=True)


def test_a_table_that_was_cut_short_is_refused(table, make):
    at_points(make(1)).write(table, append=True)
    table.write_bytes(table.read_bytes()[:-3])
    with pytest.raises(jmafast.SelectionError, match="not a table as jmafast writes"):
        at_points(make(2)).write(table, append=True)


@pytest.mark.parametrize("torn_file", [0, 1], ids=["table", "state"])
def test_the_next_append_finishes_a_torn_one(table, make, monkeypatch, torn_file):
    at_points([make(1), make(3)]).write(table, append=True)
    replace_end, calls = journal._replace_end, iter(range(2))

    def tear(file, edit):
        if next(calls) < torn_file:
            return replace_end(file, edit)
        replace_end(file, edit._replace(data=edit.data[: len(edit.data) // 2]))
        raise KeyboardInterrupt

    final = [make(1, 0.5, issued=2), make(2), make(3), make(4)]
    with monkeypatch.context() as patch:
        patch.setattr(journal, "_replace_end", tear)
        with pytest.raises(KeyboardInterrupt):
            at_points(final[:2], conflicts="newest").write(table, append=True)
    at_points([make(1), make(4)], conflicts="newest").write(table, append=True)
    assert_holds(table, at_points(final))


def test_appends_take_turns(table, make):
    files = [make(hour) for hour in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda file: at_points(file).write(table, append=True), files))
    assert_holds(table, at_points(files))
