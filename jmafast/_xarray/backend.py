"""`engine="jmafast"` for xarray, which imports this module whenever it lists its engines."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import DTypeLike
from xarray.backends import BackendEntrypoint
from xarray.conventions import encode_cf_variable

from jmafast._file import GribFile
from jmafast._index.scan import Errors, check_errors, read_fields
from jmafast._layers import Layer, entries_of, known, make_layers
from jmafast._util.wording import warn_skipped
from jmafast._xarray.dataset import to_dataset
from jmafast.batch.plan import quality_for
from jmafast.errors import SelectionError
from jmafast.grib.field import Quality, check_quality, float_type
from jmafast.grib.io.sources import acquire, looks_like_grib
from jmafast.grib.io.storage import load

_HEAD = 2**20  # bz2 gives nothing before the end of its first block


class _Options(NamedTuple):
    drop_variables: str | Iterable[str] | None = None
    select: Mapping[str, Any] | None = None
    quality: Quality = "any"
    dtype: DTypeLike = np.float32
    errors: Errors = "raise"
    decode_times: Any = True
    decode_timedelta: Any = True
    # xarray's other switches, for which GRIB2 leaves nothing to switch.
    decode_coords: Any = None
    mask_and_scale: Any = None
    concat_characters: Any = None


class JmafastBackend(BackendEntrypoint):
    description = "JMA and other GRIB2 files, read lazily by jmafast"
    supports_groups = True
    open_dataset_parameters = ("filename_or_obj", *_Options._fields)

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

    def open_dataset(self, filename_or_obj: Any, **given: Any) -> xarray.Dataset:
        options = _Options(**given)
        return _dataset(_layers(filename_or_obj, options), options)

    def open_groups_as_dict(self, filename_or_obj: Any, **given: Any) -> dict[str, xarray.Dataset]:
        """A group for each kind of level, under one for each grid if there are several."""
        options = _Options(**given)
        layers = _layers(filename_or_obj, options)
        grids = {grid: n for n, grid in enumerate(dict.fromkeys(each.grid for each in layers), 1)}
        groups: dict[str, list[Layer]] = {}
        for layer in layers:
            parent = f"/grid_{grids[layer.grid]}" if len(grids) > 1 else ""
            kind = known(layer.header, "level_type") or "unknown"
            groups.setdefault(f"{parent}/{kind}_levels", []).append(layer)
        datasets = {path: _dataset(each, options) for path, each in groups.items()}
        parents = [f"/grid_{n}" for n in grids.values() if len(grids) > 1]
        return {path: xarray.Dataset() for path in ["/", *parents]} | datasets

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xarray.DataTree:
        return xarray.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))


def _dataset(layers: list[Layer], options: _Options) -> xarray.Dataset:
    dataset = to_dataset(layers, float_type(options.dtype))
    kept_raw = "M" * (options.decode_times is False) + "m" * (options.decode_timedelta is False)
    raw = {
        name: encode_cf_variable(variable)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in kept_raw
    }
    if raw:
        dataset = dataset.assign_coords(raw)
    drop = options.drop_variables
    return dataset.drop_vars(drop, errors="ignore") if drop else dataset


def _layers(source: Any, options: _Options) -> list[Layer]:
    select, quality, errors = options.select, options.quality, options.errors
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
