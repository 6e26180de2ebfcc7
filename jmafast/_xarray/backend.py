"""`engine="jmafast"` for xarray, which imports this module whenever it lists its engines."""

import os
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import DTypeLike
from xarray.backends import BackendEntrypoint

from jmafast._datasets.build import Options, dataset_of
from jmafast._file import GribFile
from jmafast._index.entries import Entries
from jmafast._index.index import Index
from jmafast._index.reading import read_index
from jmafast._index.scanner import Scanner
from jmafast._index.search import Search
from jmafast._index.selection import read_selection
from jmafast._index.tiles import joined
from jmafast._labelling import layers_of_fields
from jmafast._model.key import FieldKey
from jmafast._parallel import Runner
from jmafast._sources.addresses import Access, Address, StorageOptions, is_address, shown
from jmafast._sources.index_paths import is_index_file
from jmafast._sources.inputs import is_named_as_grib, one_address
from jmafast._util.arrays import float_type
from jmafast._util.limits import limits
from jmafast._util.paths import StrPath
from jmafast._xarray.combining import warn_if_lost
from jmafast._xarray.decoding import decode_coordinates, decode_times
from jmafast.errors import SelectionError
from jmafast.grib.catalogue.names import suggestion
from jmafast.grib.io.sources import acquired, looks_like_grib, note_damage
from jmafast.grib.packed_data_store import PackedDataStore
from jmafast.grib.raw import Quality, check_quality
from jmafast.grib.scan import Errors, check_errors

_HEAD = 2**20  # bz2 gives nothing before the end of its first block


class _Options(NamedTuple):
    drop_variables: str | Iterable[str] | None = None
    select: Mapping[str, Any] | None = None
    quality: Quality = "any"
    dtype: DTypeLike = np.float32
    errors: Errors = "raise"
    squeeze: bool = True
    bounds: bool = True
    group: str | None = None
    storage_options: StorageOptions | None = None
    #: xarray has a `cache` of its own, which it does not pass on.
    cache_dir: StrPath | None = None
    use_cftime: Any = None
    decode_times: Any = True
    decode_timedelta: Any = True
    decode_coords: Any = True
    # These two have no effect, because no variable has a scale, a fill value or characters.
    mask_and_scale: Any = None
    concat_characters: Any = None


def _read_options(given: dict[str, Any]) -> _Options:
    """Return the options with lists in place of iterators, which could be read only once."""
    options = _Options(**given)
    drop, select = options.drop_variables, options.select or {}
    lists = {key: list(each) for key, each in select.items() if isinstance(each, Iterator)}
    for key, items in lists.items():
        if not items:
            raise ValueError(f"the iterator for {key} in select is empty or used up; give a list")
    if isinstance(select, MutableMapping):
        select.update(lists)  # open_mfdataset passes the same mapping for its next file
    return options._replace(
        select={**select, **lists},
        drop_variables=list(drop) if isinstance(drop, Iterator) else drop,
    )


class JmafastBackend(BackendEntrypoint):
    description = "JMA and other GRIB2 files, read lazily by jmafast"
    supports_groups = True
    open_dataset_parameters = ("filename_or_obj", *_Options._fields)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        source = filename_or_obj
        if is_address(source):  # by its name, since a guess must not cost a download
            return is_named_as_grib(source.partition("?")[0])
        try:
            if isinstance(source, bytes | memoryview):
                return looks_like_grib(bytes(source[:_HEAD]))
            if isinstance(source, str | os.PathLike):
                source = os.path.expanduser(source)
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
        options = _read_options(given)
        entries = _entries(filename_or_obj, options)
        if (options.group or "").strip("/"):
            entries = Entries.concatenate(list(_groups(entries, options.group).values()))
        dataset = _dataset(entries, options)
        warn_if_lost(dataset, entries[0].source)
        return _sourced(dataset, filename_or_obj)

    def open_groups_as_dict(self, filename_or_obj: Any, **given: Any) -> dict[str, xarray.Dataset]:
        """A group for each kind of level, under one for each grid if there are several."""
        options = _read_options(given)
        groups = _groups(_entries(filename_or_obj, options), options.group)
        parents = ["/", *(path.rpartition("/")[0] or "/" for path in groups)]
        datasets = {path: _dataset(each, options) for path, each in groups.items()}
        datasets = {path: xarray.Dataset() for path in parents} | datasets
        return {path: _sourced(each, filename_or_obj) for path, each in datasets.items()}

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xarray.DataTree:
        return xarray.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))


def _sourced(dataset: xarray.Dataset, source: Any) -> xarray.Dataset:
    """Record a URL without its login. xarray would otherwise record the whole URL."""
    if is_address(source):
        dataset.encoding["source"] = shown(source)
    return dataset


def _groups(entries: Entries, root: str | None) -> dict[str, Entries]:
    """Return the groups at and under `root`, by their paths from there."""
    geometries = entries.geometries()
    grids = {grid: n for n, grid in enumerate(dict.fromkeys(geometries.values()), 1)}

    def path_of(key: FieldKey) -> str:
        parent = f"/grid_{grids[geometries[key.grid]]}" if len(grids) > 1 else ""
        return f"{parent}/{key.level_type or 'unknown'}_levels"

    groups = {path_of(own[0].key): own for own in entries.split(entries.numbered_by(path_of))}
    prefix = f"/{(root or '').strip('/')}".rstrip("/")
    found = {
        path.removeprefix(prefix) or "/": own
        for path, own in groups.items()
        if f"{path}/".startswith(f"{prefix}/")
    }
    if not found:
        raise SelectionError(f"{entries[0].source} has no group {root!r}; it has {list(groups)}")
    return found


def _dataset(entries: Entries, options: _Options) -> xarray.Dataset:
    layers = layers_of_fields(entries, float_type(options.dtype))
    dataset = dataset_of(layers, Options(squeeze=options.squeeze, bounds=options.bounds))
    dataset = decode_times(
        dataset, options.decode_times, options.use_cftime, options.decode_timedelta
    )
    dataset = decode_coordinates(dataset, options.decode_coords)
    drop = options.drop_variables
    return dataset.drop_vars(drop, errors="ignore") if drop else dataset


def _entries(source: Any, options: _Options) -> Entries:
    select, quality, errors = options.select or {}, options.quality, options.errors
    check_errors(errors)
    check_quality(quality, "sunshine_duration")
    GribFile("", [], []).select(**select)  # which refuses a keyword that it does not have
    if is_address(source):
        source = one_address(source, Access(options.storage_options, options.cache_dir))
    elif isinstance(source, str | os.PathLike):
        source = os.path.expanduser(source)
    selection = read_selection(select)
    search = Search((selection,), errors, True, quality, partly=True)
    if isinstance(source, str) and is_index_file(source):
        with Runner(access=Access(options.storage_options, options.cache_dir)) as runner:
            name, index = source, read_index(source, search, runner)
    else:
        name, index = _scanned(source, search, bool(select))
    index.warn(2)
    if not index.entries:
        names = dict.fromkeys(raw.quantity.short_name for sample in index.samples for raw in sample)
        near = next(filter(None, (suggestion(each, names) for each in selection.names)), "")
        held = f"it has {list(names)}{near}"
        raise SelectionError(f"{name} has no field that matches {select}; {held}")
    return joined(index.entries, lone_rectangles=True)


def _scanned(source: Any, search: Search, is_selective: bool) -> tuple[str, Index]:
    """Return the name and the index of one GRIB2 source."""
    store, fetch_part = PackedDataStore(limits.decompressed_bytes), None
    if isinstance(source, Address) and is_selective:
        from jmafast._index.excerpts import ExcerptFetcher

        fetch_part = ExcerptFetcher(search, store.keep)
    scanner = Scanner(search, store)
    # Of a plain file only the headers are read, so that thousands can be open at once.
    with acquired(source, 0, fetch_part=fetch_part) as (name, content):
        reading = scanner.add(name, content)
        index = scanner.finish()
        if reading.damaged:
            note_damage(source)
    return name, index
