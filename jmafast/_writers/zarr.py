"""Datasets as Zarr stores, which can be appended to."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jmafast._util.extras import require
from jmafast._util.paths import replacing
from jmafast._writers.datasets import own_threads, prepared
from jmafast._writers.formats import Settings, Views
from jmafast.errors import SelectionError

if TYPE_CHECKING:
    import xarray


def write(views: Views, path: Path, settings: Settings) -> None:
    # Format 2 has consolidated metadata in a file of its own, which makes an append atomic.
    with own_threads(settings.runner.workers):
        prepared(views.dataset(), "chunks").to_zarr(
            path, mode="w-", zarr_format=2, consolidated=True
        )


def append_zarr(dataset: xarray.Dataset, path: Path, threads: int) -> int:
    """Add the times that come after the store's. Returns how many of the others it had already."""
    zarr, library = require("zarr", "zarr"), require("xarray", "zarr")
    if not (path / ".zmetadata").is_file():
        raise SelectionError(f"{path} is not a Zarr store that jmafast wrote")
    with library.open_zarr(path, chunks=None, consolidated=True, decode_timedelta=True) as old:
        for axis in {"latitude", "longitude"} & dataset.sizes.keys() & old.sizes.keys():
            # A snow file may hold a smaller rectangle than the store's.
            if dataset.sizes[axis] < old.sizes[axis] and np.isin(dataset[axis], old[axis]).all():
                dataset = dataset.reindex({axis: old[axis].values}).chunk({axis: -1})
        new = prepared(dataset.isel(time=~np.isin(dataset["time"], old["time"])), "chunks")
        _check_continues(old, new, path)
    if new.sizes["time"]:
        new = new.drop_vars([k for k, each in new.variables.items() if "time" not in each.dims])
        for variable in new.variables.values():
            variable.encoding = {}  # the store's own applies
        _roll_back(path)  # in case an earlier append was killed
        try:
            with own_threads(threads):
                new.to_zarr(path, append_dim="time", zarr_format=2, consolidated=False)
        except BaseException:
            _roll_back(path)
            raise
        zarr.consolidate_metadata(path, zarr_format=2)
    return int(dataset.sizes["time"] - new.sizes["time"])


def _check_continues(old: xarray.Dataset, new: xarray.Dataset, path: Path) -> None:
    if differing := set(map(str, old.variables)) ^ set(map(str, new.variables)):
        raise SelectionError(f"{path} and the new fields differ in {', '.join(sorted(differing))}")
    for name, variable in new.variables.items():
        stored = old.variables[name]
        if "time" in variable.dims:
            same = {**variable.sizes, "time": 0} == {**stored.sizes, "time": 0}
            same &= variable.attrs.get("level") == stored.attrs.get("level")
        else:
            same = np.array_equal(variable, stored)
        if not same:
            raise SelectionError(f"{path} has another {name}; select the same fields and bbox")
    if new.sizes["time"] and new["time"].min() < old["time"].max():
        raise SelectionError(
            f"{path} already reaches {str(old['time'].values[-1])[:16]}; "
            f"{str(new['time'].values[0])[:16]} cannot be appended after that"
        )


def _roll_back(path: Path) -> None:
    """Make the arrays as the consolidated metadata, which readers go by, describes them.

    Zarr's own resize would try to delete every chunk that was planned, not just those written.
    """
    for key, content in json.loads((path / ".zmetadata").read_bytes())["metadata"].items():
        file = path / key
        if file.name == ".zarray" and json.loads(file.read_bytes())["shape"] != content["shape"]:
            for chunk in file.parent.glob("[0-9]*"):
                places = zip(
                    chunk.name.split("."), content["chunks"], content["shape"], strict=False
                )
                if any(not k.isdigit() or int(k) * length >= size for k, length, size in places):
                    chunk.unlink()
            with replacing(file) as partial:
                partial.write_text(json.dumps(content))
