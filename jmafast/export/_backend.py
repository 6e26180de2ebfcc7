"""`engine="jmafast"` for xarray, which imports this module whenever it lists its engines."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import DTypeLike
from xarray.backends import BackendEntrypoint

from jmafast._wording import warn_skipped
from jmafast.batch._plan import quality_for
from jmafast.errors import SelectionError
from jmafast.export._dataset import to_dataset
from jmafast.export._layers import Layer, entries_of, known, make_layers
from jmafast.grib._field import Quality, check_quality, float_type
from jmafast.grib._file import GribFile
from jmafast.grib._scan import Errors, check_errors, read_fields
from jmafast.grib._sources import acquire, looks_like_grib
from jmafast.grib._storage import load

_HEAD = 2**20  # bz2 gives nothing before the end of its first block


class JmafastBackend(BackendEntrypoint):
    description = "JMA and other GRIB2 files, read lazily by jmafast"
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        source = filename_or_obj
        try:
            if isinstance(source, bytes | memoryview):
                return looks_like_grib(bytes(source[:_HEAD]))
            if isinstance(source, str | os.PathLike):
                if not os.path.isfile(source):
                    return False
                with open(source, "rb") as file:
                    return looks_like_grib(file.read(_HEAD))
            position, head = source.tell(), source.read(_HEAD)
            source.seek(position)
            return isinstance(head, bytes) and looks_like_grib(head)
        except (AttributeError, OSError, ValueError):
            return False

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        select: Mapping[str, Any] | None = None,
        quality: Quality = "any",
        dtype: DTypeLike = np.float32,
        errors: Errors = "raise",
    ) -> xarray.Dataset:
        layers = _layers(filename_or_obj, select, quality, errors)
        return _dataset(layers, dtype, drop_variables)

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        select: Mapping[str, Any] | None = None,
        quality: Quality = "any",
        dtype: DTypeLike = np.float32,
        errors: Errors = "raise",
    ) -> dict[str, xarray.Dataset]:
        """A group for each kind of level, under one for each grid if there are several."""
        layers = _layers(filename_or_obj, select, quality, errors)
        grids = {grid: n for n, grid in enumerate(dict.fromkeys(each.grid for each in layers), 1)}
        groups: dict[str, list[Layer]] = {}
        for layer in layers:
            parent = f"/grid_{grids[layer.grid]}" if len(grids) > 1 else ""
            kind = known(layer.header, "level_type") or "unknown"
            groups.setdefault(f"{parent}/{kind}_levels", []).append(layer)
        datasets = {path: _dataset(each, dtype, drop_variables) for path, each in groups.items()}
        parents = [f"/grid_{n}" for n in grids.values() if len(grids) > 1]
        return {path: xarray.Dataset() for path in ["/", *parents]} | datasets

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xarray.DataTree:
        return xarray.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))


def _dataset(
    layers: list[Layer], dtype: DTypeLike, drop: str | Iterable[str] | None
) -> xarray.Dataset:
    dataset = to_dataset(layers, float_type(dtype))
    return dataset.drop_vars(drop, errors="ignore") if drop else dataset


def _layers(
    source: Any, select: Mapping[str, Any] | None, quality: Quality, errors: Errors
) -> list[Layer]:
    check_errors(errors)
    check_quality(quality, "sunshine_duration")
    path = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else None
    # Of a plain file only the headers are read, so that thousands can be open at once.
    name, storage = acquire(source) if path is None else (path, load(path, 0))
    fields, skipped = read_fields(name, storage, errors)
    warn_skipped(skipped, 3)
    grib = GribFile(name, fields, skipped)
    chosen = grib.select(**select or {})
    if not chosen:
        raise SelectionError(f"{name} has no field that matches {select}; it has {grib.names}")
    return make_layers(entries_of(chosen, path, True), lambda f: quality_for(f, quality), errors)
