"""Real 1 km rain to other formats, beside ecCodes with each format's usual library.

Each format is a function of the peer's and one that reads a file back, in `FORMATS`.
"""

import os
import shutil
import sys
import tempfile
from functools import cache
from itertools import chain
from pathlib import Path

import eccodes
import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
import xarray

import jmafast
from benchmarks.harness import duration, header, peak_memory, race, rain_files, row
from benchmarks.peers import single_messages

FIELDS, SHAPE = 24, (3360, 2560)


def decoded(path):
    """By ecCodes, as float32 with NaN for missing."""
    with open(path, "rb") as file:
        handle = eccodes.codes_grib_new_from_file(file)
    try:
        values = eccodes.codes_get_values(handle).astype(np.float32).reshape(SHAPE)
    finally:
        eccodes.codes_release(handle)
    values[values == 9999] = np.nan
    return values


def peer_dataset(paths):
    return xarray.Dataset(
        {"precipitation": (("time", "y", "x"), np.stack(list(map(decoded, paths))))}
    )


def peer_netcdf(paths, output):
    encoding = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (1, 512, 512)}
    peer_dataset(paths).to_netcdf(output, engine="netcdf4", encoding={"precipitation": encoding})


def peer_zarr(paths, output):
    import zarr
    from numcodecs import Blosc

    with zarr.config.set({"threading.max_workers": 1}):
        encoding = {
            "precipitation": {"chunks": (1, 512, 512), "compressors": (Blosc("lz4", shuffle=0),)}
        }
        peer_dataset(paths).to_zarr(output, zarr_format=2, consolidated=True, encoding=encoding)


def peer_geotiff(paths, output):
    import rasterio

    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1 / 80, 0, 118, 0, -1 / 120, 48)}
    bands = {"count": len(paths), "dtype": "float32", "nodata": np.nan}
    layout = {"compress": "deflate", "level": 1, "overview_resampling": "average"}
    with rasterio.open(output, "w", "COG", *SHAPE[::-1], **grid, **bands, **layout) as raster:
        for number, path in enumerate(paths, 1):
            raster.write(decoded(path), number)


def read_geotiff(path):
    import rasterio

    with rasterio.open(path) as raster:
        return raster.read()


def read_dataset(path):
    return xarray.load_dataset(path)["precipitation"].values


def peer_tables(paths):
    """The same rows. Mesh codes are looked up by row and column, which is quicker than encoding."""
    latitudes = (2 * (5760 - np.arange(SHAPE[0])) - 1) / 240
    longitudes = (2 * (9440 + np.arange(SHAPE[1])) + 1) / 160
    down = jmafast.mesh.encode(latitudes, longitudes[0])
    across = jmafast.mesh.encode(latitudes[0], longitudes) - down[0]
    for hour, path in enumerate(paths):
        values = decoded(path)
        rows, columns = np.nonzero(valid := values == values)
        times = np.full(len(rows), 1_719_792_000 + 3600 * hour)  # from 2024-07-01
        yield pyarrow.table(
            {
                "time": pyarrow.array(times, pyarrow.timestamp("s", "UTC")),
                "reference_time": pyarrow.array(times + 3600, pyarrow.timestamp("s", "UTC")),
                "latitude": latitudes[rows],
                "longitude": longitudes[columns],
                "mesh": down[rows] + across[columns],
                "precipitation": values[valid],
            }
        )


def peer_parquet(paths, output):
    tables = peer_tables(paths)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(output, first.schema, compression="zstd") as writer:
        for table in chain([first], tables):
            writer.write_table(table)


@cache
def rows_in_memory(*paths):
    """Times have no zone here, because pyarrow spells those much faster."""
    table = pyarrow.concat_tables(peer_tables(paths))
    for k, name in enumerate(("time", "reference_time")):
        table = table.set_column(k, name, table[name].cast(pyarrow.timestamp("s")))
    return table


def peer_csv(paths, output):
    """Only the writer is timed: the median leaves out the round that makes the rows."""
    pyarrow.csv.write_csv(rows_in_memory(*paths), output)


def read_table(path):
    read = pyarrow.csv.read_csv if path.suffix == ".csv" else pyarrow.parquet.read_table
    return np.stack([column.to_numpy().astype(np.float64) for column in read(path).columns])


#: By suffix: the peer's name, how it writes, how values are read back, and how many fields.
FORMATS = {
    ".nc": ("xarray", peer_netcdf, read_dataset, FIELDS),
    ".zarr": ("xarray", peer_zarr, read_dataset, FIELDS),
    ".parquet": ("pyarrow", peer_parquet, read_table, 2),
    ".csv": ("pyarrow (its writer alone)", peer_csv, read_table, 1),
    ".tif": ("rasterio", peer_geotiff, read_geotiff, 4),
}


def size_of(path):
    return sum(
        each.stat().st_size
        for each in (path.rglob("*") if path.is_dir() else [path])
        if each.is_file()
    )


def anew(write, path):
    def call():
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        write(path)

    return call


def compare(suffix, paths, folder):
    name, peer, read, count = FORMATS[suffix]
    ours, theirs, paths = folder / f"ours{suffix}", folder / f"theirs{suffix}", paths[:count]
    calls = {
        n: anew(lambda path, n=n: jmafast.convert(paths, path, threads=n), ours) for n in (1, 2)
    }
    calls[1]()  # for the imports
    times = race(calls | {"peer": anew(lambda path: peer(paths, path), theirs)}, 3, 0)
    np.testing.assert_array_equal(read(ours), read(theirs))
    each = (duration(times[key] / count) for key in (1, "peer"))
    ratios = (f"{times[a] / times[b]:.2f}×" for a, b in (("peer", 1), (1, 2)))
    sizes = " and ".join(f"{size_of(path) / count / 1e3:,.0f}" for path in (ours, theirs))
    row(f"`{suffix}`, against ecCodes with {name}", *each, *ratios, f"{sizes} kB")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, data in rain_files(120):
            (folder / name).write_bytes(single_messages(data)[0])
        paths = sorted(folder.iterdir())
        header(
            "Output, one thread",
            "jmafast, a field",
            "Peer",
            "Ratio",
            "Two threads against one",
            "Sizes",
        )
        for suffix in os.environ.get("JMAFAST_FORMATS", " ".join(FORMATS)).split():
            compare(suffix, paths, folder)
        header("Peak memory of `convert` to NetCDF", "12 fields", "120 fields")
        command = [sys.executable, "-m", "jmafast", "convert", "--overwrite", "-o", folder / "a.nc"]
        row("", *(f"{peak_memory([*command, *paths[:n]]):.0f} MB" for n in (12, 120)))
