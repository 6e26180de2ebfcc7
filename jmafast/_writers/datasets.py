"""What NetCDF and Zarr share: the encoding of a dataset, and the threads that read it."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from jmafast._util.extras import require
from jmafast._version import __version__
from jmafast._writers.cf import TIME_ENCODING

if TYPE_CHECKING:
    import xarray

_TILE = 512  # so that a window or a point need not decompress a whole layer


def prepared(dataset: xarray.Dataset, chunks_key: str, **compression: Any) -> xarray.Dataset:
    history = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by jmafast {__version__}"
    dataset = dataset.copy().assign_attrs(history=history)
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    for name, variable in dataset.variables.items():
        encoding = (
            {"coordinates": variable.encoding["coordinates"]}
            if "coordinates" in variable.encoding
            else {}
        )
        if name in dataset.coords:
            encoding["_FillValue"] = None  # CF allows none on a coordinate
            if variable.dtype.kind == "M":
                encoding |= TIME_ENCODING
                encoding["calendar"] = variable.encoding.get("calendar", encoding["calendar"])
                if name not in bounds:
                    variable.attrs["units_metadata"] = "leap_seconds: none"
            elif variable.dtype.kind == "m":
                encoding |= {"units": "seconds", "dtype": "int64"}
            if "time" in variable.dims and chunks_key == "chunks":  # room to append
                encoding[chunks_key] = tuple(
                    4096 if d == "time" else n for d, n in variable.sizes.items()
                )
        else:
            plane = [min(size, _TILE) for size in variable.shape[-2:]]
            encoding |= {chunks_key: (*[1] * (variable.ndim - 2), *plane), **compression}
            if variable.attrs.get("units") == "K":
                variable.attrs["units_metadata"] = "temperature: unknown"
        variable.encoding = encoding
    # CF's bounds and grid mappings are named by attributes, not listed among the coordinates.
    return dataset.reset_coords([name for name in (*bounds, "crs") if name in dataset.coords])


@contextmanager
def own_threads(count: int) -> Iterator[None]:
    """For Dask, whatever scheduler is set. On leaving, even by Ctrl-C, none is still writing."""
    if find_spec("dask") is None:  # then nothing is lazy
        yield
        return
    pool = ThreadPoolExecutor(count)
    try:
        with require("dask", "netcdf").config.set(scheduler="threads", pool=pool):
            yield
    finally:
        pool.shutdown(cancel_futures=True)
