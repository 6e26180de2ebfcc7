"""Finding MSM's runs in files, and their fields by parameter and time.

Hours count from 1970 on the JST clock, on which the runs start at multiples of three too.
"""

from collections.abc import Sequence
from typing import NamedTuple

from jmafast._geometry.cells import Geometry, Window
from jmafast._index.index import Index, Query, Scanner, read_parts
from jmafast._index.key import Entry
from jmafast._index.selection import Selection
from jmafast._util.parallel import Runner
from jmafast._util.wording import first_few, reasons
from jmafast.climate.inputs import nodes as _nodes
from jmafast.climate.physics.times import hour_text
from jmafast.errors import FormatError, SelectionError, Skipped
from jmafast.grib.io.storage import load
from jmafast.grib.raw import RawField

#: The base data's names for MSM's surface parameters.
INSTANTS = {
    "TMP": (0, 0, 0),
    "RH": (0, 1, 1),
    "UGRD": (0, 2, 2),
    "VGRD": (0, 2, 3),
    "PRES": (0, 3, 0),
    "TCDC": (0, 6, 1),
    "LCDC": (0, 6, 3),
    "MCDC": (0, 6, 4),
    "HCDC": (0, 6, 5),
}
INTERVALS = {"APCP01": (0, 1, 8), "DSWRF": (0, 4, 7)}
_KEYS = {parameter: key for key, parameter in (INSTANTS | INTERVALS).items()}
_NEAR_GROUND = "surface", "height_above_ground"


def _hour(seconds: int) -> float:
    return seconds / 3600 + 9


def run_name(hour: int) -> str:
    return f"{hour_text(hour - 9)} UTC"


def _is_surface(entry: Entry) -> bool:
    return entry.key.level_type in _NEAR_GROUND and entry.field.record.product_template in (0, 8)


def extent(grid: Geometry) -> Window | None:
    """The rows and columns in the full grid, if this is MSM's grid or a cut-out."""
    if grid.kind != "latitude_longitude":
        return None
    (rows, columns), (lat, lon) = grid.shape, (axis.centres for axis in grid.axes())
    row = round((_nodes.NORTH - lat[0]) * _nodes.ROWS_A_DEGREE)
    column = round((lon[0] - _nodes.WEST) * _nodes.COLUMNS_A_DEGREE)
    first, last = _nodes.Node(row, column), _nodes.Node(row + rows - 1, column + columns - 1)
    misfit = max(
        abs(lat[[0, -1]] - (first.latitude, last.latitude)).max(),
        abs(lon[[0, -1]] - (first.longitude, last.longitude)).max(),
    )
    inside = min(first) >= 0 and last.row < _nodes.ROWS and last.column < _nodes.COLUMNS
    return Window(row, rows, column, columns) if inside and misfit < 1e-5 else None


class Run(NamedTuple):
    """A run's files, and the last hour that they reach."""

    start: int
    last: int
    paths: tuple[str, ...]


class Inventory(NamedTuple):
    runs: dict[int, Run]
    #: The nodes that every run has.
    domain: Window
    skipped: list[Skipped]


def take_inventory(paths: Sequence[str], include_test: bool, runner: Runner) -> Inventory:
    runs: dict[int, Run] = {}
    extents: dict[bytes, Window | None] = {}
    windows, skipped = set(), []
    query = Query(Selection(parameters=(INSTANTS["TMP"],)), include_test=True)
    for part in read_parts(paths, query, runner):
        unused = dict.fromkeys(part.paths, "not an MSM surface run")
        for entry in filter(_is_surface, part.entries):
            if entry.key.grid not in extents:
                extents[entry.key.grid] = extent(entry.field.geometry)
            window, start = extents[entry.key.grid], _hour(entry.reference)
            if not window or start % 3:
                continue
            path = part.path_of(entry)
            if entry.field.record.is_test and not include_test:
                unused[path] = "a test transmission"
                continue
            unused.pop(path, None)
            run = runs.get(int(start), Run(int(start), 0, ()))
            files = run.paths if path in run.paths else (*run.paths, path)
            runs[run.start] = Run(run.start, max(run.last, int(_hour(entry.end))), files)
            windows.add(window)
        skipped += [Skipped(path, f"{path}: {reason}") for path, reason in unused.items()]
    if not runs:
        raise SelectionError(f"no MSM surface run was found: {reasons(skipped)}")
    top, left = max(w.row for w in windows), max(w.column for w in windows)
    bottom, right = min(w.row + w.rows for w in windows), min(w.column + w.columns for w in windows)
    if top >= bottom or left >= right:
        raise SelectionError("the runs are cut-outs that have no node in common")
    return Inventory(runs, Window(top, bottom - top, left, right - left), skipped)


def schedule(runs: dict[int, Run], slots: range, fill_gaps: bool) -> dict[int, Run]:
    """The run that supplies each three-hourly slot: its own, or else the latest that reaches it."""
    chosen, gaps, stand_in = {}, [], None
    for slot in range(min(*runs, slots.start), slots.stop, 3):
        if slot in runs and runs[slot].last >= slot + 3:
            stand_in = runs[slot]
        if slot in slots:
            if stand_in and (stand_in.start == slot or (fill_gaps and stand_in.last >= slot + 3)):
                chosen[slot] = stand_in
            else:
                gaps.append(slot)
    if gaps:
        advice = (
            "the run before them does not reach that far"
            if fill_gaps
            else "--fill-gaps, or fill_gaps=True, takes an earlier run's longer leads"
        )
        raise SelectionError(
            f"runs that are missing or lack their first 3 hours ({len(gaps)}): "
            f"{_ranges(gaps)}; {advice}"
        )
    return chosen


def _ranges(slots: list[int]) -> str:
    present = set(slots)
    starts, ends = ([s for s in slots if s + step not in present] for step in (-3, 3))
    texts = (
        run_name(start) + (f" to {run_name(end)}" if end > start else "")
        for start, end in zip(starts, ends, strict=True)
    )
    return first_few(texts, 50)


#: By run, name and hour.
_Fields = dict[tuple[float, str, float], list[RawField]]


class Supply:
    """Gives the fields of each hour from the run that is scheduled for it."""

    def __init__(self, slots: dict[int, Run], include_test: bool) -> None:
        leads = range(max(slot + 3 - run.start for slot, run in slots.items()) + 1)
        selection = Selection(parameters=tuple(_KEYS), steps=frozenset(3600 * n for n in leads))
        self._slots, self._scanner = slots, Scanner(Query(selection, include_test=include_test))
        self._files: dict[str, _Fields] = {}

    def field(self, key: str, hour: int) -> RawField | None:
        """Instants come from leads 0 to 2, and intervals from those that end at leads 1 to 3."""
        run = self._slots[(hour - (key in INTERVALS)) // 3 * 3]
        found = [f for path in run.paths for f in self._index(path).get((run.start, key, hour), [])]
        if not found and key != "DSWRF":  # which MSM has had only since 2017-12-05
            raise FormatError(
                f"{', '.join(run.paths)}: the run of {run_name(run.start)} has no {key} "
                f"(parameter {(INSTANTS | INTERVALS)[key]}) for lead {hour - run.start} h"
            )
        for other in found[1:]:
            if not other.is_same_as(found[0]):
                raise SelectionError(
                    f"{found[0].source} and {other.source} hold different {key} for the run of "
                    f"{run_name(run.start)}; leave one of them out"
                )
        return found[0] if found else None

    def _index(self, path: str) -> _Fields:
        if path not in self._files:
            if len(self._files) >= 8:
                del self._files[next(iter(self._files))]
            index, fields = Index(), self._files.setdefault(path, {})
            self._scanner.add(path, load(path), index)
            for entry in filter(_is_surface, index.entries):
                key = _KEYS[entry.field.record.parameter]
                if entry.key.duration == 3600 * (key in INTERVALS):
                    place = _hour(entry.reference), key, _hour(entry.end)
                    fields.setdefault(place, []).append(entry.field)
        return self._files[path]
