"""Choosing a writer by suffix, for batch results and for conversions alike."""

import codecs
import errno
from collections.abc import Iterable
from datetime import tzinfo
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jmafast._util.extras import require
from jmafast._util.paths import StrPath, check_target, replacing
from jmafast._writers.csv import write_csv
from jmafast._writers.geotiff import Band, write_geotiff
from jmafast._writers.netcdf import write_netcdf, write_zarr
from jmafast._writers.tables import Block, result_blocks
from jmafast.batch.periods import as_zone
from jmafast.batch.results import Aggregate, Result, Series

#: By suffix: the format, which is also the name of its extra, and the modules that it needs.
_FORMATS = {
    (".csv", ".txt"): ("csv", ()),
    (".parquet",): ("parquet", ("pyarrow",)),
    (".nc", ".nc4"): ("netcdf", ("xarray", "netCDF4")),
    (".zarr",): ("zarr", ("xarray", "zarr")),
    (".tif", ".tiff"): ("geotiff", ("rasterio",)),
    (".png", ".jpg", ".pdf", ".svg"): ("plot", ("matplotlib",)),
}


def format_of(path: StrPath, overwrite: bool, refused: Iterable[str] = ()) -> str:
    """Also checks, before any work is done, that it can be written."""
    target = Path(path)
    allowed = {suffixes: kind for suffixes, kind in _FORMATS.items() if kind[0] not in refused}
    suffix = (
        ".csv" if target.exists() and not (target.is_file() or target.is_dir()) else target.suffix
    )
    for suffixes, (kind, modules) in allowed.items():
        if suffix.lower() in suffixes:
            for module in modules:
                require(module, kind)
            check_target(path, overwrite)
            is_store = any((target / name).exists() for name in (".zgroup", "zarr.json"))
            if target.is_dir() and not (kind == "zarr" and (is_store or not any(target.iterdir()))):
                raise IsADirectoryError(
                    errno.EISDIR, "A folder is there; it is not replaced", str(path)
                )
            return kind
    choices = ", ".join(suffixes[0] for suffixes in allowed)
    raise ValueError(f"the suffix of {path} chooses the format, and must be one of {choices}")


def write_table(blocks: Iterable[Block], kind: str, path: Path, zone: tzinfo) -> None:
    if kind == "csv":
        with path.open("wb") as file:
            file.write(codecs.BOM_UTF8)  # without it, Excel takes Japanese names for CP932
            write_csv(blocks, file, zone)
        return
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")

    def column(values: Any) -> Any:
        kinds = {"M": arrow.timestamp("s", "UTC"), "O": arrow.string(), "U": arrow.string()}
        return arrow.array(values, kinds.get(values.dtype.kind), from_pandas=True)

    tables = (arrow.table({key: column(each) for key, each in block.items()}) for block in blocks)
    first = next(tables)
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, first.schema, compression="zstd") as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)


def write_result(result: Any, path: StrPath, overwrite: bool, tz: str | tzinfo) -> None:
    kind = format_of(path, overwrite, ["geotiff"] if isinstance(result, Series) else [])
    if kind == "plot":
        from jmafast._plot.pictures import save_picture

        save_picture(result, path, overwrite)
        return
    with replacing(path, overwrite) as target:
        if kind in ("netcdf", "zarr"):
            (write_netcdf if kind == "netcdf" else write_zarr)(result.to_xarray(), target)
        elif kind == "geotiff":
            categorical = result._quantity.categorical
            write_geotiff(_bands(result), result.grid, result.values.dtype, categorical, target)
        else:
            write_table(result_blocks(result), kind, target, as_zone(tz))


def _bands(result: Result) -> list[Band]:
    """Each time's values; for an aggregate, then each period's count."""
    layers: list[tuple[str, str | None, Any]] = [(result.name, result.units, result.values)]
    if isinstance(result, Aggregate):
        layers.append(("count", "1", result.count))
    return [
        Band(
            f"{name} {time}Z",
            units,
            {"start": f"{start}Z", "end": f"{end}Z"},
            partial(np.asarray, values),
        )
        for name, units, stack in layers
        for time, (start, end), values in zip(result.times, result.bounds, stack, strict=True)
    ]
