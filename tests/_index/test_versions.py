"""Every call finds the same conflicts between versions of a field, and no others."""

import gzip
import os
import zipfile

import numpy as np
import pytest
import shapely
import xarray
from builders import patch
from forecasts import FIRST, field, first_rows, write

import jmafast
from jmafast import testing
from jmafast.cli import main

AREA = {"a": shapely.box(138.9, 35.9, 139.1, 36.1)}


def converted(sources, name, folder, **options):
    jmafast.convert(sources, folder / "out.csv", name, **options)
    (row,) = first_rows((folder / "out.csv").read_text("utf-8"))
    return float(row[name])


def stored(sources, name, folder, **options):
    jmafast.convert(sources, folder / "out.zarr", name, append=True, **options)
    return xarray.load_dataset(folder / "out.zarr")[name][0, 0, 0]


#: Each gives the value of the first cell.
CALLS = {
    "extract": lambda s, n, _, **o: jmafast.extract(s, n, *FIRST, **o).values[0, 0],
    "table": lambda s, n, _, **o: jmafast.table(s, [n], *FIRST, **o)[n][0, 0],
    "stack": lambda s, n, _, **o: jmafast.stack(s, n, **o).values[0, 0, 0],
    "stream": lambda s, n, _, **o: next(iter(jmafast.stream(s, n, **o))).values[0, 0],
    "aggregate": lambda s, n, _, **o: jmafast.aggregate(s, n, "max", **o).values[0, 0, 0],
    "zonal": lambda s, n, _, **o: jmafast.zonal(s, n, AREA, **o).values[0, 0],
    "open_dataset": lambda s, n, _, **o: jmafast.open_dataset(s, n, **o)[n][0, 0, 0],
    "convert": converted,
    "append": stored,
}
calls = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
names = pytest.mark.parametrize(("name", "value"), [("u_wind", 3), ("wind_speed", 5)])


def wind(u):
    return field("u_wind", u) + field("v_wind", 4)


def with_cut_off(message, hours):
    (only,) = jmafast.open(message)
    assert only.product_template == 0
    return patch(message, 16 + 21 + 72 + 15, hours, 2)  # section 4, octets 15-16


def short_of_data(message):
    """Sound headers, whose bits a value (section 5, octet 20) need more data than there is."""
    return patch(message, 16 + 21 + 72 + 34 + 20, 32)


@calls
@names
@pytest.mark.parametrize("files", ["two", "one", "one with a later cut-off"])
def test_two_versions_are_refused(tmp_path, call, name, value, files):
    newer = field("u_wind", 9)
    if files == "two":
        sources = [write(tmp_path / "a.bin", wind(3)), write(tmp_path / "b.bin", newer)]
    else:
        newer = newer if files == "one" else with_cut_off(newer, 2)
        sources = write(tmp_path / "a.bin", wind(3), newer)
    with pytest.raises(jmafast.SelectionError, match="hold different 'u_wind' fields"):
        call(sources, name, tmp_path)
    assert not list(tmp_path.glob("out*"))


@calls
@names
def test_an_identical_copy_counts_once(tmp_path, call, name, value):
    sources = [write(tmp_path / "a.bin", wind(3) * 2), write(tmp_path / "b.bin", wind(3))]
    assert call(sources, name, tmp_path) == value


@calls
@names
@pytest.mark.parametrize("damaged_first", [False, True])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_damaged_copy_is_no_conflict(tmp_path, call, name, value, damaged_first, pack):
    bad = write(tmp_path / "bad.bin", pack(short_of_data(field("u_wind", 3)) + field("v_wind", 1)))
    sources = [write(tmp_path / "good.bin", wind(3)), bad][:: -1 if damaged_first else 1]
    with pytest.raises(jmafast.FormatError, match=r"bad\.bin"):
        call(sources, name, tmp_path)
    with pytest.warns(jmafast.JmafastWarning, match=r"skipped .*bad\.bin"):
        assert call(sources, name, tmp_path, errors="skip") == value


def test_the_corrected_case_is_refused(shared, tmp_path):
    folder = shared / "cases" / "corrected"
    joined = write(tmp_path / "both.bin", *(path.read_bytes() for path in folder.iterdir()))
    for sources in (folder, joined):
        with pytest.raises(jmafast.SelectionError, match="hold different"):
            jmafast.convert(sources, tmp_path / "out.nc")


@pytest.mark.parametrize("name", ["stack", "open_dataset", "convert"])
def test_a_new_issue_with_another_rectangle_is_a_version(tmp_path, name):
    for folder, window in (("a", (200, 300, 4, 4)), ("b", (201, 300, 4, 5))):
        write(tmp_path / folder / "snow.bin", testing.snow_depth(values=0.1, window=window).data)
    output = [tmp_path / "out.nc"] * (name == "convert")
    with pytest.raises(jmafast.SelectionError, match="hold different"):
        getattr(jmafast, name)([tmp_path / "a", tmp_path / "b"], *output, "snow_depth")


def test_mosaic_refuses_two_versions_of_a_tile():
    one, other = (testing.snow_depth(values=v, window=(200, 300, 2, 2)).data for v in (0.1, 0.2))
    assert np.all(jmafast.mosaic(one + one).values == np.float32(0.1))
    with pytest.raises(jmafast.SelectionError, match="hold different"):
        jmafast.mosaic(one + other)


def test_plot_takes_a_version_by_its_number(tmp_path, capsys):
    path = write(tmp_path / "a.bin", field("u_wind", 3), field("u_wind", 9))
    argv = ["plot", str(path), "-o", str(tmp_path / "a.png")]
    assert main(argv) == 1
    assert "hold different" in capsys.readouterr().err
    assert main([*argv, "--index", "1"]) == 0


def dated(path, modified, *messages):
    write(path, *messages)
    os.utime(path, (modified, modified))
    return path


@calls
@pytest.mark.parametrize(("name", "value"), [("u_wind", 3), ("wind_speed", 5)])
@pytest.mark.parametrize("files", ["later first", "later last", "one", "index"])
def test_the_newest_version_is_taken_on_request(tmp_path, call, name, value, files):
    sources = [
        dated(tmp_path / "a.bin", 200, field("u_wind", 3)),
        dated(tmp_path / "b.bin", 100, wind(9)),
    ]
    if files == "later last":
        sources.reverse()
    elif files == "one":
        sources = write(tmp_path / "c.bin", wind(9), field("u_wind", 3))
    elif files == "index":
        jmafast.index(sources, tmp_path / "wind.index")
        sources = tmp_path / "wind.index"
    assert call(sources, name, tmp_path, conflicts="newest") == value


def newest(sources):
    return jmafast.extract(sources, "u_wind", *FIRST, conflicts="newest")


def test_superseded_versions_are_listed_and_the_refusal_names_the_way_out(tmp_path, capsys):
    paths = [dated(tmp_path / f"{k}.bin", 100 + k, wind(u)) for k, u in enumerate((3, 9, 3))]
    found = newest(paths)
    assert found.values.tolist() == [[3]]
    assert [item.source for item in found.skipped] == list(map(str, paths[:2]))
    assert f"is superseded by {paths[2]}" in found.skipped[1].reason
    assert main(["convert", *map(str, paths), "-o", str(tmp_path / "out.csv")]) == 1
    assert "--conflicts newest" in capsys.readouterr().err


def test_only_a_tie_for_the_newest_is_refused(tmp_path):
    tied = [dated(tmp_path / f"{u}.bin", 100, wind(u)) for u in (3, 9)]
    with pytest.raises(jmafast.SelectionError, match="same modification time"):
        newest(tied)
    assert newest([*tied, dated(tmp_path / "later.bin", 101, wind(5))]).values.tolist() == [[5]]
    agreeing = [tied[0], dated(tmp_path / "both.bin", 100, wind(9), wind(3))]
    for sources in (agreeing, agreeing[::-1]):
        assert newest(sources).values.tolist() == [[3]]


def test_the_later_member_of_an_archive_is_the_newest(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("a.bin", wind(9))
        archive.writestr("b.bin", wind(3))
    assert newest(tmp_path / "both.zip").values.tolist() == [[3]]


def test_an_unknown_policy_is_refused(tmp_path):
    with pytest.raises(ValueError, match="conflicts must be 'raise' or 'newest'"):
        jmafast.stack(tmp_path, "u_wind", conflicts="oldest")


@pytest.mark.parametrize("files", ["later first", "later last", "one"])
def test_the_newest_version_may_have_another_rectangle(tmp_path, files):
    old = testing.snow_depth(values=0.25, window=(9, 9, 4, 4)).data
    new = testing.snow_depth(values=0.5, window=(9, 9, 2, 3)).data
    sources = [dated(tmp_path / "a.bin", 200, new), dated(tmp_path / "b.bin", 100, old)]
    if files != "later first":
        sources = write(tmp_path / "c.bin", old, new) if files == "one" else sources[::-1]
    with pytest.raises(jmafast.SelectionError, match="give conflicts='newest'"):
        jmafast.stack(sources, "snow_depth")
    found = jmafast.stack(sources, "snow_depth", conflicts="newest")
    assert found.values.tolist() == [[[0.5] * 3] * 2]
    assert len(found.skipped) == 1
