"""Datasets as NetCDF-4. xarray describes the variables, and h5py stores their finished chunks."""

import errno
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmafast._util.extras import require
from jmafast._util.parallel import Runner, Tick
from jmafast._util.paths import spellable
from jmafast._writers.chunks import Encoding
from jmafast._writers.datasets import Placed, emptied, in_batches, layers_in, prepared
from jmafast._writers.deflate import deflated, shuffled_and_deflated
from jmafast._writers.formats import Settings, Views

#: A variable's name, a chunk's first cell, and its octets.
_Stored = tuple[str, tuple[int, ...], bytes]


def write(views: Views, path: Path, settings: Settings) -> None:
    dataset = views.dataset()
    skeleton, names = emptied(prepared(dataset, "chunksizes", zlib=True, complevel=1))
    try:
        with spellable(path) as alias:
            _describe(skeleton, alias)
            if names:
                _store(dataset, names, alias, settings.runner)
    except RuntimeError as error:
        if type(error) is not RuntimeError:  # the libraries' own class for a failed write
            raise
        raise OSError(errno.EIO, f"{error}; the disk may be full") from None


def _describe(skeleton: Any, path: Path) -> None:
    store = require("xarray.backends", "netcdf").NetCDF4DataStore.open(path, "w")
    try:
        skeleton.dump_to_store(store, writer=_AllButPlaceholders())
    finally:
        store.close()


class _AllButPlaceholders:
    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if not hasattr(source, "dask"):
            target[...] = source


def _store(dataset: Any, names: list[str], path: Path, runner: Runner) -> None:
    h5py = require("h5py", "netcdf")
    # Through Python's file, a failed write is an OSError, and leaves nothing open in the library.
    with path.open("r+b") as opened, h5py.File(opened, "r+") as file:
        arrays = {name: file[name] for name in names}
        encodings = {
            name: Encoding(
                each.chunks[-2:],
                np.dtype(each.dtype.name),
                shuffled_and_deflated if each.shuffle else deflated,
            )
            for name, each in arrays.items()
        }
        tasks = ((batch, encodings) for batch in in_batches(layers_in(dataset, names), runner))
        for chunks in runner.map(_encode, tasks, lambda task: len(task[0])):
            for name, corner, octets in chunks:
                arrays[name].id.write_direct_chunk(corner, octets)


def _encode(task: tuple[Sequence[Placed], Mapping[str, Encoding]], tick: Tick) -> list[_Stored]:
    (layers, encodings), chunks = task, []
    for name, at, cells in layers:
        height, width = encodings[name].shape
        for row, column, octets in encodings[name].encoded(cells):
            chunks.append((name, (*at, row * height, column * width), octets))
        tick()
    return chunks
