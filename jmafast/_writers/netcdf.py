"""Datasets as NetCDF-4."""

from __future__ import annotations

import errno
from pathlib import Path

from jmafast._util.paths import spellable
from jmafast._writers.datasets import own_threads, prepared
from jmafast._writers.formats import Settings, Views


def write(views: Views, path: Path, settings: Settings) -> None:
    dataset = prepared(views.dataset(), "chunksizes", zlib=True, complevel=1, shuffle=True)
    try:
        with spellable(path) as alias, own_threads(settings.runner.workers):
            dataset.to_netcdf(alias, engine="netcdf4")
    except RuntimeError as error:
        if type(error) is not RuntimeError:  # the library's own class for a failed write
            raise
        raise OSError(errno.EIO, f"{error}; the disk may be full") from None
