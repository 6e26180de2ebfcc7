"""`stack` and `stream`: the fields themselves, all at once or one after another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.cells import BBox, Window
from jmafast._index.entries import Entry
from jmafast._index.opened import JobSources
from jmafast._index.versions import Conflicts
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._parallel import Progress, Runner, Tick, Workers, split
from jmafast._query.options import read_options
from jmafast._sources.addresses import StorageOptions
from jmafast._transforms.query import RunPolicy, TargetGrid, Units
from jmafast._util.arrays import Array, allocate, float_type
from jmafast._util.memory import check_fits
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.batch.frames import Stream
from jmafast.batch.map_results import Stack
from jmafast.batch.plan import Plan, for_each, make_plan
from jmafast.batch.results import described
from jmafast.errors import Skipped
from jmafast.grib.grids.grid import Grid
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

_SHIPPED_BYTES = 64 * 2**20  # the most that one task sends back from an executor


@documented
def stack(
    sources: JobSources,
    name: str,
    bbox: BBox | None = None,
    *,
    dtype: DTypeLike = np.float32,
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
    every: Step | None = None,
    require_complete: bool = False,
    runs: RunPolicy | None = None,
    increments: bool = False,
    members: str | None = None,
    amounts: bool = False,
    rolling: Step | None = None,
    units: Units = "stored",
    to_grid: TargetGrid | None = None,
    regrid: RegridMethod | None = None,
    min_share: float | None = None,
    quality: Quality | None = None,
    include_test: bool = False,
    height_correction: bool = False,
    errors: Errors = "raise",
    conflicts: Conflicts = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Stack:
    """Every field of one series, as a (time, row, column) array in order of valid time.

    Rectangles cut from one grid are lined up on the smallest that holds them all.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    bbox : (west, south, east, north), optional
        Keeps the cells whose centres lie inside.
    dtype : float32 or float64
    {selection}
    {options}

    Returns
    -------
    Stack

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(3)]
    >>> jmafast.stack(hours, "snowfall", bbox=(139, 36, 140, 37)).values.shape
    (3, 20, 16)
    """
    query, runner = read_options(locals())
    item = float_type(dtype)
    with runner:
        return make_plan(sources, query, runner).complete(
            lambda plan: _stack(plan, bbox, item, runner)
        )


class _Task(NamedTuple):
    entries: Sequence[Entry]
    errors: Errors
    view: Window
    dtype: np.dtype[Any]
    out: Array | None  # None if the worker is in another process


def _stack(
    plan: Plan, bbox: BBox | None, dtype: np.dtype[Any], runner: Runner
) -> tuple[Stack, list[Skipped]]:
    entries, geometry = plan.on_one_grid()
    view, grid = geometry.view(bbox), Grid(geometry.crop(bbox))
    shape = len(entries), *grid.shape
    size = shape[0] * grid.size * dtype.itemsize
    advice = "use bbox= or start= and end=, or jmafast.extract, aggregate or stream"
    check_fits(size, f"a stack of shape {shape}", advice)
    values = allocate(shape, dtype)
    local = runner.executor is None
    parts = split(
        range(shape[0]), max(plan.least_tasks(runner), 0 if local else size // _SHIPPED_BYTES)
    )
    slices = [slice(part[0], part[-1] + 1) for part in parts]
    tasks = [
        _Task(entries[part], plan.errors, view, dtype, values[part] if local else None)
        for part in slices
    ]
    runner.stage("decoding", shape[0], "fields")
    failures = []
    done = runner.map(_decode, tasks, lambda task: len(task.entries), light=plan.is_light())
    for part, (block, failed) in zip(slices, done, strict=True):
        failures += failed
        if not local:
            values[part] = block
    return Stack(values=values, grid=grid, **described(plan, geometry)), failures


def _decode(task: _Task, tick: Tick) -> tuple[Array, list[Skipped]]:
    entries, errors, view, dtype, given = task
    out = allocate((len(entries), view.rows, view.columns), dtype) if given is None else given
    return out, for_each(entries, lambda k, entry: entry.cells.read(out[k], view), errors, tick)


@documented
def stream(
    sources: JobSources,
    name: str,
    bbox: BBox | None = None,
    *,
    dtype: DTypeLike = np.float32,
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
    every: Step | None = None,
    require_complete: bool = False,
    runs: RunPolicy | None = None,
    increments: bool = False,
    members: str | None = None,
    amounts: bool = False,
    rolling: Step | None = None,
    units: Units = "stored",
    to_grid: TargetGrid | None = None,
    regrid: RegridMethod | None = None,
    min_share: float | None = None,
    quality: Quality | None = None,
    include_test: bool = False,
    height_correction: bool = False,
    errors: Errors = "raise",
    conflicts: Conflicts = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Stream:
    """As `stack`, but one field at a time into a reused buffer, for your own loop.

    Parameters
    ----------
    {sources}
    name, bbox, dtype
        As in `stack`.
    {selection}
    {options}

    Returns
    -------
    Stream

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(2)]
    >>> for frame in jmafast.stream(hours, "snowfall", bbox=(139, 36, 140, 37)):
    ...     print(frame.time, frame.values.shape)
    2024-01-24T00:00:00 (20, 16)
    2024-01-24T01:00:00 (20, 16)
    """
    query, runner = read_options(locals())
    item = float_type(dtype)
    with runner:
        # A damaged field must be found now, because a frame cannot be taken back.
        plan = make_plan(
            sources, query._replace(verify=require_complete and errors == "skip"), runner
        )
    plan.check_complete()
    plan.index.warn(2)
    return Stream(plan, bbox, item)
