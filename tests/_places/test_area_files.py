"""Files of areas in the forms in which people save them."""

import json
import zipfile

import pytest

import jmafast
from jmafast._places.areas import read_areas
from jmafast._places.points import parse_points

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

NAMES = ("髙岡市①", "能登～表")
BOXES = [(137, 36.5, 137.25, 36.75), (136.75, 37, 137, 37.25)]


def frame(names=NAMES):
    return geopandas.GeoDataFrame(
        {"名称": names}, geometry=[shapely.box(*b) for b in BOXES], crs=4326
    )


def shapefile(folder, encoding="cp932", label=None, names=NAMES):
    """Write towns.shp with this text in its .cpg file, and return the files' contents by name."""
    folder.mkdir(parents=True, exist_ok=True)
    frame(names).to_file(folder / "towns.shp", encoding=encoding)
    (folder / "towns.cpg").unlink()
    if label is not None:
        (folder / "towns.cpg").write_text(label, "utf-8")
    return {path.name: path.read_bytes() for path in folder.glob("towns.*")}


def zipped(path, folders):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for prefix, files in folders.items():
            for name, content in files.items():
                archive.writestr(prefix + name, content)
    return path


def check(source, **options):
    areas = read_areas(source, **options)
    assert areas.names == NAMES
    assert [each.bounds for each in areas.shapes] == BOXES


@pytest.mark.parametrize(
    "label",
    ["Shift_JIS", "SJIS", "shift-jis\r\n", "\ufeffCP932", "932", "MS932", "", "System", None],
)
def test_every_label_of_shift_jis_means_cp932(tmp_path, label):
    files = shapefile(tmp_path / "plain", label=label)
    check(tmp_path / "plain" / "towns.shp")
    check(tmp_path / "plain" / "towns.dbf", encoding="shift_jis")
    check(zipped(tmp_path / "towns.zip", {"": files}))


def test_a_points_file_in_shift_jis_is_cp932_too():
    octets = f"name,lat,lon\n{NAMES[0]},35,139".encode("cp932")
    assert parse_points(octets, "points.csv", "shift_jis").names == [NAMES[0]]


def test_a_wrong_label_is_refused_and_can_be_overridden(tmp_path):
    shapefile(tmp_path, label="UTF-8")
    with pytest.raises(jmafast.FormatError, match="set encoding="):
        read_areas(tmp_path / "towns.shp")
    check(tmp_path / "towns.shp", encoding="cp932")


def test_other_code_pages_are_followed(tmp_path):
    shapefile(tmp_path, "gbk", "936", names=("长春", "沈阳"))
    assert read_areas(tmp_path / "towns.shp").names == ("长春", "沈阳")


@pytest.mark.parametrize("folder", ["N03/", "a/b/", "行政区域/", "N03\\"])
def test_a_shapefile_in_a_folder_of_a_zip_file(tmp_path, folder):
    files = shapefile(tmp_path / "plain", label="Shift_JIS")
    hidden = {f"._{name}": b"\0\5\x16\7" for name in files}
    check(zipped(tmp_path / "towns.ZIP", {folder: files, f"__MACOSX/{folder}": hidden}))


def test_names_in_a_zip_file_from_japanese_windows(tmp_path):
    files = shapefile(tmp_path / "plain")
    path = zipped(tmp_path / "towns.zip", {"FOLDER/": files, "other/": files})
    path.write_bytes(path.read_bytes().replace(b"FOLDER", "地表図".encode("cp932")))
    check(path, layer="地表図/towns")


def test_copies_in_a_folder_for_each_encoding_count_once(tmp_path):
    folders = {
        "A31/Shift-JIS/": shapefile(tmp_path / "A31" / "Shift-JIS"),
        "A31/UTF-8/": shapefile(tmp_path / "A31" / "UTF-8", "utf-8"),
    }
    folders["A31/UTF-8/"]["towns.geojson"] = frame().to_json()
    check(zipped(tmp_path / "A31.zip", folders))
    check(tmp_path / "A31.zip", layer="towns")
    check(tmp_path / "A31")


def test_different_data_sets_of_one_name_must_be_chosen(tmp_path):
    old = shapefile(tmp_path / "old", names=("a", "b"))
    path = zipped(tmp_path / "towns.zip", {"2020/": old, "2024/": shapefile(tmp_path / "new")})
    with pytest.raises(ValueError, match="layers 2020/towns, 2024/towns; choose with layer="):
        read_areas(path)
    check(path, layer="2024/towns")


def test_a_shapefile_without_its_index_is_refused(tmp_path):
    shapefile(tmp_path)
    (tmp_path / "towns.shx").unlink()
    with pytest.raises(jmafast.FormatError, match=r"\.shx file is missing"):
        read_areas(tmp_path / "towns.shp")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_geojson_in_each_encoding(tmp_path, encoding):
    octets = frame().to_json(ensure_ascii=False).encode(encoding)
    (tmp_path / "towns.txt").write_bytes(octets)
    check(tmp_path / "towns.txt")
    check(zipped(tmp_path / "towns.zip", {"data/": {"towns.geojson": octets}}))


@pytest.mark.parametrize("kind", ["Feture", "feature", "Polygon", None])
def test_a_feature_of_a_wrong_type_is_refused(tmp_path, kind):
    collection = json.loads(frame().to_json())
    collection["features"][1]["type"] = kind
    (tmp_path / "towns.geojson").write_text(json.dumps(collection))
    with pytest.raises(jmafast.FormatError, match=r"feature 2: the type is .*; write 'Feature'"):
        read_areas(tmp_path / "towns.geojson")


def test_a_geometry_of_a_wrong_type_is_refused(tmp_path):
    (tmp_path / "towns.geojson").write_text(frame().to_json().replace("Polygon", "Polygn", 1))
    with pytest.raises(jmafast.FormatError, match="feature 1: the geometry's type is 'Polygn'"):
        read_areas(tmp_path / "towns.geojson")


def test_no_feature_is_lost_from_a_file_with_one_on_each_line(tmp_path):
    first, second = json.loads(frame().to_json())["features"]
    lines = map(json.dumps, [first, second | {"type": "Feture"}, first])
    (tmp_path / "towns.geojsonl").write_text("\n".join(lines))
    with pytest.raises(jmafast.FormatError, match="only 2 of its 3 features"):
        read_areas(tmp_path / "towns.geojsonl")


def test_a_feature_on_each_line_and_a_single_feature(tmp_path):
    features = json.loads(frame().to_json())["features"]
    (tmp_path / "towns.geojsonl").write_text("\n".join(map(json.dumps, features)))
    check(tmp_path / "towns.geojsonl")
    assert read_areas(features[0]).names == NAMES[:1]
