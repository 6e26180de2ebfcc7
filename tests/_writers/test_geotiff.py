"""GeoTIFFs, against the cloud-optimised files that GDAL makes of the same values."""

import json
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import imagecodecs
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal
from outputs import read_back, write_hours
from PIL import Image
from rio_cogeo.cogeo import cog_validate

import jmafast
from jmafast._geometry.cells import Axis
from jmafast._geometry.rectilinear import from_axes
from jmafast._model.views import InMemory
from jmafast._parallel import Runner
from jmafast._util.paths import replacing
from jmafast._writers.bands import Band
from jmafast._writers.geotiff import write_bands


def written(path, count, shape, dtype=np.float32, categorical=False):
    """Bands with a missing part, a constant part, runs and noise."""
    rng = np.random.default_rng(0)
    values = rng.integers(0, 9, (count, *shape)).astype(dtype)
    values[values == 8] = np.nan
    half = shape[1] // 2
    values[::2, :, :half], values[:, :300, :half], values[:, 256:512, :256] = 2, np.nan, 5
    values[:, -1, -1] = np.arange(count)
    grid = from_axes(
        Axis(40 - np.arange(shape[0]) / 64, -1 / 64), Axis(np.arange(shape[1]) / 8, 1 / 8)
    )
    bands = [
        Band(f"<雪> & {k}", "m", {"start": f'"{k % 2}"'}, InMemory(each, grid), categorical)
        for k, each in enumerate(values)
    ]
    with Runner() as runner, replacing(path, False) as draft:
        write_bands(bands, np.dtype(dtype), draft, runner)
    return values


@pytest.mark.parametrize(
    ("count", "shape", "dtype", "categorical"),
    [
        (1, (1, 1), np.float32, False),
        (1, (1100, 600), np.float64, False),
        (3, (721, 1100), np.float32, False),
        (2, (1100, 600), np.float32, True),
        (2, (301, 601), np.float64, True),
        (18, (20, 600), np.float64, False),
        (70, (6, 200), np.float32, False),
        (257, (4, 130), np.float32, False),
    ],
)
def test_values_labels_and_overviews(tmp_path, count, shape, dtype, categorical):
    ours, theirs = tmp_path / "ours.tif", tmp_path / "theirs.tif"
    values = written(ours, count, shape, dtype, categorical)
    assert cog_validate(ours, strict=True, quiet=True) == (True, [], [])
    rasterio.shutil.copy(
        ours,
        theirs,
        driver="COG",
        blocksize=512 if count <= 64 else 128,
        overviews="ignore_existing",
        overview_resampling="nearest" if categorical else "average",
    )
    with rasterio.open(ours) as raster, rasterio.open(theirs) as model:
        assert_array_equal(raster.read(), values, strict=True)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.descriptions == tuple(f"<雪> & {k}" for k in range(count))
        assert (raster.units, raster.tags(count)) == (
            ("m",) * count,
            {"start": f'"{(count - 1) % 2}"'},
        )
        assert np.isnan(raster.nodata)
        factors = model.overviews(1)
        assert raster.overviews(1) == factors
    for level in range(len(factors)):
        with (
            rasterio.open(ours, overview_level=level) as raster,
            rasterio.open(theirs, overview_level=level) as model,
        ):
            assert_allclose(raster.read(), model.read(), rtol=1e-6)


def levels_by_gdal(path):
    """Return the full image and then each overview, as (band, row, column)."""
    with rasterio.open(path) as raster:
        levels, count = [raster.read()], len(raster.overviews(1))
    for level in range(count):
        with rasterio.open(path, overview_level=level) as raster:
            levels.append(raster.read())
    return levels


def written_with_missing_tiles(path, count, shape, dtype):
    """Only the last cells have values, so the first tile of every level is all missing."""
    values = np.full((count, *shape), np.nan, dtype)
    values[:, -2:, -2:] = np.arange(count).reshape(-1, 1, 1)
    rows, columns = (np.arange(size) / 64 for size in shape)
    grid = from_axes(Axis(40 - rows, -1 / 64), Axis(columns, 1 / 64))
    bands = [Band("snow", "m", {}, InMemory(each, grid), False) for each in values]
    with Runner() as runner, replacing(path, False) as draft:
        write_bands(bands, np.dtype(dtype), draft, runner)
    return values


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("count", "shape"), [(1, (600, 1100)), (3, (301, 1101)), (257, (2, 600))])
def test_libtiff_reads_missing_tiles(tmp_path, count, shape, dtype):
    path = tmp_path / "a.tif"
    values = written_with_missing_tiles(path, count, shape, dtype)
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    levels = levels_by_gdal(path)
    assert len(levels) > 2
    assert_array_equal(levels[0], values)
    for index, expected in enumerate(levels):
        found = imagecodecs.tiff_decode(path.read_bytes(), index=index)  # which is libtiff
        found = np.moveaxis(found, -1, 0) if count == 3 else found
        assert_array_equal(found.reshape(expected.shape), expected, strict=True)


def test_pillow_reads_missing_tiles(tmp_path):
    path = tmp_path / "a.tif"
    values = written_with_missing_tiles(path, 1, (600, 1100), np.float32)
    with Image.open(path) as image:
        assert_array_equal(np.asarray(image), values[0])
        assert image.n_frames == 3
        for index, expected in enumerate(levels_by_gdal(path)):
            image.seek(index)
            assert_array_equal(np.asarray(image), expected[0])


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's commands")
@pytest.mark.parametrize(("count", "columns"), [(2, 600), (257, 130)])
def test_gdal_commands_read_it(tmp_path, count, columns):
    values = written(tmp_path / "a.tif", count, (4, columns))
    done = subprocess.run(["gdalinfo", "-json", "a.tif"], cwd=tmp_path, capture_output=True)
    assert done.stderr == b""
    assert json.loads(done.stdout)["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    subprocess.run(
        ["gdal_translate", "-of", "ENVI", "-co", "INTERLEAVE=BSQ", "a.tif", "a.raw"],
        cwd=tmp_path,
        check=True,
    )
    assert_array_equal(np.fromfile(tmp_path / "a.raw", np.float32), values.ravel())


def test_other_processes_write_the_same_file(tmp_path):
    paths, expected = write_hours(tmp_path)
    jmafast.convert(paths, tmp_path / "a.tif", threads=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        jmafast.convert(paths, tmp_path / "b.tif", executor=pool)
    assert_array_equal(read_back(tmp_path / "b.tif"), expected)
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()


@pytest.mark.parametrize("step", ["copyfileobj", "_joined"])
def test_an_interrupt_leaves_nothing(tmp_path, monkeypatch, step):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    module = "shutil" if step == "copyfileobj" else "jmafast._writers.pyramid"
    monkeypatch.setattr(f"{module}.{step}", interrupt)
    with pytest.raises(KeyboardInterrupt):
        written(tmp_path / "a.tif", 2, (4, 600))
    assert list(tmp_path.iterdir()) == []
