"""`convert`: GRIB2 files to one file of another format, a layer at a time."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import DTypeLike

from jmafast._index.scan import read_fields
from jmafast._index.selection import matcher
from jmafast._layers import Layer, entries_of, kind_of, known, make_layers, slot_of
from jmafast._util.parallel import Runner
from jmafast._util.paths import Sources, StrPath, expand, replacing
from jmafast._util.wording import first_few, reasons
from jmafast._writers.geotiff import Band, write_geotiff
from jmafast._writers.netcdf import append_zarr, own_threads, write_netcdf, write_zarr
from jmafast._writers.tables import Block, cell_blocks, mesh_level
from jmafast._writers.write import format_of, write_table
from jmafast.batch.options import Options, runner_for
from jmafast.batch.periods import as_zone
from jmafast.batch.plan import TEST, quality_for, warn_of
from jmafast.batch.survey import (
    KEPT_BYTES,
    Entry,
    Loader,
    Query,
    failure,
    is_within,
    query_for,
    seconds,
)
from jmafast.errors import JmafastError, SelectionError, Skipped
from jmafast.grib.field import Field, check_quality, float_type
from jmafast.grib.grids.grid import BBox
from jmafast.grib.io.storage import load


class Converted(NamedTuple):
    #: Fields, or joined pictures of tiles, that were read.
    layers: int
    skipped: tuple[Skipped, ...]


def convert(
    sources: Sources,
    output: StrPath,
    name: str | Iterable[str] | None = None,
    bbox: BBox | None = None,
    *,
    overwrite: bool = False,
    append: bool = False,
    dtype: DTypeLike = np.float32,
    tz: str | tzinfo = "UTC",
    **options: Unpack[Options],
) -> Converted:
    """Write fields as NetCDF, Zarr, GeoTIFF, Parquet or CSV, by the suffix of `output`.

    `name` chooses one field or several; the default is all. `append` adds later times to a Zarr
    store, which it makes if need be. `tz` is the zone of the times in a CSV file.
    """
    kind, item = format_of(output, overwrite or append, ["plot"]), float_type(dtype)
    if append and (kind != "zarr" or overwrite):
        raise ValueError("only a .zarr store can be appended to, and not while overwriting it")
    if options.get("executor") is not None:
        raise TypeError("convert takes no executor; for a cluster, use xarray.open_mfdataset")
    zone, names = as_zone(tz), [name] if isinstance(name, str) else list(name or ())
    with runner_for(options) as runner:
        layers, problems, notes = find_layers(sources, names, options, runner)
        runner.stage("converting", len(layers), "fields")
        if append:
            _check_no_holes(layers)
        if append and Path(output).exists():
            had = append_zarr(_dataset(layers, bbox, item, runner), Path(output), runner.workers)
            if had:
                notes.append(Skipped(str(output), f"{output} had {had} of the times already"))
        else:
            with replacing(output, overwrite) as target:
                if kind in ("netcdf", "zarr"):
                    write = write_netcdf if kind == "netcdf" else write_zarr
                    with own_threads(runner.workers):
                        write(_dataset(layers, bbox, item, runner), target)
                elif kind == "geotiff":
                    _write_bands(layers, bbox, item, runner, target)
                else:
                    write_table(_blocks(layers, bbox, item, runner), kind, target, zone)
    warn_of(problems, 3)
    return Converted(len(layers), (*problems, *notes))


def find_layers(
    sources: Sources, names: Sequence[str], options: Options, runner: Runner
) -> tuple[list[Layer], list[Skipped], list[Skipped]]:
    """The chosen layers in order of time, the problems, and what was passed over."""
    query, quality = query_for("", options), options.get("quality")
    check_quality(quality or "any", "sunshine_duration")
    matches = matcher(None, None, query.level, query.level_type, query.member)
    paths, notes = expand(sources)
    entries: list[Entry] = []
    problems: list[Skipped] = []
    present: dict[str, None] = {}
    budget = KEPT_BYTES
    runner.stage("reading headers", len(paths), "files")
    for path in paths:
        try:
            fields, bad = read_fields(path, load(path, 0), query.errors)
            present |= dict.fromkeys(field.name for field in fields)
            fields = [f for f in fields if (not names or f.name in names) and matches(f)]
            fields = [field for field in fields if _in_time(field, query)]
            if query.errors == "skip":  # a writer cannot take back half a file
                bad += filter(None, map(_damage, fields))
        except (JmafastError, OSError) as error:
            if query.errors == "raise":
                raise
            fields, bad = [], [failure(path, error)]
        if not options.get("include_test"):
            tests = dict.fromkeys(field.source for field in fields if field.is_test)
            bad += [Skipped(source, f"{source}: {TEST}") for source in tests]
        good = [field for field in fields if not is_within(field.source, (s.source for s in bad))]
        found = entries_of(good, path, budget > 0)
        budget -= sum(len(each.content) for each in found if isinstance(each.content, bytes))
        entries += found
        problems += bad
        runner.tick()
    chosen = {entry.header().name for entry in entries}
    if not entries or set(names) - chosen:
        lacking = ", ".join(repr(name) for name in names if name not in chosen)
        hints = [f"the files hold {first_few(present, 20)}"] * bool(present)
        if present and not problems and set(names) <= present.keys():
            hints = ["the choice of level, member, step or time leaves out all of them"]
        hints += [f"skipped {reasons(problems)}"] * bool(problems)
        raise SelectionError(
            "; ".join([f"no usable field {lacking}".rstrip() + " was found", *hints])
        )
    if "sunshine_duration" not in chosen:
        check_quality(quality or "any", first_few(sorted(chosen)))
    entries = sorted(
        _distinct(entries, Loader(query.errors), notes), key=lambda e: e.record.section1[12:19]
    )
    return make_layers(entries, lambda f: quality_for(f, quality), query.errors), problems, notes


def _in_time(field: Field, query: Query) -> bool:
    if known(field, "valid_time") is None:
        return not query.selects_times
    start, end = map(seconds, field._interval())
    return query.keeps(start, end, seconds(field.reference_time))


def _damage(field: Field) -> Skipped | None:
    try:
        for each in filter(None, (field, field.quality)):
            each._packed().take(np.empty(0, np.int64))
    except JmafastError as error:
        return failure(field.source, field._locate(error))
    return None


def _distinct(entries: list[Entry], load: Loader, notes: list[Skipped]) -> Iterator[Entry]:
    """A field delivered twice counts once. Two that differ, from two files, are refused."""
    seen: dict[Hashable, Entry] = {}
    for entry in entries:
        field = entry.header()
        first = seen.setdefault((kind_of(field), slot_of(field), entry.record.section3), entry)
        if first is entry:
            yield entry
        elif load(first)._message() == load(entry)._message():
            notes.append(
                Skipped(entry.source, f"{entry.source}: the same field as in {first.source}")
            )
        elif first.source == entry.source:  # told apart by something that we do not read
            yield entry
        else:
            raise SelectionError(
                f"{first.source} and {entry.source} hold different {field.name!r} fields for the "
                "same time; leave one of them out of the sources"
            )


def _check_no_holes(layers: list[Layer]) -> None:
    """A store's time is never written twice, so a field that came late could not be added."""
    times: dict[tuple[Hashable, ...], set[datetime]] = {}
    for field in (layer.header for layer in layers):
        times.setdefault(kind_of(field), set()).add(field.reference_time)
    for kind, own in times.items():
        if lacking := set().union(*times.values()) - own:
            raise SelectionError(
                f"there is no {kind[0]} for {min(lacking):%Y-%m-%d %H:%M} UTC, and it could not be "
                "appended later; wait for it, or leave that time out"
            )


def _dataset(layers: list[Layer], bbox: BBox | None, dtype: np.dtype[Any], runner: Runner) -> Any:
    from jmafast._xarray.dataset import to_dataset

    dataset = to_dataset(layers, dtype, bbox, runner.tick)
    for variable in dataset.data_vars.values():
        chunks = variable.encoding["preferred_chunks"]
        # A name of our own spares Dask hashing every layer.
        variable.data = variable.variable.chunk(chunks, name=f"{variable.name}-{id(dataset)}").data
    return dataset


def _read(layer: Layer, bbox: BBox | None, dtype: np.dtype[Any], runner: Runner) -> Any:
    values = layer.window(layer.grid._view(bbox), dtype)
    runner.tick()
    return values


def _labels(field: Field) -> dict[str, Any]:
    keys = "reference_time", "start_time", "valid_time", "level_type", "level", "member"
    return {key: known(field, key) for key in keys}


def _write_bands(
    layers: list[Layer], bbox: BBox | None, dtype: np.dtype[Any], runner: Runner, path: Path
) -> None:
    if len({layer.grid for layer in layers}) > 1:
        names = first_few(dict.fromkeys(layer.header.name for layer in layers), 20)
        raise SelectionError(f"a GeoTIFF has one grid, and these have several; choose from {names}")
    bands = []
    for layer in layers:
        field = layer.header
        tags = {
            key: f"{value:%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, datetime) else str(value)
            for key, value in _labels(field).items()
            if value is not None
        }
        parts = [
            field.name,
            *(tags[key] for key in ("valid_time", "level", "member") if key in tags),
        ]
        bands.append(
            Band(" ".join(parts), field.units, tags, partial(_read, layer, bbox, dtype, runner))
        )
    categorical = any(layer.header.is_categorical for layer in layers)
    write_geotiff(bands, layers[0].grid.crop(bbox), dtype, categorical, path)


def _blocks(
    layers: list[Layer], bbox: BBox | None, dtype: np.dtype[Any], runner: Runner
) -> Iterator[Block]:
    """Every block has the same columns: those that tell these layers apart."""
    grids = {layer.grid for layer in layers}
    if len({grid.has_coordinates for grid in grids}) > 1:
        raise SelectionError("some of these fields have coordinates and some not; choose by name")
    with_mesh = all(mesh_level(grid) for grid in grids)
    labels: list[dict[str, Any]] = [
        _labels(layer.header) | {"name": layer.header.name} for layer in layers
    ]
    keys = [
        key
        for key in ("name", "level_type", "level", "member")
        if len({each[key] for each in labels}) > 1
    ]
    forecast = any(each["reference_time"] != each["valid_time"] for each in labels)
    for layer, each in zip(layers, labels, strict=True):
        times = {"time": each["valid_time"]} | (
            {"reference_time": each["reference_time"]} if forecast else {}
        )
        constants: dict[str, Any] = {
            key: np.datetime64(time and time.replace(tzinfo=None), "s")
            for key, time in times.items()
        }
        for key in keys:
            is_text = key in ("name", "level_type")
            constants[key] = np.array(each[key] or "", object) if is_text else np.float64(each[key])
        values = _read(layer, bbox, dtype, runner)
        column = "value" if "name" in keys else each["name"]
        grid = layer.grid.crop(bbox)
        yield from cell_blocks(grid, values == values, constants, {column: values}, with_mesh)
