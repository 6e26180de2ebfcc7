"""`stack` and `stream`: the fields themselves, all at once or one after another."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import DTypeLike

from jmafast._util.memory import check_fits
from jmafast._util.parallel import Runner, Tick, no_tick, split
from jmafast._util.paths import Sources
from jmafast.batch.layout import Layout
from jmafast.batch.options import Options, runner_for
from jmafast.batch.plan import Plan, Reader, as_times, make_plan, warn_of
from jmafast.batch.results import Stack, described
from jmafast.batch.survey import Entry
from jmafast.errors import Skipped
from jmafast.grib.field import Field, Quality, float_type
from jmafast.grib.grids.grid import BBox
from jmafast.grib.packing.packed import Array, allocate

_SHIPPED_BYTES = 64 * 2**20  # the most that one task sends back from an executor


def decode_into(out: Array, field: Field, layout: Layout, quality: Quality) -> None:
    """Fill an array of the layout's shape, with NaN outside the field's own rectangle."""
    placement = layout.placements[field._record.section3]
    if placement is None:
        out.fill(np.nan)
        return
    packed, window = field._packed(quality), placement.window
    shape = window.rows, window.columns
    part = None if shape == packed.grid.shape and not window.column else window
    if shape == out.shape:
        packed.decode(out, part)
    else:
        values = allocate(shape, out.dtype)
        packed.decode(values, part)
        out.fill(np.nan)
        out[placement.cells] = values


def stack(
    sources: Sources,
    name: str,
    bbox: BBox | None = None,
    *,
    dtype: DTypeLike = np.float32,
    **options: Unpack[Options],
) -> Stack:
    """Every field of that name, as one (time, row, column) array in order of valid time.

    `sources` is a path, folder or glob, or an iterable of these. Rectangles cut from one grid
    are lined up on the smallest that holds them all.
    """
    item = float_type(dtype)
    with runner_for(options) as runner:
        plan = make_plan(sources, name, options, runner)
        return plan.complete(lambda plan: _stack(plan, plan.layout(bbox), item, runner))


class _Task(NamedTuple):
    entries: Sequence[Entry]
    reader: Reader
    layout: Layout
    dtype: np.dtype[Any]
    out: Array | None  # None where the worker does not share our memory


def _stack(
    plan: Plan, layout: Layout, dtype: np.dtype[Any], runner: Runner
) -> tuple[Stack, list[Skipped]]:
    shape = len(plan.entries), *layout.grid.shape
    size = shape[0] * layout.grid.size * dtype.itemsize
    advice = "use bbox= or start= and end=, or jmafast.extract, aggregate or stream"
    check_fits(size, f"a stack of shape {shape}", advice)
    values = allocate(shape, dtype)
    local = runner.executor is None
    parts = split(range(shape[0]), max(4 * runner.workers, 0 if local else size // _SHIPPED_BYTES))
    slices = [slice(part[0], part[-1] + 1) for part in parts]
    tasks = [
        _Task(plan.entries[part], plan.reader, layout, dtype, values[part] if local else None)
        for part in slices
    ]
    runner.stage("decoding", shape[0], "fields")
    failures = []
    done = runner.map(_decode, tasks, lambda task: len(task.entries), light=plan.is_light)
    for part, (block, failed) in zip(slices, done, strict=True):
        failures += failed
        if not local:
            values[part] = block
    return Stack(values=values, grid=layout.grid, **described(plan)), failures


def _decode(task: _Task, tick: Tick) -> tuple[Array, list[Skipped]]:
    entries, reader, layout, dtype, given = task
    out = allocate((len(entries), *layout.grid.shape), dtype) if given is None else given
    return out, reader.each(
        entries, lambda k, field: decode_into(out[k], field, layout, reader.quality), tick
    )


class Frame(NamedTuple):
    time: np.datetime64
    #: The stream's one buffer: copy it to keep it past the next frame.
    values: Array
    #: For its name, interval, source and so on.
    field: Field


class Stream:
    """Frames in order of valid time. `times`, `grid` and `len()` are known from the start."""

    def __init__(self, plan: Plan, layout: Layout, dtype: np.dtype[Any]) -> None:
        """Private: see `jmafast.stream`."""
        self._plan, self._layout, self._dtype = plan, layout, dtype
        self.grid = layout.grid
        self.times = as_times(entry.end for entry in plan.entries)
        self.missing = plan.missing()
        #: Grows as frames fail, if `errors="skip"`.
        self.skipped = list(plan.skipped)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Frame]:
        buffer, reader = allocate(self.grid.shape, self._dtype), self._plan.reader
        load = reader.query.loader()

        def decode(_: int, field: Field) -> None:
            decode_into(buffer, field, self._layout, reader.quality)

        for time, entry in zip(self.times, self._plan.entries, strict=True):
            if failures := reader.each([entry], decode, no_tick, load):
                self.skipped += failures
                warn_of(failures, 3)
            else:
                yield Frame(time, buffer, load(entry))


def stream(
    sources: Sources,
    name: str,
    bbox: BBox | None = None,
    *,
    dtype: DTypeLike = np.float32,
    **options: Unpack[Options],
) -> Stream:
    """As `stack`, but one field at a time into a reused buffer, for your own loop."""
    item = float_type(dtype)
    with runner_for(options) as runner:
        plan = make_plan(sources, name, options, runner)
    warn_of(plan.problems, 3)
    return Stream(plan, plan.layout(bbox), item)
