"""Writing the fields that a store lacks, and comparing those that it has."""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import xarray

from jmafast._datasets.build import Options, dataset_of
from jmafast._geometry.cells import Geometry
from jmafast._model.layers import LayerSet
from jmafast._model.views import InMemory
from jmafast._parallel import Runner
from jmafast._util.arrays import Array
from jmafast._util.wording import first_few
from jmafast._writers.append import commit
from jmafast._writers.append.contents import Contents
from jmafast._writers.append.identity import Matcher
from jmafast._writers.append.layout import IndexMap, Layout
from jmafast._writers.zarr import STORE_FORMAT, STORE_FORMAT_KEY, local, open_array, write_skeleton
from jmafast.errors import SelectionError, Skipped, UnsupportedError

_Outcome = Literal["written", "nothing new", "different"]


class Appended(NamedTuple):
    #: What the store had already.
    repeats: list[Skipped]
    #: Fields that were left out because the store has others in their place.
    conflicts: list[Skipped]
    #: Warnings for the caller.
    cautions: list[str]


class _Slot(NamedTuple):
    """The place of one new field. Where the variable has none, it reads as missing."""

    name: str
    source: tuple[int, ...]
    target: tuple[int, ...]
    #: The time and step, on the joint axes.
    moment: tuple[int, ...]
    #: The field that the store has there.
    stored: tuple[int, ...] | None
    #: The store has another interval there, for this level and member or another.
    clashes: bool = False


def append(layers: LayerSet, path: Path, runner: Runner) -> Appended:
    """Store each layer in its place. The store is made if it does not exist."""
    dataset = dataset_of(layers, Options(for_file=True, tick=runner.tick))
    _check_years(dataset, path)
    store = Path(os.path.realpath(path))
    with commit.locked(store):
        exists = store.exists() and any(store.iterdir())
        old = _open(store, path) if exists else Contents(dataset.isel(time=slice(0)))
        new = Contents(dataset)
        matcher = Matcher(old, new, store, path)
        new.fields = {stored: new.fields[name] for name, stored in matcher.stored_names().items()}
        layout, doubts = Layout(old, new, path), []
        slots, held = _plan(layout, store)
        skeleton = layout.skeleton(held)
        in_place = exists and layout.keeps_places(skeleton)
        draft = commit.draft_of(store, in_place)
        # Nothing computes the empty values, so their chunks need not be the store's.
        write_skeleton(skeleton, draft, with_values=False)
        outcomes = _write(layout, slots, draft, runner.workers)
        grows = any(len(old.axes[axis]) < len(labels) for axis, labels in layout.axes.items())
        if grows or "written" in outcomes or len(layout.fields) > len(old.fields):
            doubts = matcher.doubts
            if in_place:
                commit.extend(store)
            elif exists:
                _link_stored(layout, store, draft)
                commit.swap(store)
            else:
                commit.create(store)
    done = _report(layout, slots, outcomes, path)
    return done._replace(cautions=doubts + done.cautions)


def _check_years(dataset: xarray.Dataset, path: Path) -> None:
    """Refuse times that nanoseconds cannot hold. They arrive as seconds or as cftime objects."""
    for name, variable in dataset.variables.items():
        if str(name).startswith(("time", "valid_time")) and variable.dtype != "datetime64[ns]":
            raise SelectionError(
                f"{path} cannot be appended to with a year outside 1678-2262, in it or in the "
                "new fields; convert those files at once to a new store, without append"
            )


def _open(store: Path, path: Path) -> Contents:
    refusal = f"{path} is not a Zarr store as jmafast's convert writes them; append to a new one"
    if not (store / commit.METADATA).is_file():
        raise SelectionError(refusal)
    dataset = xarray.open_zarr(
        local(store), chunks=None, consolidated=True, zarr_format=2, decode_timedelta=True
    )
    if (number := dataset.attrs.get(STORE_FORMAT_KEY, 1)) > STORE_FORMAT:
        raise UnsupportedError(
            f"{path} was written by a later jmafast (format {number}); upgrade to append to it"
        )
    if "time" not in dataset.indexes:
        raise SelectionError(refusal)
    _check_years(dataset, path)
    old = Contents(dataset)
    if (
        not old.fields
        or not all((labels[1:] > labels[:-1]).all() for labels in old.axes.values())
        or any({"time", "step"} & set(each.dims) for each in old.fixed.values())
        or any(set(each.encoding["chunks"][:-2]) != {1} for each in old.fields.values())
    ):
        raise SelectionError(refusal)
    commit.drop_unlisted(store)
    return old


def _plan(layout: Layout, store: Path) -> tuple[list[_Slot], dict[str, Array]]:
    """Return the slots, and for each variable a mask of the new times and steps already stored."""
    slots, held = [], {}
    for name, field in layout.new.fields.items():
        stored = dict(_stored_among_new(layout, name, store))
        lengths = layout.lengths(layout.old, name)
        held[name] = np.zeros(lengths.shape, bool)
        move = IndexMap(layout, layout.new, name)
        if stored:
            back = IndexMap(layout, layout.old, name)
            for index in stored.values():
                held[name][back.moment(index)] = True
        clashes = held[name] & (lengths != layout.lengths(layout.new, name))
        for index in np.ndindex(field.shape[:-2]):
            target, moment = move(index), move.moment(index)
            clash = bool(clashes[moment].any())
            slots.append(_Slot(name, index, target, moment, stored.get(target), clash))
    return sorted(slots, key=lambda slot: slot.moment), held


def _stored_among_new(
    layout: Layout, name: str, store: Path
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the future and the present index of each field stored at the new times and steps.

    Zarr writes no chunk that is all missing, so a slot without chunks is free.
    """
    old, new = layout.old, layout.new
    if name not in old.fields:
        return
    field, move = old.fields[name], IndexMap(layout, old, name)
    shared = {
        axis: np.flatnonzero(np.isin(labels, new.axes[axis])).tolist()
        for axis, labels in old.axes.items()
    }
    ranges = [shared.get(axis, range(field.sizes[axis])) for axis in field.dims[:-2]]
    if not all(ranges):
        return
    plane = zip(field.shape[-2:], field.encoding["chunks"][-2:], strict=True)
    tiles = list(np.ndindex(*(-(-size // length) for size, length in plane)))
    for index in product(*ranges):
        if any((store / name / _key(*index, *tile)).exists() for tile in tiles):
            yield move(index), index


def _key(*index: int) -> str:
    return ".".join(map(str, index))


def _write(layout: Layout, slots: list[_Slot], draft: Path, threads: int) -> list[_Outcome]:
    arrays = {name: open_array(draft / name) for name in layout.new.fields}

    def write(slot: _Slot) -> _Outcome:
        field, array = layout.new.fields[slot.name], arrays[slot.name]
        values = field[slot.source].values.astype(array.encoding.dtype, copy=False)
        if np.isnan(values).all():
            return "nothing new"
        if values.shape != array.plane:
            cells = [layout.part.get(axis, range(field.sizes[axis])) for axis in field.dims[-2:]]
            part, values = values, np.full(array.plane, np.nan, values.dtype)
            values[np.ix_(*cells)] = part
        if slot.clashes:
            return "different"
        if slot.stored is not None:
            stored = layout.old.fields[slot.name][slot.stored].values
            return "nothing new" if np.array_equal(stored, values, equal_nan=True) else "different"
        array.store(slot.target, InMemory(values, Geometry("", array.plane)))
        return "written"

    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(write, slots))
    finally:
        pool.shutdown(cancel_futures=True)  # none may still write when the draft is removed


def _link_stored(layout: Layout, store: Path, draft: Path) -> None:
    """Give the draft the stored chunks, without copying them, and any other files of the store."""
    for name in layout.old.fields:
        move = IndexMap(layout, layout.old, name)
        for chunk in (store / name).glob("[0-9]*"):
            if (parts := chunk.name.split(".")) and all(map(str.isdigit, parts)):
                *index, row, column = map(int, parts)
                commit.link(chunk, draft / name / _key(*move(tuple(index)), row, column))
    for other in store.iterdir():
        if other.name not in layout.old.dataset.variables and not (draft / other.name).exists():
            (shutil.copytree if other.is_dir() else commit.link)(other, draft / other.name)


def _report(layout: Layout, slots: list[_Slot], outcomes: list[_Outcome], path: Path) -> Appended:
    times, steps = layout.axes["time"], layout.axes["step"]
    had = set(layout.places(layout.old, "time")) & set(layout.places(layout.new, "time"))
    known_steps, different = set(layout.places(layout.old, "step")), []
    for slot, outcome in zip(slots, outcomes, strict=True):
        time, *step = slot.moment
        if outcome != "nothing new" or not known_steps.issuperset(step):
            had.discard(time)
        if outcome == "different":
            lead = f" +{steps[step[0]] / np.timedelta64(1, 'h'):g} h" if steps.any() else ""
            different.append(f"{slot.name} of {str(times[time])[:16]}Z{lead}")
    repeats = [f"{path} had {len(had)} of the times already"] if had else []
    conflicts, cautions = [], []
    if different:
        conflicts.append(
            f"{path} keeps its own {first_few(list(dict.fromkeys(different)))}, unlike the new; "
            "an append never changes a stored field, so to have the new values as well, keep "
            "their files and convert them to a new store"
        )
    if layout.part and "written" in outcomes:
        shares = (f"{len(at)} of {layout.sizes[axis]} {axis}s" for axis, at in layout.part.items())
        cautions.append(
            f"the new fields cover only part of the cells of {path} "
            f"({' and '.join(sorted(shares))}); the rest are stored as missing"
        )
    by_code = {"duplicate": repeats, "conflict": conflicts}
    skipped = [[Skipped(str(path), each, code) for each in own] for code, own in by_code.items()]
    return Appended(skipped[0], skipped[1], cautions)
