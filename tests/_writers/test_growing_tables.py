"""A table that grows must equal the table that one plain write makes of the final files."""

import os
import pickle
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, product

import pytest
from constant_fields import field, pressure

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
    def make(hour, value=None, issued=1, kind=testing.snow_depth):
        value = hour / 100 if value is None else value
        made = kind(f"2024-01-24T{hour:02}:00", values=value, window=WINDOW)
        path = made.write(tmp_path / f"{kind.__name__}-{hour}-{issued}.bin")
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
    falls = [make(hour, kind=testing.snowfall) for hour in (1, 2, 3)]
    read([*depths[:2], falls[0]]).write(table, append=True)
    read([depths[2], *falls[1:]]).write(table, append=True)
    assert_holds(table, read(depths + falls))


def test_members_and_levels_are_corrected_separately(table):
    def files(step, members, levels, issued=1, added=0):
        for member, level in product(members, levels):
            path = table.with_name(f"{step}-{member}-{level}-{issued}.bin")
            value = step + 10 * member + level + added
            path.write_bytes(field(value, step, member=member, surface=pressure(level)))
            os.utime(path, (issued, issued))
            yield path

    def read(*sources):
        options = {"level": "all", "member": "all", "conflicts": "newest"}
        return jmafast.table([*chain(*sources)], ["temperature"], [36, 35.5], [139, 140], **options)

    both = (1, 2), (500, 850)
    read(files(1, *both), files(2, [1], [500])).write(table, append=True)
    read(files(1, *both), files(1, [1], [850], 5, 0.5)).write(table, append=True)
    read(files(1, *both), files(1, [2], [500], 3, 0.25), files(2, *both)).write(table, append=True)
    corrections = files(1, [1], [850], 5, 0.5), files(1, [2], [500], 3, 0.25)
    assert_holds(table, read(files(1, *both), files(2, *both), *corrections))
    with pytest.raises(jmafast.SelectionError, match="column level"):
        read(files(3, (1, 2), (500, 700))).write(table, append=True)


def test_a_state_of_format_1_is_read(tmp_path, make):
    rows = b"time,name,latitude,longitude,snow_depth\n2024-01-24T01:00:00+00:00,1,36,139,0.01\n"
    (table := tmp_path / "table.csv").write_bytes(rows)
    header = b'{"jmafast_table_format": 1, "identity": {}, "unrecorded_before": 0}\n'
    numbers = struct.pack("<6q", 0, 1706058000, 0, 5 * 10**9, len(rows), zlib.crc32(rows))
    (tmp_path / ".table.csv.state").write_bytes(header + numbers)
    for issued, expected in ((4, rows), (6, rows.replace(b"0.01", b"0.5"))):
        series = jmafast.extract(make(1, 0.5, issued), "snow_depth", 36, 139, conflicts="newest")
        series.write(table, append=True)
        assert table.read_bytes() == expected


def test_a_total_without_its_first_files_erases_nothing(table, make):
    def read(hours, issued=1):
        files = [make(hour, issued=issued, kind=testing.snowfall) for hour in hours]
        return jmafast.extract(files, "snowfall", LAT, LON, rolling="2h", conflicts="newest")

    for result in (read([2, 3]), read([1, 2]), read([3, 4], issued=2)):
        result.write(table, append=True)
    assert_holds(table, read([1, 2, 3, 4]))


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
