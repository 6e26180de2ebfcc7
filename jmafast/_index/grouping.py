"""Which entries make one series.

Their keys must agree. Durations and grids may differ, unless the fields then collide in time or
cannot be lined up: a step may widen, and snow comes as a different rectangle each hour.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._geometry.fitting import fit_cuts
from jmafast._index.advice import Labels, labels_of
from jmafast._index.entries import Entries
from jmafast._index.keys import grid_label, sections_of
from jmafast._index.selection import Selection
from jmafast._model.attributes import ATTRIBUTES, RUNNING
from jmafast._model.key import FieldKey
from jmafast._util.times import length_text
from jmafast.errors import JmafastError

_MERGING = [name for name, attribute in ATTRIBUTES.items() if attribute.merges]


class EntrySeries(NamedTuple):
    """The entries of one series, which may still hold several runs for one valid time."""

    entries: Entries
    #: The keywords that select this series.
    labels: Labels
    #: The derived variable that the series is an input of, if it was read for that alone.
    input_of: str | None = None
    #: If runs have been chosen among, the entries from before that, which show each run's steps.
    all_runs: Entries | None = None


def grouped(entries: Entries, selection: Selection) -> list[EntrySeries]:
    """Return the series in order of first appearance. Tiles must have been joined.

    Listing several products or data types merges both, since an analysis and its forecast differ
    in both.
    """
    is_asked = any(len(selection.labels.get(name, ())) > 1 for name in _MERGING)
    merged = dict.fromkeys(_MERGING if is_asked else (), "")

    def series_of(key: FieldKey) -> FieldKey:
        return key.series._replace(**merged)  # type: ignore[arg-type]

    return [
        EntrySeries(part, labels_of(series_of(own.keys[own.key_numbers[0]]), duration, grids))
        for own in entries.split(entries.numbered_by(series_of))
        for grids, on_grid in _by_grid(own)
        for duration, part in _by_duration(on_grid)
    ]


def _by_duration(entries: Entries) -> Iterator[tuple[str | None, Entries]]:
    lengths = entries.ends - entries.starts
    may_run = entries.keys[entries.key_numbers[0]].ranges is None  # nested ranges are windows
    if (lengths == lengths[0]).all() or not any(
        _collide(run, may_run) for run in entries.split(entries.references)
    ):
        yield None, entries
        return
    from_the_start = (entries.references == entries.starts) & (lengths > 0)
    running = set(lengths.tolist()) - set(lengths[~from_the_start].tolist()) if may_run else set()
    for duration in sorted(set(lengths.tolist())):
        if duration not in running or len(running) == 1:
            yield length_text(duration), entries.take(lengths == duration)
    if len(running) > 1:
        yield RUNNING, entries.take(from_the_start)


def _collide(run: Entries, may_run: bool) -> bool:
    """Whether two intervals of different lengths overlap, other than by sharing their start."""
    open_ones: list[tuple[int, int]] = []
    for start, end in sorted(set(zip(run.starts.tolist(), run.ends.tolist(), strict=True))):
        open_ones = [(s, e) for s, e in open_ones if e > start or e == end]
        if any(e - s != end - start and (s != start or not may_run) for s, e in open_ones):
            return True
        open_ones.append((start, end))
    return False


def _by_grid(entries: Entries) -> Iterator[tuple[list[str], Entries]]:
    """Yield the entries of each family of grids that line up, with the labels that select it."""
    if len({key.grid for key in entries.first_of_each_key()}) == 1:
        yield [], entries
        return
    grids, grid_numbers = entries.geometries(), entries.numbered_by(lambda key: key.grid)
    times = entries.ends, entries.starts, entries.references
    fields = set(zip(grid_numbers.tolist(), entries.stored("source"), *times, strict=True))
    # Where one file has one time on several grids, those are not rectangles of one series.
    are_side_by_side = len({field[1:] for field in fields}) < len(fields)
    families: list[list[bytes]] = []
    for grid, geometry in grids.items():
        alike = (f for f in families if not are_side_by_side and line_up(grids[f[0]], geometry))
        if (family := next(alike, None)) is None:
            families.append([grid])
        else:
            family.append(grid)
    if len(families) == 1:
        yield [], entries
        return
    labels = [[grid_label(s) for grid in family for s in sections_of(grid)] for family in families]
    shapes = [label.partition("-")[0] for own in labels for label in own]
    family_of = {grid: number for number, family in enumerate(families) for grid in family}
    numbers = entries.by_key(lambda key: family_of[key.grid])
    for number, own in enumerate(labels):
        short = [label.partition("-")[0] for label in own]
        is_enough = all(shapes.count(shape) == 1 for shape in short)
        yield short if is_enough else own, entries.take(np.equal(numbers, number))


def line_up(one: Geometry, other: Geometry) -> bool:
    """Whether the two are the same grid, or rectangles cut from one."""
    try:
        return one == other or fit_cuts([one, other]) is not None
    except JmafastError:
        return False
