"""The registry of output formats, and what their modules are given."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, tzinfo
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from jmafast._model.layers import LayerSet
from jmafast._parallel import Runner
from jmafast._util.extras import require
from jmafast._util.paths import StrPath, check_target, refuse_address, replacing

if TYPE_CHECKING:
    from pathlib import Path


#: The forms in which a format takes layers. Each has one builder: `tables.blocks_of`,
#: `_datasets.build.dataset_of`, `bands.bands_of` and `_plot.pictures.figure_of`.
VIEWS = ("blocks", "dataset", "bands", "figure")


class Settings(NamedTuple):
    suffix: str
    #: The zone of the times that are written as text.
    zone: tzinfo
    runner: Runner


class Format(NamedTuple):
    #: The module in this package, which has `write(layers, path, settings)`.
    name: str
    suffixes: tuple[str, ...]
    #: One of `VIEWS`; or "references", which only `convert` writes, through `jmafast.virtual`.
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
    Format("references", (".json",), "references", "virtual", ("xarray", "zarr", "dask.array")),
]


def format_of(path: StrPath, overwrite: bool, views: Iterable[str] = VIEWS) -> Format:
    """Return the format that the suffix names, and check before any work that it can be written.

    Only the formats that take one of `views` are offered.
    """
    from pathlib import Path

    refuse_address(path)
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
    layers: LayerSet,
    path: StrPath,
    overwrite: bool,
    zone: tzinfo = UTC,
    runner: Runner | None = None,
) -> None:
    """Write layers in the format that the suffix names. The file appears whole or not at all."""
    views = [view for view in VIEWS if view != "bands" or layers.is_on_grids]
    chosen = format_of(path, overwrite, views)
    module = import_module(f"jmafast._writers.{chosen.name}")
    with Runner() as own, _draft_of(path, overwrite, chosen) as draft:
        module.write(layers, draft, Settings(_suffix(path), zone, runner or own))


def write_figure(make_figure: Callable[[], Any], path: StrPath, overwrite: bool) -> None:
    """Write a picture that the caller draws. The file appears whole or not at all."""
    from jmafast._writers.picture import save

    with _draft_of(path, overwrite, format_of(path, overwrite, ["figure"])) as draft:
        save(make_figure(), draft, _suffix(path))


def _suffix(path: StrPath) -> str:
    from pathlib import Path

    return Path(path).suffix.lower()


@contextmanager
def _draft_of(path: StrPath, overwrite: bool, chosen: Format) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    from pathlib import Path

    with ExitStack() as locks, replacing(path, overwrite) as draft:
        yield draft
        if overwrite:
            _check_folder(Path(path), chosen)  # one may have appeared during the job
        if overwrite and chosen.view == "blocks":
            from jmafast._writers.growing import journal

            if journal.has_grown(table := Path(os.path.realpath(path))):
                locks.enter_context(journal.forgetting(table))
        if overwrite and os.path.isdir(path):
            from jmafast._writers.append.commit import locked

            # An append that is under way would mix the old store's layout with the new chunks.
            with suppress(OSError):  # where a lock cannot be had, nothing can append either
                locks.enter_context(locked(Path(os.path.realpath(path))))
