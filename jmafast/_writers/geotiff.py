"""Cloud-optimised GeoTIFF, a band for each layer."""

import errno
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jmafast._util.extras import require
from jmafast._util.paths import spellable
from jmafast.errors import SelectionError, UnsupportedError
from jmafast.grib.grids.grid import Grid
from jmafast.grib.packing.packed import Array


class Band(NamedTuple):
    description: str
    units: str | None
    tags: dict[str, str]
    read: Callable[[], Array]


def write_geotiff(
    bands: Sequence[Band], grid: Grid, dtype: np.dtype[Any], categorical: bool, path: Path
) -> None:
    rasterio, copying = require("rasterio", "geotiff"), require("rasterio.shutil", "geotiff")
    if grid.kind != "latitude_longitude":
        raise UnsupportedError(f"GeoTIFF needs evenly spaced degrees, not a {grid.kind} grid")
    if len(bands) > 65_535:
        raise SelectionError(f"GeoTIFF holds 65,535 bands, not {len(bands):,}; use NetCDF or Zarr")
    rows, columns = grid._read_axes()
    height, width = abs(rows.step), abs(columns.step)
    west, north = columns.centres.min() - width / 2, rows.centres.max() + height / 2
    north_first = np.s_[:: -1 if rows.step > 0 else 1, :: 1 if columns.step > 0 else -1]
    profile = {
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": len(bands),
        "dtype": dtype.name,
        "nodata": np.nan,
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(width, 0, west, 0, -height, north),
    }
    # A COG can only be copied from a finished raster; on disk, that one can be of any size.
    layout = {"tiled": True, "interleave": "band", "compress": "lzw", "bigtiff": "if_safer"}
    try:
        with spellable(path) as alias, rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_CACHEMAX=2**27):
            draft = alias.with_suffix(".draft")
            with rasterio.open(draft, "w", driver="GTiff", **profile, **layout) as raster:
                for number, band in enumerate(bands, 1):
                    raster.write(band.read()[north_first].astype(dtype, copy=False), number)
                    raster.set_band_description(number, band.description)
                    raster.set_band_unit(number, band.units or "")
                    raster.update_tags(number, **band.tags)
            copying.copy(
                draft,
                alias,
                driver="COG",
                compress="deflate",
                blocksize=512 if len(bands) <= 64 else 128,  # a block holds all bands
                overview_resampling="nearest" if categorical else "average",
                bigtiff="if_safer",
            )
    except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
        raise OSError(errno.EIO, f"{error}; the disk may be full") from None
    finally:
        path.with_suffix(".draft").unlink(missing_ok=True)
