"""`build`: choose the nodes and hours, then compute and store a block of hours at a time."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import TOLERANCE, BBox, Window, checked_bbox
from jmafast._parallel import Progress, Runner, Workers
from jmafast._places.places import Points
from jmafast._places.points import read_points
from jmafast._sources.addresses import Access, StorageOptions
from jmafast._sources.inputs import Sources, expand
from jmafast._sources.overwrite_guard import protect_sources
from jmafast._util.arrays import allocate
from jmafast._util.paths import StrPath, replacing
from jmafast._util.public import Stored, public
from jmafast._util.wording import first_few, warn_skipped
from jmafast.climate._options import Settings
from jmafast.climate.builder.hours import Area, Task, compute, history
from jmafast.climate.builder.runs import Inventory, Run, run_name, schedule, take_inventory
from jmafast.climate.builder.stores import Store, open_store
from jmafast.climate.inputs.base import COLUMNS, FILE_NAMES
from jmafast.climate.inputs.library import Library
from jmafast.climate.inputs.manifest import PRIVATE, Manifest, base_data_in
from jmafast.climate.physics.nodes import Node, surrounding_nodes
from jmafast.climate.physics.times import hour_text
from jmafast.errors import JmafastError, JmafastWarning, SelectionError, Skipped

StoreFormat = Literal["csv", "parquet", "zarr"]
STORE_FORMATS = ("csv", "parquet", "zarr")
_BLOCK_BYTES = 600 * 2**20  # hours held in memory; for the land nodes, 21 days
_TASK_BYTES = 32 * 2**20
# No more tasks run at once, however many cores there are, because each holds its own grids.
_MAX_TASKS = 8


@public("jmafast.climate")
@dataclass(frozen=True, kw_only=True)
class Built(Stored):
    """What a folder holds after `build`.

    Attributes
    ----------
    folder : Path
        To be given as `msm_file_dir`.
    format : {"csv", "parquet", "zarr"}
        How the nodes are stored.
    nodes : int
        How many nodes it has.
    first, last : datetime64
        Its first and last hour, in JST.
    added : int
        The hours that this call added.
    filled : dict of str to str
        Each missing run, with the earlier run that stood in for it, in UTC.
    excess : int
        Estimates above the extraterrestrial irradiation, counted before any cap.
    skipped : tuple of Skipped
        The inputs that were left out, and why.
    """

    folder: Path
    format: str
    nodes: int
    first: np.datetime64
    last: np.datetime64
    added: int
    filled: dict[str, str]
    excess: int
    skipped: tuple[Skipped, ...]


def land_nodes(data_dir: StrPath | None = None, *, offline: bool = False) -> list[Node]:
    """List the corners of the MSM cells that hold a 1 km land mesh, for `build`.

    Parameters
    ----------
    data_dir : path, optional
        The folder of the mesh height table. By default $JMAFAST_DATA_DIR, or the user's cache.
    offline : bool
        Use no network.

    Returns
    -------
    list of Node
        In row order.

    Raises
    ------
    DownloadError
        If the table is not in its folder and cannot be fetched.
    FormatError
        If the table is damaged, and offline cannot be fetched again.

    Examples
    --------
    >>> import jmafast
    >>> folder = jmafast.testing.base_data("inputs", start_year=2020)  # invented; its tables warn
    >>> nodes = jmafast.climate.land_nodes(folder, offline=True)
    >>> jmafast.climate.Node(239, 315) in nodes
    True
    """
    wanted = Library(Settings(data_dir=data_dir, offline=offline)).near_land
    return [Node(*node) for node in np.argwhere(wanted).tolist()]


def build(
    sources: Sources,
    folder: StrPath,
    *,
    format: StoreFormat | None = None,
    bbox: BBox | None = None,
    sites: Points | StrPath | None = None,
    nodes: Iterable[tuple[int, int]] | None = None,
    fill_gaps: bool = False,
    cap: bool | None = None,
    include_test: bool = False,
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Built:
    """Make ArcClimate base data from MSM surface files, or resume or extend a folder of it.

    An existing folder keeps its own format, nodes and cap.

    Parameters
    ----------
    sources : path or iterable of paths
        Files, folders or globs, or their URLs. The earliest run only gives the next its history.
    folder : path
        Where the base data goes.
    format : {"csv", "parquet", "zarr"}, optional
        By default "csv".
    bbox : tuple of float, optional
        (west, south, east, north). Only the nodes inside are built.
    sites : Points or path, optional
        Build the four nodes round each of these points.
    nodes : iterable of (row, column), optional
        Build these nodes. Without `sites` or `nodes`, all that the input has are built.
    fill_gaps : bool
        Take a missing run from the longer leads of an earlier one.
    cap : bool, optional
        Limit the solar estimate to the extraterrestrial irradiation.
    include_test : bool
        Use test transmissions.
    threads : int, optional
        By default the CPUs available.
    executor : concurrent.futures.Executor, optional
        Runs the calculation in place of jmafast's own threads.
    progress : bool or callable
        True for a bar on standard error, or a function of (done, total) for each stage.
    storage_options : dict, optional
        For the fsspec file system of sources that are URLs: a login, an endpoint, headers.
    cache : path, optional
        A folder that keeps the files fetched from URLs, for later calls.

    Returns
    -------
    Built
        What the folder now holds.

    Raises
    ------
    SelectionError
        If a run or a chosen node is missing, or the folder was built with other choices.
    FormatError
        If an input or the folder is damaged.
    FileExistsError
        If an input lies where the build would replace it.
    JmafastError
        If another build is writing to the folder.

    Examples
    --------
    >>> import jmafast
    >>> runs = [
    ...     jmafast.testing.msm(time, window=(237, 314, 4, 4), leads=3).write(".")
    ...     for time in ("2020-06-01T00:00", "2020-06-01T03:00")
    ... ]
    >>> built = jmafast.climate.build(runs, "base")
    >>> print(built.nodes, built.first, built.last)
    16 2020-06-01T12 2020-06-01T14
    """
    if format not in (None, *STORE_FORMATS):
        raise ValueError(f"format is one of {', '.join(STORE_FORMATS)}, not {format!r}")
    if sites is not None:
        if nodes is not None:
            raise TypeError("give sites or nodes, not both")
        points = sites if isinstance(sites, Points) else read_points(sites)
        pairs = zip(points.latitudes.tolist(), points.longitudes.tolist(), strict=True)
        nodes = [node for point in pairs for node in surrounding_nodes(*point).nodes]
    access = Access(storage_options, cache)
    written = base_data_in(Path(folder), format == "zarr")
    sources = protect_sources(
        written, sources, access, [] if isinstance(sites, Points) else [sites]
    )
    paths, non_data_files = expand(sources, access)
    with Runner(threads, executor, progress) as runner:
        inventory = take_inventory(paths, include_test, fill_gaps, runner)
        warn_skipped(inventory.skipped, 3)
        chosen = (
            None if nodes is None and bbox is None else _choose_nodes(nodes, bbox, inventory.domain)
        )
        with _locked(Path(folder)):
            manifest = _manifest_for(Path(folder), inventory, format, chosen, cap)
            before = manifest.published
            _extend(manifest, inventory, fill_gaps, include_test, runner)
    return Built(
        folder=manifest.folder,
        format=manifest.format,
        nodes=len(manifest.nodes),
        first=np.datetime64(manifest.first, "h"),
        last=np.datetime64(manifest.published - 1, "h"),
        added=manifest.published - before,
        filled=manifest.filled,
        excess=manifest.excess,
        skipped=(*inventory.skipped, *non_data_files, *inventory.passed),
    )


def _choose_nodes(
    nodes: Iterable[Sequence[int]] | None, bbox: BBox | None, domain: Window
) -> NDArray[np.int64]:
    """Return the chosen nodes as sorted (row, column) pairs. Raise if the input lacks one."""
    corner, shape = (domain.row, domain.column), (domain.rows, domain.columns)
    if nodes is None:
        chosen = np.argwhere(np.ones(shape, bool)) + corner
    else:
        pairs = (number for row, column in nodes for number in (row, column))
        chosen = np.fromiter(pairs, np.int64).reshape(-1, 2)
        chosen = chosen[np.lexsort(chosen.T[::-1])]
        chosen = np.delete(chosen, np.flatnonzero((chosen[1:] == chosen[:-1]).all(axis=1)), 0)
    if bbox is not None:
        west, south, east, north = np.add(checked_bbox(bbox), TOLERANCE * np.array([-1, -1, 1, 1]))
        every = Node(*chosen.T)  # Node's properties work on arrays too
        lat, lon = every.latitude, every.longitude
        chosen = chosen[(south <= lat) & (lat <= north) & (west <= lon) & (lon <= east)]
    outside = chosen[((chosen < corner) | (chosen >= np.add(corner, shape))).any(axis=1)]
    if len(outside) or not len(chosen):
        first, last = Node(*corner), Node(*(np.add(corner, shape) - 1).tolist())
        names = first_few(str(Node(*node)) for node in outside.tolist())
        raise SelectionError(
            (f"the input lacks nodes {names}" if names else "no node was chosen")
            + f"; it covers {last.latitude} to {first.latitude} N, "
            f"{first.longitude} to {last.longitude} E, and bbox= can keep to that"
        )
    return chosen


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, and remove the temporary files that a killed build left.

    The operating system releases the lock of a killed process.
    """
    from filelock import FileLock, Timeout

    private = folder / PRIVATE
    private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(private / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise JmafastError(f"{folder}: another build is writing here") from None
    try:
        if Manifest.load(folder):
            for place in (folder, private, (folder / FILE_NAMES["parquet"][0]).parent):
                for leftover in place.glob(".*.part"):
                    leftover.unlink()
        yield
    finally:
        lock.release()


def _manifest_for(
    folder: Path,
    inventory: Inventory,
    format: str | None,
    chosen: NDArray[np.int64] | None,
    cap: bool | None,
) -> Manifest:
    """Return the folder's manifest if it agrees with the options, or a new one for a new folder."""
    stored, first = Manifest.load(folder), min(inventory.runs) + 3
    if stored is None or stored.computed == stored.first:
        if len(inventory.runs) < 2:
            raise SelectionError("a build needs two runs or more: the first only gives history")
        patterns = [name.format("*-*") for names in FILE_NAMES.values() for name in names]
        for pattern in [] if stored else [*patterns, ".zgroup", "zarr.json"]:
            for path in folder.glob(pattern):
                raise SelectionError(f"{path} was not built here; choose another output folder")
        nodes = _choose_nodes(None, None, inventory.domain) if chosen is None else chosen
        return Manifest(folder, format or "csv", nodes.tolist(), bool(cap), first, first, first)

    asked = {"format": format, "cap": cap, "nodes": None if chosen is None else chosen.tolist()}
    for key, value in asked.items():
        if value is not None and value != getattr(stored, key):
            raise SelectionError(f"{folder} was built with other {key}; choose another folder")
    if first < stored.first:
        message = (
            f"{folder} begins at {hour_text(stored.first)} JST; earlier runs cannot be added to it"
        )
        warnings.warn(message, JmafastWarning, stacklevel=3)
    return stored


def _extend(
    manifest: Manifest, inventory: Inventory, fill_gaps: bool, include_test: bool, runner: Runner
) -> None:
    """Compute and store the hours from the end of the folder's data to the end of the input."""
    end = max(inventory.runs) + 3
    area = Area.around(_choose_nodes(manifest.nodes, None, inventory.domain), inventory.domain)
    resumed = manifest.computed > manifest.first
    slots = schedule(
        inventory.runs, range(manifest.computed - 3 * (not resumed), end, 3), fill_gaps
    )
    if resumed:  # the folder keeps the end of its last run, so only the new files are needed
        slots[manifest.computed - 3] = Run(
            manifest.last_run, manifest.computed, (str(_history_path(manifest).resolve()),)
        )
    store = open_store(manifest, runner)
    manifest.save()
    store.publish(final=False)

    hour_bytes = 8 * len(COLUMNS) * len(manifest.nodes)
    length = max(3, min(720, _BLOCK_BYTES // hour_bytes) // 3 * 3)
    start = manifest.computed
    while manifest.computed < end:
        runner.stage("computing", end - start, "hours")
        runner.tick(manifest.computed - start)
        # Blocks are aligned to the first hour, so that they match the chunks of a Zarr store.
        hours = range(
            manifest.computed,
            min(end, manifest.computed + length - (manifest.computed - manifest.first) % length),
        )
        _add_block(manifest, store, Task(hours, slots, area, manifest.cap, include_test), runner)
        store.publish(final=False)
    store.publish(final=True)


def _history_path(manifest: Manifest) -> Path:
    return manifest.private / f"history-{manifest.computed}.grib2"


def _add_block(manifest: Manifest, store: Store, whole: Task, runner: Runner) -> None:
    hours, slots = whole.hours, whole.slots
    block = allocate((len(COLUMNS), len(manifest.nodes), len(hours)), np.float64)
    runs = min(_TASK_BYTES // (3 * block[..., 0].nbytes), -(-len(hours) // (3 * runner.workers)))
    size = 3 * max(1, runs)
    tasks = [
        whole._replace(hours=part, slots={s: slots[s] for s in range(part[0] - 3, part.stop, 3)})
        for part in (hours[k : k + size] for k in range(0, len(hours), size))
    ]
    at_once = None if runner.executor else min(runner.workers + 1, _MAX_TASKS)
    done = runner.map(compute, tasks, lambda task: len(task.hours), at_once=at_once)
    for offset, (values, excess) in zip(range(0, len(hours), size), done, strict=True):
        block[:, :, offset : offset + size] = values.transpose(1, 2, 0)
        manifest.excess += excess
    store.add(block)

    # Saving the manifest commits the block. Until then, a restarted build computes it again.
    used = {slot: slots[slot].start for slot in hours[::3]}
    manifest.filled |= {run_name(slot): run_name(run) for slot, run in used.items() if run != slot}
    previous = _history_path(manifest)
    manifest.computed, manifest.last_run = hours.stop, used[hours.stop - 3]
    with replacing(_history_path(manifest)) as partial:
        partial.write_bytes(history(tasks[-1].slots, hours.stop, whole.include_test))
    manifest.save()
    previous.unlink(missing_ok=True)
