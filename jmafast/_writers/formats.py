"""The registry of output formats, and what their modules are given."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, tzinfo
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from jmafast._model.cells import Cells
from jmafast._parallel import Runner
from jmafast._util.extras import require
from jmafast._util.paths import StrPath, check_target, replacing
from jmafast._writers.columns import Block as Block

if TYPE_CHECKING:
    from pathlib import Path


class Band(NamedTuple):
    description: str
    units: str | None
    tags: dict[str, str]
    cells: Cells
    categorical: bool


def _absent() -> NoReturn:
    raise NotImplementedError("`write` offers no format that needs this view")


class Views(NamedTuple):
    """One result in each form that it can take. Only the one that a format needs is made."""

    blocks: Callable[[], Iterator[Block]] = _absent
    #: An xarray Dataset.
    dataset: Callable[[], Any] = _absent
    bands: Callable[[], list[Band]] = _absent
    #: A matplotlib Figure.
    figure: Callable[[], Any] = _absent
    #: Of the bands.
    dtype: np.dtype[Any] = np.dtype(np.float32)


class Settings(NamedTuple):
    suffix: str
    #: Of the times that are written as text.
    zone: tzinfo
    runner: Runner


class Format(NamedTuple):
    #: The module here, which has `write(views, path, settings)`.
    name: str
    suffixes: tuple[str, ...]
    view: str
    #: The extra that it needs, and the modules that come with that.
    extra: str = ""
    libraries: tuple[str, ...] = ()


FORMATS = [
    Format("csv", (".csv", ".txt"), "blocks"),
    Format("parquet", (".parquet",), "blocks", "parquet", ("pyarrow",)),
    Format("netcdf", (".nc", ".nc4"), "dataset", "netcdf", ("xarray", "netCDF4", "h5py")),
    Format("zarr", (".zarr",), "dataset", "zarr", ("xarray", "zarr")),
    Format("geotiff", (".tif", ".tiff"), "bands", "geotiff", ("rasterio", "tifffile", "deflate")),
    Format("picture", (".png", ".jpg", ".pdf", ".svg"), "figure", "plot", ("matplotlib",)),
]


def format_of(path: StrPath, overwrite: bool, views: Iterable[str] = Views._fields) -> Format:
    """Of those that take one of these views. It checks, before any work, that it can write."""
    from pathlib import Path

    target = Path(path)
    allowed = [each for each in FORMATS if each.view in views]
    is_device = target.exists() and not (target.is_file() or target.is_dir())
    for each in allowed:
        if (".csv" if is_device else target.suffix.lower()) in each.suffixes:
            for library in each.libraries:
                require(library, each.extra)
            check_target(path, overwrite)
            _check_folder(target, each)
            return each
    choices = ", ".join(suffix for each in allowed for suffix in each.suffixes)
    raise ValueError(f"the suffix of {path} chooses the format, and must be one of {choices}")


def _check_folder(target: Path, chosen: Format) -> None:
    """Refuse to replace a folder, unless a Zarr store replaces another or an empty folder."""
    is_store = any((target / name).exists() for name in (".zgroup", "zarr.json"))
    if target.is_dir() and not (chosen.name == "zarr" and (is_store or not any(target.iterdir()))):
        raise IsADirectoryError(errno.EISDIR, "A folder is there; it is not replaced", str(target))


def write(
    views: Views, path: StrPath, overwrite: bool, zone: tzinfo = UTC, runner: Runner | None = None
) -> None:
    """Whole or not at all."""
    from pathlib import Path

    offered = [name for name, view in views._asdict().items() if view is not _absent]
    chosen = format_of(path, overwrite, offered)
    module = import_module(f"jmafast._writers.{chosen.name}")
    with Runner() as own, ExitStack() as locks, replacing(path, overwrite) as draft:
        module.write(views, draft, Settings(Path(path).suffix.lower(), zone, runner or own))
        if overwrite:
            _check_folder(Path(path), chosen)  # one may have appeared during the job
        if overwrite and os.path.isdir(path):
            from jmafast._writers.append.commit import locked

            # An append that is under way would mix the old store's layout with the new chunks.
            with suppress(OSError):  # where a lock cannot be had, nothing can append either
                locks.enter_context(locked(Path(os.path.realpath(path))))
