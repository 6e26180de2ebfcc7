"""Stores built base data as CSV, Parquet or Zarr. Each stays readable if the build is killed."""

import gzip
import shutil
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from jmafast._parallel import Runner
from jmafast._util.extras import require
from jmafast._util.paths import replacing
from jmafast.climate._results import UNITS
from jmafast.climate.formats.csv import csv_chunks
from jmafast.climate.inputs.base import COLUMNS, FILE_NAMES, read_table
from jmafast.climate.inputs.manifest import Manifest
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.nodes import Node
from jmafast.errors import FormatError

# One thread turns this much staged data into files at a time.
_GROUP_BYTES = 64 * 2**20
_YEAR = 8760
_HOURLY_ARRAYS = (*COLUMNS, "time")


class Store(Protocol):
    def add(self, block: Floats) -> None:
        """Store the (column, node, hour) block that begins at the manifest's `computed` hour."""

    def publish(self, final: bool) -> None:
        """Make the computed hours readable. Unless `final` is set, a store may put this off."""


def open_store(manifest: Manifest, runner: Runner) -> Store:
    return ZarrStore(manifest, runner) if manifest.format == "zarr" else NodeFiles(manifest, runner)


class NodeFiles:
    """Stores each node in a file of its own.

    New blocks are staged on disk, because a node's file can only be replaced whole.
    """

    def __init__(self, manifest: Manifest, runner: Runner) -> None:
        self._manifest, self._runner = manifest, runner
        if manifest.format == "parquet":
            require("pyarrow.parquet", "parquet")  # fail now, and not after hours of work

    def _staged(self) -> list[tuple[int, Path]]:
        return sorted((int(path.stem), path) for path in self._manifest.private.glob("*.npy"))

    def add(self, block: Floats) -> None:
        path = self._manifest.private / f"{self._manifest.computed}.npy"
        with replacing(path) as partial_file, partial_file.open("wb") as file:
            # We avoid np.save, whose error on a full disk has neither a cause nor a file name.
            np.lib.format.write_array_header_1_0(
                file, np.lib.format.header_data_from_array_1_0(block)
            )
            file.write(block.data)

    def publish(self, final: bool) -> None:
        manifest = self._manifest
        waiting = manifest.computed - manifest.published
        # Publishing copies the existing files. Doing it only when the data has doubled keeps the
        # total work linear.
        if waiting and (
            final
            or manifest.publishing
            or waiting >= max(_YEAR, manifest.published - manifest.first)
        ):
            interrupted, manifest.publishing = manifest.publishing, True
            manifest.save()
            blocks = [
                path
                for start, path in self._staged()
                if manifest.published <= start < manifest.computed
            ]
            size = max(1, min(256, _GROUP_BYTES // (8 * len(COLUMNS) * waiting)))
            groups = [
                range(k, min(k + size, len(manifest.nodes)))
                for k in range(0, len(manifest.nodes), size)
            ]
            (manifest.folder / FILE_NAMES[manifest.format][0]).parent.mkdir(exist_ok=True)
            self._runner.stage("writing", len(manifest.nodes), "nodes")
            self._runner.locally(partial(self._write_group, blocks, interrupted), groups)
            manifest.published, manifest.publishing = manifest.computed, False
            manifest.save()
        for start, path in self._staged():
            if start < manifest.published:
                path.unlink()

    def _write_group(self, blocks: Sequence[Path], interrupted: bool, group: range) -> None:
        manifest = self._manifest
        try:
            staged = np.concatenate([_read_nodes(path, group) for path in blocks], axis=2)
        except (ValueError, EOFError):
            staged = np.empty((0, 0, 0))
        if staged.shape[2] != manifest.computed - manifest.published:
            raise FormatError(
                f"{manifest.private}: the staged hours are damaged; build in a new folder"
            )
        for k, index in enumerate(group):
            path = manifest.folder / FILE_NAMES[manifest.format][0].format(
                Node(*manifest.nodes[index])
            )
            # Only an interrupted publication can have left a file ahead of the manifest.
            old, end = None, manifest.published
            if (manifest.format == "parquet" or interrupted) and (
                manifest.published > manifest.first or path.exists()
            ):
                old = read_table(path, str(path))
                end = int(old[0].max(initial=0)) + 1
            if end not in (manifest.published, manifest.computed):
                raise FormatError(f"{path} has been changed since it was built")
            if end == manifest.published:
                hours = np.arange(manifest.published, manifest.computed)
                with replacing(path) as new:
                    if manifest.format == "parquet":
                        _write_parquet(new, old, hours, staged[:, k])
                    else:
                        _write_csv(new, path if end > manifest.first else None, hours, staged[:, k])
            self._runner.tick()


def _read_nodes(path: Path, group: range) -> Floats:
    """Read a group of nodes from a staged block.

    The file is not memory-mapped, because the pages of earlier groups would count as our memory.
    """
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        columns, nodes, hours = np.lib.format.read_array_header_1_0(file)[0]
        start, part = file.tell(), np.empty((columns, len(group), hours))
        for column, rows in enumerate(part):
            file.seek(start + 8 * hours * (column * nodes + group.start))
            if file.readinto(rows.data) < rows.nbytes:
                raise EOFError
    return part


def _write_csv(path: Path, old: Path | None, hours: Any, values: Floats) -> None:
    """Copy `old` and append the new hours as a gzip member, which every reader joins to it."""
    times = hours.astype("datetime64[h]").astype("datetime64[s]")
    text = b"".join(csv_chunks(times, dict(zip(COLUMNS, values, strict=True)), header=not old))
    if old:
        shutil.copyfile(old, path)
    with path.open("ab") as file:
        # A higher level of compression gains little on digits.
        file.write(gzip.compress(text, 1, mtime=0))


def _write_parquet(path: Path, old: Floats | None, hours: Any, values: Floats) -> None:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    table = np.vstack([hours, values])
    table = table if old is None else np.hstack([old, table])
    fields = [("date", arrow.int64()), *((key, arrow.float32()) for key in COLUMNS)]
    schema = arrow.schema(arrow.field(name, kind, nullable=False) for name, kind in fields)
    columns = [table[0].astype(np.int64) * 3600 * 10**9, *table[1:].astype(np.float32)]
    parquet.write_table(
        arrow.table(columns, schema=schema),
        path,
        compression="zstd",
        use_dictionary=False,
        column_encoding={"date": "DELTA_BINARY_PACKED"}
        | dict.fromkeys(COLUMNS, "BYTE_STREAM_SPLIT"),
        write_page_checksum=True,
    )


class ZarrStore:
    """Stores each column as a (node, time) array.

    A block's chunks are written first, then the arrays' new shapes, and last the consolidated
    metadata. So wherever a build is interrupted, no array has an hour that was not written.
    """

    def __init__(self, manifest: Manifest, runner: Runner) -> None:
        self._manifest, self._runner, self._zarr = manifest, runner, require("zarr", "zarr")
        for name in _HOURLY_ARRAYS:  # zarr's temporary files outlive a build that was killed
            for leftover in (manifest.folder / name).glob("*.partial"):
                leftover.unlink()

    def add(self, block: Floats) -> None:
        try:
            self._add(block)
        except OSError as error:
            if error.errno and error.filename is None:  # as when the disk fills during a write
                error.filename = str(self._manifest.folder)
            raise

    def _add(self, block: Floats) -> None:
        manifest = self._manifest
        group = self._zarr.open_group(
            manifest.folder, mode="a", zarr_format=2, use_consolidated=False
        )
        start, end = (
            manifest.computed - manifest.first,
            manifest.computed - manifest.first + block.shape[2],
        )
        if start == 0:
            self._create(group, block.shape[2])

        def write_chunks(item: tuple[str, Any]) -> None:
            name, values = item
            array = group[name]
            longer = array.metadata.update_shape((*array.shape[:-1], end))  # only in memory
            config = {"write_empty_chunks": True}  # zarr 3.1.5 has no `with_config`
            extended = self._zarr.AsyncArray(longer, array.store_path, config)
            self._zarr.Array(extended)[..., start:end] = values

        hours = np.arange(manifest.first + start, manifest.first + end)
        self._runner.locally(write_chunks, [*zip(COLUMNS, block, strict=True), ("time", hours)])
        for name in _HOURLY_ARRAYS:
            # This also shortens an array that an interrupted build with more runs had extended.
            array = group[name]
            array.resize((*array.shape[:-1], end))
        with warnings.catch_warnings():
            # Zarr warns about our own folder, .jmafast.
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            self._zarr.consolidate_metadata(manifest.folder, zarr_format=2)

    def _create(self, group: Any, hours: int) -> None:
        """Create the arrays without any hours. `hours` is the length of the first block."""
        (self._manifest.folder / ".zmetadata").unlink(missing_ok=True)  # of an interrupted start
        nodes = self._manifest.nodes
        rows, columns = np.array(nodes, np.int16).T
        place = Node(rows, columns)  # Node's properties work on arrays too
        codec = {"id": "blosc", "cname": "lz4", "clevel": 1, "shuffle": 1}

        def create(name: str, dimensions: list[str], attributes: Any, **layout: Any) -> None:
            attributes = {"_ARRAY_DIMENSIONS": dimensions, **attributes}
            group.create_array(
                name, attributes=attributes, compressors=codec, overwrite=True, **layout
            )

        coordinates = {
            "row": (rows, {}),
            "column": (columns, {}),
            "latitude": (place.latitude, {"units": "degrees_north"}),
            "longitude": (place.longitude, {"units": "degrees_east"}),
        }
        for name, (data, attributes) in coordinates.items():
            create(name, ["node"], attributes, data=data, chunks=(len(nodes),), fill_value=None)
        time = {
            "units": "hours since 1970-01-01",
            "long_name": "time (JST)",
            "calendar": "standard",
        }
        create("time", ["time"], time, shape=(0,), chunks=(_YEAR,), dtype="i8", fill_value=None)
        # A chunk is as long as the first block, so that a store that grows daily stays cheap to
        # extend. It holds few nodes, because a site reads whole chunks to get its four nodes.
        chunks = min(len(nodes), 256 if hours >= 168 else 2048), max(24, hours)
        for key in COLUMNS:
            units, long_name = UNITS[key]
            attributes = {
                "units": "W m-2" if key == "Ld" else units,
                "long_name": long_name,
                "coordinates": " ".join(coordinates),
            }
            layout = {"shape": (len(nodes), 0), "chunks": chunks, "fill_value": np.nan}
            create(key, ["node", "time"], attributes, dtype="f8", **layout)

    def publish(self, final: bool) -> None:
        self._manifest.published = self._manifest.computed
        self._manifest.save()
