"""Series over polygons. Expected values come from shapely's intersections and geodesic areas."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import builders
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.cli import main
from jmafast.grib.raw import RawField

shapely, pyproj = pytest.importorskip("shapely"), pytest.importorskip("pyproj")
geopandas, exactextract = pytest.importorskip("geopandas"), pytest.importorskip("exactextract")

WINDOW = (220, 300, 12, 14)  # of the snow grid: 36.4 to 37 N, 136.75 to 137.625 E
AREAS = {
    "富山市": shapely.Point(137.2, 36.7).buffer(0.25) - shapely.Point(137.2, 36.7).buffer(0.09),
    "007": shapely.box(136.8, 36.45, 136.93, 36.52) | shapely.box(137.3, 36.8, 137.51, 36.93),
    "=A1": shapely.Point(137.21, 36.72).buffer(1e-4),
    "2024-01-02": shapely.Polygon([(137.4, 36.5), (137.9, 36.6), (137.3, 36.8)]),
    "far": shapely.box(10, 10, 11, 11),
}


def km2(shape):
    fine = shapely.orient_polygons(shapely.segmentize(shape, 0.01))
    return pyproj.Geod(ellps="GRS80").geometry_area_perimeter(fine)[0] / 1e6


def expected(values, grid, areas, at_least=0):
    """Mean, min, max, share and coverage of one field."""
    lon, lat = np.meshgrid(grid.longitudes, grid.latitudes)
    dx, dy = abs(lon[0, 1] - lon[0, 0]) / 2, abs(lat[1, 0] - lat[0, 0]) / 2
    cells, rows = shapely.box(lon - dx, lat - dy, lon + dx, lat + dy), []
    for shape in areas.values():
        used = shapely.intersects(cells, shape) & np.isfinite(values)
        weights = shapely.area(shapely.intersection(cells[used], shape))
        weights *= [km2(cell) / cell.area for cell in cells[used]]
        own, weights = values[used][weights > 1e-9], weights[weights > 1e-9]
        if not len(own):
            rows.append([np.nan] * 4 + [0])
            continue
        mean, share = (np.average(each, weights=weights) for each in (own, own >= at_least))
        rows.append([mean, own.min(), own.max(), share, weights.sum() / km2(shape)])
    return np.array(rows).T


def check(sources, name, fields, grid, areas, at_least, **options):
    right = np.array([expected(values, grid, areas, at_least) for values in fields])
    assert np.isfinite(right[:, 0]).any()
    for k, how in enumerate(["mean", "min", "max", "share"]):
        limit = at_least if how == "share" else None
        found = jmafast.zonal(sources, name, areas, how, at_least=limit, **options)
        assert_allclose(found.values, right[:, k], rtol=1e-6, atol=1e-7)
        # Within a cell, the covered fraction is that of degrees, not of true area.
        assert_allclose(found.coverage, right[:, 4], rtol=2e-3)


def depths(seed, shape=WINDOW[2:]):
    return np.random.default_rng(seed).choice([np.nan, 0, 0.25, 0.25, 0.5, 1], shape)


@pytest.fixture(scope="module")
def snow(tmp_path_factory):
    folder = tmp_path_factory.mktemp("snow")
    files = [
        testing.snow_depth(f"2024-01-24T0{h}:00", values=depths(h), window=WINDOW) for h in range(3)
    ]
    return [file.write(folder) for file in files]


@pytest.fixture(scope="module")
def series(snow):
    return jmafast.zonal(snow, "snow_depth", AREAS)


def test_holes_parts_overlaps_specks_and_areas_beyond_the_grid(snow, series):
    check(snow, "snow_depth", map(depths, range(3)), jmafast.open(snow[0])[0].grid, AREAS, 0.5)
    assert series.names == tuple(AREAS)
    assert_allclose(series.km2, [km2(each) for each in AREAS.values()], rtol=1e-4)


def test_an_outline_along_the_edges_takes_no_neighbour(tmp_path):
    values = np.ones(WINDOW[2:])
    values[2:5, 4:8] = 0.25
    path = testing.snow_depth(values=values, window=WINDOW).write(tmp_path)
    box = {"box": shapely.box(137, 36.75 - 1e-13, 137.25, 36.9 + 1e-13)}
    found = jmafast.zonal(path, "snow_depth", box, "max")
    assert (found.values.item(), found.coverage.item()) == (0.25, 1)


def test_rectangles_that_change_from_hour_to_hour(tmp_path):
    fields = np.full((2, *WINDOW[2:]), np.nan)
    fields[0], fields[1, 3:9, 5:12] = depths(0), depths(1, (6, 7))
    paths = [
        testing.snow_depth("2024-01-24T00:00", values=fields[0], window=WINDOW).write(tmp_path),
        testing.snow_depth(
            "2024-01-24T01:00", values=fields[1, 3:9, 5:12], window=(223, 305, 6, 7)
        ).write(tmp_path),
    ]
    check(paths, "snow_depth", fields, jmafast.open(paths[0])[0].grid, AREAS, 0.25)


def around(grid):
    west, south, east, north = grid.bounds
    corners = np.array([(0.1, 0.2), (0.93, 0.04), (0.6, 0.88)]) * (east - west, north - south)
    triangle = shapely.Polygon(corners + np.array([west, south]))
    return {"triangle": triangle, "disc": triangle.centroid.buffer((north - south) / 5)}


@pytest.mark.parametrize("packing", builders.PACKINGS)
@pytest.mark.parametrize(("mode", "bitmap"), [(0, False), (0, True), (0xC0, False), (0x30, False)])
def test_every_packing_and_scanning_mode(tmp_path, packing, mode, bitmap):
    parts, _ = builders.example(packing, bitmap=bitmap, scanning_mode=mode)
    (path := tmp_path / "field.bin").write_bytes(builders.message(parts))
    field = jmafast.open(path)[0]
    check(path, field.name, [field.values(np.float64)], field.grid, around(field.grid), 5)


def test_quality_is_applied(tmp_path):
    rng = np.random.default_rng(0)
    seconds, quality = 30.0 * rng.integers(0, 121, (9, 13)), rng.choice([1, 1, 16, 32], (9, 13))
    file = testing.sunshine(duration=seconds, quality=quality, window=(1440, 1680, 9, 13))
    grid = jmafast.open(path := file.write(tmp_path))[0].grid
    for keep, highest in ((None, 1), ("insufficient", 16)):
        kept = np.where(quality <= highest, seconds, np.nan)
        check(path, "sunshine_duration", [kept], grid, around(grid), 1800, quality=keep)


def test_customary_units(snow):
    grid, fields = jmafast.open(snow[0])[0].grid, [100 * depths(hour) for hour in range(3)]
    check(snow, "snow_depth", fields, grid, AREAS, 50, units="customary")


def test_a_derived_variable(tmp_path):
    path = testing.jra3q().write(tmp_path)
    u, v = (jmafast.stack(path, name, dtype=np.float64) for name in ("u_wind", "v_wind"))
    areas = {"disc": shapely.Point(137, 36).buffer(4)}
    check(path, "wind_speed", np.hypot(u.values, v.values), u.grid, areas, 4)
    with pytest.raises(jmafast.SelectionError, match="no plain mean"):
        jmafast.zonal(path, "wind_direction", areas)


def test_increments(tmp_path):
    file = testing.gsm("2024-07-01T00:00", window=(0, 0, 20, 20), leads=3)
    path, totals = file.write(tmp_path), np.array(file.values[20::12])
    grid, hourly = jmafast.open(path)[0].grid, np.diff(totals, axis=0, prepend=0).clip(0)
    check(path, "precipitation", hourly, grid, around(grid), 0.123, increments=True)


def test_a_global_grid_has_no_seam(tmp_path):
    parts, values = builders.example(shape=(19, 36), first=(90, 0), step=(10, 10))
    (path := tmp_path / "globe.bin").write_bytes(builders.message(parts))
    areas = {"globe": shapely.box(-180, -90, 180, 90), "seam": shapely.box(-15, 45, 15, 55)}
    found = jmafast.zonal(path, jmafast.open(path)[0].name, areas)
    assert_allclose(found.km2[0], 510_065_622, rtol=1e-7)  # the surface of GRS 80
    assert_array_equal(found.coverage, 1)
    assert_allclose(found.values[0, 1], values[4, [-1, 0, 1]].mean())


def against_exactextract(path, name, values, grid, areas):
    lat = np.radians(grid.latitudes)[:, None]
    true = np.broadcast_to(np.cos(lat) / (1 - 0.00669438 * np.sin(lat) ** 2) ** 2, values.shape)
    raster, weights = (
        exactextract.raster.NumPyRasterSource(each, *grid.bounds) for each in (values, true)
    )
    features = [{"geometry": each.__geo_interface__, "properties": {}} for each in areas.values()]
    hows = {"mean": "weighted_mean", "min": "min", "max": "max"}
    rows = exactextract.exact_extract(raster, features, list(hows.values()), weights=weights)
    for how, theirs in hows.items():
        right = [row["properties"][theirs] for row in rows]
        assert how == "min" or max(right) > 0.1
        assert_allclose(jmafast.zonal(path, name, areas, how).values[0], right, rtol=1e-6)


def test_real_rain_against_exactextract(corpus):
    path = corpus("*20161121000000_SRF*")
    field = jmafast.open(path)[0]
    areas = {k: shapely.Point(130.31 + k / 2, 31.77 + k / 3).buffer(0.71) for k in range(20)}
    against_exactextract(path, field.name, field.values(np.float64), field.grid, areas)


def test_the_250_m_radar_reads_only_the_touched_tiles(corpus, monkeypatch, tmp_path):
    path = corpus("*RDR_GPV_Ggis0p25km*")
    name = jmafast.open(path)[0].name
    whole = jmafast.stack(path, name, bbox=(129, 33, 135, 38), dtype=np.float64)
    areas = {k: shapely.Point(131.013 + k, 35.507).buffer(0.9 + k / 7) for k in range(3)}
    against_exactextract(path, name, whole.values[0], whole.grid, areas)
    read, packed = [], RawField.packed
    monkeypatch.setattr(
        RawField, "packed", lambda raw, *rest: read.append(raw) or packed(raw, *rest)
    )
    jmafast.zonal(path, name, {"speck": shapely.Point(133.013, 35.407).buffer(1e-3)})
    assert len(read) == 1


def test_classes_have_no_mean(tmp_path):
    path = testing.sunshine(window=(1440, 1680, 120, 80)).write(tmp_path)
    box = {"all": shapely.box(139, 35, 140, 36)}
    with pytest.raises(jmafast.SelectionError, match="classes"):
        jmafast.zonal(path, "sunshine_quality", box)
    assert jmafast.zonal(path, "sunshine_quality", box, "min").values == 1


def frame(names=("富山市", "髙岡市"), crs="EPSG:6668"):
    shapes = list(AREAS.values())[:2]
    return geopandas.GeoDataFrame({"市名": list(names)}, geometry=shapes, crs=6668).to_crs(crs)


@pytest.mark.parametrize("crs", ["EPSG:6668", "EPSG:6675"])
@pytest.mark.parametrize("kind", ["geojson", "gpkg", "shp", "bare cp932", "bare utf-8", "frame"])
def test_files_and_frames(snow, series, tmp_path, kind, crs):
    areas = frame(crs=crs)
    if kind.startswith("bare"):
        areas.to_file(tmp_path / "a.shp", encoding=kind.split()[1])
        (tmp_path / "a.cpg").unlink()
        areas = tmp_path / "a.shp"
    elif kind != "frame":
        areas.to_file(areas := tmp_path / f"a.{kind}")
    found = jmafast.zonal(snow, "snow_depth", areas, name_column="市名")
    assert found.names == ("富山市", "髙岡市")
    assert_allclose(found.values, series.values[:, :2], rtol=1e-3)


def test_features_of_one_name(snow, series):
    with pytest.warns(jmafast.JmafastWarning, match="dissolve=True"):
        assert jmafast.zonal(snow, "snow_depth", frame("aa"), "max", "市名").names == ("a", "a")
    joined = jmafast.zonal(snow, "snow_depth", frame("aa"), name_column="市名", dissolve=True)
    assert_allclose(joined.km2, [km2(AREAS["富山市"] | AREAS["007"])], rtol=1e-4)


def test_a_crossed_outline_is_repaired_with_a_warning(snow):
    bow = shapely.Polygon([(137, 36.5), (137.2, 36.7), (137.2, 36.5), (137, 36.7)])
    with pytest.warns(jmafast.JmafastWarning, match="repaired"):
        found = jmafast.zonal(snow, "snow_depth", {"bow": bow})
    assert_allclose(found.km2, km2(bow.envelope) / 2, rtol=1e-4)


@pytest.mark.parametrize(
    ("areas", "options", "text"),
    [
        ({}, {}, "no polygon"),
        ({"a": shapely.Point(137, 36)}, {}, "not points or lines"),
        ({"a": shapely.box(36, 137, 37, 138)}, {}, "no longitudes"),
        ({"a": 3}, {}, "shapely or GeoJSON"),
        (AREAS, {"how": "sum"}, "how must"),
        (AREAS, {"how": "share"}, "at_least"),
        (AREAS, {"name_column": "x"}, "no column"),
        (AREAS, {"crs": "nonsense"}, "crs="),
    ],
)
def test_refusals(snow, areas, options, text):
    with pytest.raises(ValueError, match=text):
        jmafast.zonal(snow, "snow_depth", areas, **options)


def test_bad_files(snow, tmp_path):
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "features": [{')
    with pytest.raises(jmafast.FormatError, match="cannot be read"):
        jmafast.zonal(snow, "snow_depth", tmp_path / "cut.geojson")
    with pytest.raises(FileNotFoundError):
        jmafast.zonal(snow, "snow_depth", tmp_path / "absent.shp")
    for layer in "ab":
        frame().to_file(tmp_path / "two.gpkg", layer=layer)
    with pytest.raises(ValueError, match="layer="):
        jmafast.zonal(snow, "snow_depth", tmp_path / "two.gpkg")
    assert jmafast.zonal(snow, "snow_depth", tmp_path / "two.gpkg", layer="b").names == ("1", "2")


def test_executors_and_pickles(snow, series, dask_client):
    with ThreadPoolExecutor(2) as pool:
        results = [
            jmafast.zonal(snow, "snow_depth", AREAS, executor=e) for e in (pool, dask_client)
        ]
    stored = pickle.dumps(series)
    assert b"jmafast._" not in stored
    for found in (*results, pickle.loads(stored)):
        assert_array_equal([found.values, found.coverage], [series.values, series.coverage])
        assert (found.names, found.units) == (series.names, "m")


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import
def test_names_stay_text_in_every_output(series, tmp_path):
    import pandas as pd
    import xarray as xr

    for suffix in ("csv", "parquet", "nc", "zarr", "png"):
        series.write(tmp_path / f"a.{suffix}")
    for table in (series.to_pandas(), pd.read_parquet(tmp_path / "a.parquet")):
        assert list(table) == ["time", "name", "snow_depth", "coverage"]
        assert table["name"].tolist() == list(AREAS) * 3
        assert_array_equal(table["snow_depth"], series.values.ravel())
    for suffix, options in (("nc", {}), ("zarr", {"engine": "zarr", "consolidated": False})):
        with xr.open_dataset(tmp_path / f"a.{suffix}", **options) as dataset:
            assert dataset["name"].values.tolist() == list(AREAS)
            assert_array_equal(dataset["coverage"], series.coverage)
    names = pd.read_csv(tmp_path / "a.csv")["name"][:5].tolist()
    assert names == ["富山市", "'007", "'=A1", "'2024-01-02", "far"]


def test_the_map_colours_each_area_by_its_value(series):
    from matplotlib.figure import Figure

    ax = series.plot(1, Figure().add_subplot())
    by_size = series.values[1, [4, 0, 3, 1, 2]]
    assert_allclose(ax.collections[0].get_array().filled(np.nan), 100 * by_size)
    assert {text.get_text() for text in ax.texts} == set(AREAS)


def test_the_command(snow, series, tmp_path, capsys):
    dated = {"type": "Feature", "properties": {"name": "2024/01/02"}}
    dated["geometry"] = AREAS["007"].__geo_interface__
    (path := tmp_path / "a.geojson").write_text(json.dumps(dated))
    assert main(["zonal", *map(str, snow), "-n", "snow_depth", "--areas", str(path)]) == 0
    head, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert (head, rows[0][1]) == (["time", "name", "snow_depth", "coverage"], "'2024/01/02")
    assert_allclose([float(row[2]) for row in rows], series.values[:, 1])
