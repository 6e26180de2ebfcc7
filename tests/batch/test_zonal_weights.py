"""Weights, and results as sources. Shapely gives the expected values."""

import pickle
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import mesh, testing
from jmafast.cli import main
from jmafast.grib.raw import RawField

shapely, pandas = pytest.importorskip("shapely"), pytest.importorskip("pandas")
pytest.importorskip("exactextract")

WINDOW = (220, 300, 6, 7)  # of the snow grid: 36.7 to 37 N, 136.75 to 137.1875 E
AREAS = {
    "ring": shapely.Point(136.95, 36.85).buffer(0.12) - shapely.Point(136.95, 36.85).buffer(0.03),
    "beyond": shapely.Polygon([(137.1, 36.75), (137.3, 36.8), (137.05, 36.9)]),
    "tiny": shapely.Point(136.81, 36.72).buffer(1e-3),
}
ESTAT = "KEY_CODE,HTKSYORI,HTKSAKI,GASSAN,T001101001,T001101034\n,,,,　人口（総数）,　世帯総数\n"


@pytest.fixture(scope="module")
def snow(tmp_path_factory):
    folder = tmp_path_factory.mktemp("snow")
    values = np.random.default_rng(0).choice([np.nan, 0, 0.25, 0.25, 0.5, 1], (4, *WINDOW[2:]))
    for hour, own in zip((1, 2, 3, 5), values, strict=True):
        testing.snowfall(f"2024-01-24T0{hour}:00", values=own, window=WINDOW).write(folder)
    return folder, jmafast.stack(folder, "snowfall", dtype="float64")


def boxes(grid):
    lon, lat = np.meshgrid(grid.longitudes, grid.latitudes)
    dx, dy = abs(lon[0, 1] - lon[0, 0]) / 2, abs(lat[1, 0] - lat[0, 0]) / 2
    return shapely.box(lon - dx, lat - dy, lon + dx, lat + dy).ravel()


def people(level):
    lat, lon = np.meshgrid(np.linspace(36.68, 37.02, 40), np.linspace(136.7, 137.35, 40))
    codes = np.unique(mesh.encode([*lat.ravel(), 36.72], [*lon.ravel(), 136.81], level))
    return dict(zip(codes.tolist(), (codes % 89 + 1).tolist(), strict=True))


def check(found, stack, squares, amounts):
    cells = boxes(stack.grid)
    for k, shape in enumerate(AREAS.values()):
        pieces, densities = shapely.intersection(squares, shape), amounts / shapely.area(squares)
        pieces, densities = pieces[~shapely.is_empty(pieces)], densities[~shapely.is_empty(pieces)]
        weights = shapely.area(shapely.intersection(cells[:, None], pieces)) @ densities
        total = shapely.area(pieces) @ densities
        values = stack.values.reshape(len(stack.times), -1)
        valid = np.isfinite(values) @ weights
        mean = np.nan_to_num(values) @ weights / np.where(valid > 1e-9, valid, np.nan)
        # A divided square is shared out by true area here, and by degrees there.
        assert_allclose(found.values[:, k], mean, atol=1e-3)
        assert_allclose(found.coverage[:, k], valid / total, atol=1e-3)
        assert_allclose(found.total_weights[k], total, rtol=1e-6)


@pytest.mark.parametrize("level", [1, 2, 3, 4, 5])
def test_meshes_finer_and_coarser_than_the_cells(snow, level):
    (folder, stack), table = snow, people(level)
    found = jmafast.zonal(folder, "snowfall", AREAS, weights=table)
    check(found, stack, shapely.box(*mesh.bounds(list(table))), np.array(list(table.values())))


def test_grids_of_weights(snow, tmp_path):
    folder, stack = snow
    amounts = np.arange(1.0, 43).reshape(6, 7)
    found = jmafast.zonal(folder, "snowfall", AREAS, weights=amounts)
    check(found, stack, boxes(stack.grid), amounts.ravel())
    run = testing.msm("2020-06-01", window=(210, 265, 12, 16), leads=1).write(tmp_path)
    other = jmafast.stack(run, "temperature", step=0)
    field = jmafast.open(run).select("temperature")[0]
    turned = other.to_xarray()["temperature"].T.sortby("latitude")
    for weights in (other, field, turned):
        found = jmafast.zonal(folder, "snowfall", AREAS, weights=weights)
        check(found, stack, boxes(other.grid), other.values.ravel())
        assert found.weighted_by == "temperature"


def test_every_form_of_a_table_gives_the_same(snow, tmp_path):
    folder, table = snow[0], people(3)
    rows = [f"{code},0,,,{count},*\n" for code, count in table.items()]
    (tmp_path / "a.txt").write_text(ESTAT + "".join(rows[:700]), "cp932")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("tbl.txt", (ESTAT + "".join(rows[700:])).encode("cp932"))
    frame = pandas.DataFrame({"mesh": list(table), "people": list(table.values())})
    frame.to_csv(tmp_path / "c.csv", index=False, sep=";")
    right = jmafast.zonal(folder, "snowfall", AREAS, weights=table)
    for weights, label in [
        ([tmp_path / "a.txt", tmp_path / "b.zip"], "人口（総数）"),
        (tmp_path / "c.csv", "people"),
        (frame, "people"),
        (frame.set_index("mesh")["people"], "people"),
    ]:
        found = pickle.loads(
            pickle.dumps(jmafast.zonal(folder, "snowfall", AREAS, weights=weights))
        )
        assert_array_equal(found.values, right.values)
        assert set(found.to_pandas()["weighted_by"]) == {label}
        attributes = found.to_xarray()["snowfall"].attrs
        assert attributes["weighted_by"] == label
        assert attributes["long_name"].endswith(f"weighted by {label}")


def test_the_command_takes_weights(snow, tmp_path, capfd):
    areas, weights = tmp_path / "a.geojson", tmp_path / "w.csv"
    areas.write_text(shapely.to_geojson(shapely.box(136.75, 36.7, 137.1, 37)))
    weights.write_text(f"{ESTAT}{mesh.encode(36.99, 136.76)},0,,,5,2\n", "cp932")
    flags = ["--areas", str(areas), "--weights", str(weights), "--weight-column", "世帯総数"]
    assert (
        main(["zonal", str(snow[0]), "-n", "snowfall", *flags, "-o", str(tmp_path / "o.csv")]) == 0
    )
    assert_array_equal(pandas.read_csv(tmp_path / "o.csv")["snowfall"], snow[1].values[:, 0, 0])
    assert "weighted by 世帯総数" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({53394611: -1}, "0 or more"),
        ({53394611: 0}, "no weight is above 0"),
        ({53394611: 1, "5339-46-11": 2}, "more than once"),
        ({5339: 1, 53394611: 2}, "lies within it"),
        ({"Tokyo": 1}, "not a mesh code"),
        (np.ones((2, 2)), "the shape"),
        ("mesh,a,b\n53394611,1,2", "choose one of 'a', 'b' with weight_column"),
        ('mesh,a\n53394611,"1,234"', "line 2: the weight '1,234' is ambiguous"),
        ("lat,lon\n35,139", "no weights by mesh code"),
    ],
)
def test_bad_weights(snow, tmp_path, weights, message):
    if isinstance(weights, str):
        (tmp_path / "w.csv").write_text(weights)
        weights = tmp_path / "w.csv"
    with pytest.raises(ValueError, match=message):
        jmafast.zonal(snow[0], "snowfall", AREAS, weights=weights)


def test_weights_that_miss_an_area_give_no_value(snow):
    found = jmafast.zonal(snow[0], "snowfall", AREAS, weights={53394611: 1})
    assert np.isnan(found.values).all()
    assert not found.coverage.any()


def test_a_stack_is_a_source(snow):
    folder, stack = snow
    lat, lon = [36.8, 36.91, 10], [136.9, 137.03, 130]
    for call in (
        lambda source: jmafast.zonal(source, "snowfall", AREAS, "share_below_0.5"),
        lambda source: jmafast.zonal(source, "snowfall", AREAS, weights=people(2)),
        lambda source: jmafast.extract(source, "snowfall", lat, lon, method="bilinear"),
        lambda source: jmafast.table(source, ["snowfall"], lat, lon),
    ):
        found, right = call(stack), call(folder)
        pandas.testing.assert_frame_equal(found.to_pandas(), right.to_pandas())
        assert found.to_pandas().attrs == right.to_pandas().attrs
        assert_array_equal(found.missing, np.array(["2024-01-24T04"], "M8[s]"))


def test_an_aggregate_keeps_its_periods(snow, tmp_path):
    most = jmafast.aggregate(snow[0], "snowfall", "max_2h", period="3h", tz="JST")
    cell = boxes(most.grid)[8]
    for found in (
        jmafast.zonal(most, "snowfall", {"cell": cell}),
        jmafast.extract(most, "snowfall", cell.centroid.y, cell.centroid.x),
        jmafast.table([most], "snowfall", cell.centroid.y, cell.centroid.x),
    ):
        found = pickle.loads(pickle.dumps(found))
        frame, dataset = found.to_pandas(), found.to_xarray()
        assert_array_equal(frame["snowfall"], most.values[:, 1, 1])
        assert_array_equal(frame[["start", "end"]].to_numpy("M8[s]"), most.bounds)
        assert_array_equal(dataset["local_time"], most.local_times)
        assert_array_equal(dataset["time_bounds"], most.bounds)
        assert dataset["snowfall"].attrs["how"] == "max_2h"
        found.write(tmp_path / "out.nc", overwrite=True)


@pytest.mark.parametrize("option", [{"level": 2}, {"units": "customary"}, {"end": "2024-01-25"}])
def test_options_for_files_are_refused(snow, option):
    for call, place in (
        (jmafast.zonal, [AREAS]),
        (jmafast.extract, [36, 137]),
        (jmafast.table, [36, 137]),
    ):
        with pytest.raises(ValueError, match=f"{next(iter(option))} is for reading files"):
            call(snow[1], "snowfall", *place, **option)
        with pytest.raises(jmafast.SelectionError, match="holds 'snowfall'"):
            call(snow[1], "snow_depth", *place)


def test_a_statistic_over_time_names_the_way_out(snow):
    with pytest.raises(ValueError, match=r"aggregate.*share_at_least_3 gives"):
        jmafast.zonal(snow[0], "snowfall", AREAS, "count_at_least_3")


@pytest.mark.parametrize("percent", [0, 10, 50, 99.9, 100])
def test_equal_weights_give_numpys_percentiles_and_deviation(snow, monkeypatch, percent):
    folder, stack = snow
    areas = {"all": shapely.box(*stack.grid.bounds), "one": boxes(stack.grid)[3]}
    for method in ("read", "take"):
        monkeypatch.setattr(RawField, method, lambda *_: pytest.fail("a field was expanded"))
    for source in (folder, stack):
        found, spread = (
            jmafast.zonal(source, "snowfall", areas, how, weights=np.ones((6, 7))).values
            for how in (f"p{percent}", "std")
        )
        assert_allclose(found[:, 0], np.nanpercentile(stack.values, percent, (1, 2)), atol=1e-12)
        assert_array_equal(found[:, 1], stack.values[:, 0, 3])
        assert_allclose(spread[:, 0], np.nanstd(stack.values, (1, 2), ddof=1))
        assert np.isnan(spread[:, 1]).all()
