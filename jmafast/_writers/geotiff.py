"""Cloud-optimised GeoTIFF, a band for each layer."""

import errno
from pathlib import Path

import numpy as np

from jmafast._layers import on_map, read_window
from jmafast._util.extras import require
from jmafast._util.paths import spellable
from jmafast._writers.formats import Settings, Views
from jmafast.errors import SelectionError, UnsupportedError


def write(views: Views, path: Path, settings: Settings) -> None:
    bands, dtype = [band._replace(cells=on_map(band.cells)) for band in views.bands()], views.dtype
    grid, categorical = bands[0].cells.geometry, any(band.categorical for band in bands)
    rasterio, copying = require("rasterio", "geotiff"), require("rasterio.shutil", "geotiff")
    if grid.kind != "latitude_longitude":
        raise UnsupportedError(f"GeoTIFF needs evenly spaced degrees, not a {grid.kind} grid")
    if len(bands) > 65_535:
        raise SelectionError(f"GeoTIFF holds 65,535 bands, not {len(bands):,}; use NetCDF or Zarr")
    rows, columns = grid.axes()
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
            draft, valid = alias.with_suffix(".draft"), 0
            with rasterio.open(draft, "w", driver="GTiff", **profile, **layout) as raster:
                # The bands of one period together, since they may be computed together.
                in_time = sorted(enumerate(bands, 1), key=lambda at: at[1].tags.get("start", ""))
                for number, band in in_time:
                    values = read_window(band.cells, dtype)
                    valid += int(np.count_nonzero(values == values))
                    raster.write(values[north_first], number)
                    settings.runner.tick()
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
            # GDAL does not report a write that fails as a file is closed. Such a block is either
            # unreadable or absent, which reads as NaN.
            with rasterio.open(alias) as written:
                at_once = max(1, 2**19 // written.block_shapes[0][0] ** 2)  # bands, to bound memory
                for _, window in written.block_windows(1):
                    for first in range(0, len(bands), at_once):
                        values = written.read(
                            written.indexes[first : first + at_once], window=window
                        )
                        valid -= int(np.count_nonzero(values == values))
                    settings.runner.tick()
            if valid:
                raise OSError(errno.EIO, "some values were not written; the disk may be full")
    except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
        cause = error.__cause__ or error
        raise OSError(errno.EIO, f"{cause}; the disk may be full") from None
    finally:
        path.with_suffix(".draft").unlink(missing_ok=True)
