"""`convert`: GRIB2 files to one file of another format, a field at a time."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jmafast._geometry.cells import BBox
from jmafast._index.advice import labels_of, telling
from jmafast._index.grouping import grouped
from jmafast._index.index import Index
from jmafast._index.key import Entry, geometries_of, keys_of
from jmafast._index.options import read_options
from jmafast._index.query import RunPolicy
from jmafast._index.reading import read_index
from jmafast._index.selection import Selection
from jmafast._index.series import all_pictures
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._model.views import cropped, on_map
from jmafast._parallel import Progress, Runner, Workers
from jmafast._sources.addresses import StorageOptions
from jmafast._sources.inputs import Sources
from jmafast._sources.overwrite_guard import protect_sources
from jmafast._transforms.units import Units
from jmafast._util.arrays import float_type
from jmafast._util.extras import require
from jmafast._util.paths import StrPath
from jmafast._util.public import public
from jmafast._util.times import Steps, Time, as_zone, length_text
from jmafast._util.wording import first_few
from jmafast._writers.columns import constant, rows_in
from jmafast._writers.formats import Band, Block, Views, format_of, write
from jmafast._writers.tables import layer_blocks, mesh_level, needs_starts, with_latlons
from jmafast.errors import JmafastWarning, SelectionError, Skipped
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


@public()
class Converted(NamedTuple):
    """What `jmafast.convert` did."""

    #: Fields, or joined pictures of tiles, that were read.
    layers: int
    #: What was left out, and why.
    skipped: tuple[Skipped, ...]


@documented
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
    level: Numbers | None = None,
    level_type: Names | None = None,
    member: Numbers | None = None,
    step: Steps | None = None,
    second_level: Numbers | None = None,
    statistic: Names | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: Names | None = None,
    variant: Names | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    runs: RunPolicy | None = None,
    increments: bool = False,
    units: Units = "stored",
    quality: Quality | None = None,
    include_test: bool = False,
    errors: Errors = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Converted:
    """Write fields as NetCDF, Zarr, GeoTIFF, Parquet or CSV.

    Parameters
    ----------
    {sources}
    output : path
        Its suffix chooses the format. It appears whole or not at all.
    name : str or iterable of str, optional
        One field or several. The default is all.
    bbox : (west, south, east, north), optional
        Keeps the cells whose centres lie inside.
    overwrite : bool
        Replace an output that is there.
    append : bool
        Add the fields to a Zarr store, each in its place. The store is made if need be.
    dtype : float32 or float64
    tz : str or tzinfo
        The zone of the times in a CSV file.
    {selection}
    {options}

    Returns
    -------
    Converted

    Raises
    ------
    FileExistsError
        If the output is there, and is neither to be replaced nor appended to; or if it is
        one of the sources, or holds one.
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(3)]
    >>> jmafast.convert(hours, "snowfall.csv", bbox=(139, 36, 140, 37))
    Converted(layers=3, skipped=())
    """
    query, runner = read_options(locals(), several=True)
    if not append:  # which replaces nothing
        sources = protect_sources([output], sources, runner.access)
    kind = format_of(output, overwrite or append, ("blocks", "dataset", "bands")).name
    if append and (kind != "zarr" or overwrite):
        raise ValueError("only a .zarr store can be appended to, and not while overwriting it")
    zone, item = as_zone(tz), float_type(dtype)
    with runner:
        index = read_index(sources, query._replace(verify=errors == "skip"), runner)
        index.entries = all_pictures(index, query)
        entries = [entry._replace(cells=cropped(entry.cells, bbox)) for entry in index.entries]
        if kind in ("csv", "parquet"):
            entries = [entry._replace(cells=on_map(entry.cells)) for entry in entries]
        runner.stage("converting", len(entries), "fields")
        blocks = partial(_blocks, entries, item, runner)
        dataset = partial(_dataset, entries, item)
        if append:
            _append(entries, Path(output), item, runner, index)
        else:
            views = Views(blocks, dataset, partial(_bands, entries), dtype=item)
            write(views, output, overwrite, zone, runner)
    index.warn(2)
    return Converted(len(entries), index.skipped)


def _append(
    entries: list[Entry], store: Path, dtype: np.dtype[Any], runner: Runner, index: Index
) -> None:
    require("dask", "zarr")
    from jmafast._writers.append.fields import append
    from jmafast._xarray.dataset import to_dataset

    done = append(to_dataset(entries, dtype, runner.tick), store, runner.workers)
    index.notes += done.repeats
    index.failures += done.conflicts
    if done.partial:
        warnings.warn(done.partial, JmafastWarning, stacklevel=3)


def _dataset(entries: list[Entry], dtype: np.dtype[Any]) -> Any:
    from jmafast._xarray.dataset import to_dataset

    return to_dataset(entries, dtype, with_layers=True)


def _times(entry: Entry) -> dict[str, np.datetime64]:
    own = {"start_time": entry.start, "valid_time": entry.end} if entry.has_times else {}
    times = {"reference_time": entry.reference, **own}
    return {key: np.datetime64(seconds, "s") for key, seconds in times.items()}


def _further_labels(
    entries: list[Entry], shown: Iterable[str]
) -> Callable[[Entry], dict[str, Any]]:
    """What else it takes to tell the series apart, as the keywords that select each."""
    series = [g.labels | {"name": g.entries[0].key.name} for g in grouped(entries, Selection())]
    needed = telling(series, [*shown, "name", "grid"])

    def labels(entry: Entry) -> dict[str, Any]:
        own = labels_of(entry.key, length_text(entry.end - entry.start))
        found = {name: own[name] for name in needed}
        if "threshold" in found:
            found["threshold_above"], found["threshold_below"] = found.pop("threshold") or (
                None,
                None,
            )
        return found

    return labels


def _bands(entries: list[Entry]) -> list[Band]:
    if len(set(geometries_of(entries).values())) > 1:
        names = first_few(dict.fromkeys(entry.key.name for entry in entries), 20)
        raise SelectionError(f"a GeoTIFF has one grid, and these have several; choose from {names}")
    bands, further = [], _further_labels(entries, ("level", "member"))
    times = {(entry.key.series, entry.end, entry.reference) for entry in entries}
    runs_overlap = len({each[:2] for each in times}) < len(times)
    for entry in entries:
        labels = {key: getattr(entry.key, key) for key in ("level_type", "level", "member")}
        tags = {key: f"{time}Z" for key, time in _times(entry).items()}
        tags |= {key: str(value) for key, value in labels.items() if value is not None}
        parts = [entry.key.name, *(tags[k] for k in ("valid_time", "level", "member") if k in tags)]
        more = {key: str(value) for key, value in further(entry).items() if value is not None}
        more |= {"reference_time": tags["reference_time"]} if runs_overlap else {}
        parts += [f"{key}={value}" for key, value in more.items()]
        tags, quantity = tags | more, entry.quantity
        bands.append(
            Band(" ".join(parts), quantity.units, tags, entry.cells, not quantity.has_mean)
        )
    return bands


def _blocks(entries: list[Entry], dtype: np.dtype[Any], runner: Runner) -> Iterator[Block]:
    """Every block has the same columns: those that tell these fields apart."""
    grids, keys = geometries_of(entries).values(), keys_of(entries)
    if len({grid.has_coordinates for grid in grids}) > 1:
        raise SelectionError("some of these fields have coordinates and some not; choose by name")
    all_placed = all(grid.has_latlons for grid in grids)
    with_mesh = all(mesh_level(grid) for grid in grids)
    columns = [
        column
        for column in ("name", "level_type", "level", "member")
        if len({getattr(key, column) for key in keys}) > 1
    ]
    further = _further_labels(entries, ("level_type", "level", "member"))
    with_units = any(entry.quantity.converted for entry in keys.values())
    with_start = needs_starts(_lengths_without_running_totals(entries))
    forecast = any(entry.reference != entry.end or not entry.has_times for entry in entries)
    for entry in entries:
        times = _times(entry)
        constants: dict[str, Any] = {"time": times.get("valid_time", np.datetime64("NaT", "s"))}
        if forecast:
            constants["reference_time"] = times["reference_time"]
        constants |= {column: _cell(column, getattr(entry.key, column)) for column in columns}
        name = "value" if "name" in columns else entry.key.name
        last = {column: _cell(column, label) for column, label in further(entry).items()}
        last |= {"units": _cell("units", entry.quantity.units)} if with_units else {}
        if with_start:
            last["start"] = times.get("start_time", np.datetime64("NaT", "s"))
        blocks = _ended(layer_blocks(entry.cells, dtype, constants, name, with_mesh), last)
        yield from with_latlons(blocks, entry.cells.geometry) if all_placed else blocks
        runner.tick()


def _lengths_without_running_totals(entries: list[Entry]) -> Iterator[int]:
    """A running total starts at its reference time, which is a column already."""
    ends = defaultdict(set)
    for entry in entries:
        ends[entry.reference, entry.start, entry.key.series].add(entry.end)
    for (reference, start, _), own in ends.items():
        if start != reference or len(own) == 1:
            yield from (end - start for end in own)


def _ended(blocks: Iterator[Block], labels: dict[str, Any]) -> Iterator[Block]:
    for block in blocks:
        yield block | {column: constant(label, rows_in(block)) for column, label in labels.items()}


def _cell(column: str, label: Any) -> Any:
    is_number = column in ("level", "second_level", "member", "threshold_above", "threshold_below")
    return np.float64(label) if is_number else np.array(label or "", object)
