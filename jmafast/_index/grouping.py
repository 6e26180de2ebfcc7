"""Which entries make one series.

Their keys must agree. Durations and grids may differ, unless the fields then collide in time or
cannot be lined up: a step may widen, and snow comes as a different rectangle each hour.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from jmafast._geometry.cells import Geometry
from jmafast._geometry.fitting import fit_cuts
from jmafast._index.advice import Labels, labels_of
from jmafast._index.key import Entry, geometries_of, grid_label, keys_of
from jmafast._index.runs import by_run
from jmafast._index.selection import Selection
from jmafast._index.tiles import joined
from jmafast._model.attributes import RUNNING
from jmafast._model.key import FieldKey
from jmafast._util.times import length_text
from jmafast.errors import JmafastError


class Group(NamedTuple):
    entries: list[Entry]
    labels: Labels


def grouped(entries: list[Entry], selection: Selection) -> list[Group]:
    """In order of first appearance. Listing several products or data types asks to merge them."""
    origins = "product", "data_type"  # an analysis and its forecast differ in both
    is_asked = any(len(selection.labels.get(name, ())) > 1 for name in origins)
    merged = dict.fromkeys(origins if is_asked else (), "")
    series = {key: key.series._replace(**merged) for key in keys_of(entries)}  # type: ignore[arg-type]
    found: dict[FieldKey, list[Entry]] = defaultdict(list)
    if len(set(series.values())) == 1:
        found[next(iter(series.values()))] = entries
    else:
        for entry in entries:
            found[series[entry.key]].append(entry)
    return [
        Group(part, labels_of(key, duration, grids))
        for key, own in found.items()
        for grids, on_grid in _by_grid(own)
        for duration, part in _by_duration(on_grid)
    ]


def _by_duration(entries: list[Entry]) -> Iterator[tuple[str | None, list[Entry]]]:
    durations = sorted({key.duration or 0 for key in keys_of(entries)})
    if len(durations) == 1 or not any(map(_collide, by_run(entries).values())):
        yield None, entries
        return
    running = set(durations) - {
        e.key.duration for e in entries if not e.reference == e.start < e.end
    }
    if entries[0].key.ranges is not None:
        running = set()
    for duration in durations:
        if duration not in running or len(running) == 1:
            yield length_text(duration), [e for e in entries if e.key.duration == duration]
    if len(running) > 1:
        yield RUNNING, [entry for entry in entries if entry.reference == entry.start < entry.end]


def _collide(run: list[Entry]) -> bool:
    """Whether two intervals of different lengths overlap, other than by running on from one start.

    Nested ranges never run on: each is a window of its own.
    """
    may_run = run[0].key.ranges is None
    open_ones: list[tuple[int, int]] = []
    for start, end in sorted({(entry.start, entry.end) for entry in run}):
        open_ones = [(s, e) for s, e in open_ones if e > start or e == end]
        if any(e - s != end - start and (s != start or not may_run) for s, e in open_ones):
            return True
        open_ones.append((start, end))
    return False


def _by_grid(entries: list[Entry]) -> Iterator[tuple[list[str], list[Entry]]]:
    grids = geometries_of(entries)
    families: list[list[bytes]] = []
    if len(grids) > 1 and len(geometries_of(joined(entries))) > 1:
        pictures = {(entry[:3], entry.source, entry.key.grid) for entry in entries}
        together = len({picture[:2] for picture in pictures}) < len(pictures)
        for section, grid in grids.items():
            alike = (f for f in families if not together and line_up(grids[f[0]], grid))
            if (family := next(alike, None)) is None:
                families.append([section])
            else:
                family.append(section)
    if len(families) < 2:
        yield [], entries
        return
    shapes = [grid.shape for grid in grids.values()]
    for family in families:
        labels = (grid_label(section) for section in family)
        is_short = all(shapes.count(grids[section].shape) == 1 for section in family)
        names = [label.partition("-")[0] if is_short else label for label in labels]
        yield names, [entry for entry in entries if entry.key.grid in family]


def line_up(one: Geometry, other: Geometry) -> bool:
    try:
        return one == other or fit_cuts([one, other]) is not None
    except JmafastError:
        return False
