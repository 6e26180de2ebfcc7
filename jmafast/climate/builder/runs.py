"""Finding MSM's runs in files, and their fields by parameter and time.

Hours count from 1970 on the JST clock, on which the runs start at multiples of three too.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from jmafast._index.scan import as_wanted, read_fields
from jmafast._util.parallel import Runner, Tick, split
from jmafast._util.wording import first_few, reasons
from jmafast.climate.inputs import nodes as _nodes
from jmafast.climate.physics.arrays import stamp
from jmafast.errors import FormatError, SelectionError, Skipped
from jmafast.grib.field import Field
from jmafast.grib.grids.grid import Window
from jmafast.grib.io.storage import load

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
_NEAR_GROUND = (1, 103)  # code table 4.5


def _hour(time: datetime) -> float:
    return time.timestamp() / 3600 + 9


def run_name(hour: int) -> str:
    return f"{stamp(hour - 9)} UTC"


def _surface_fields(path: str, keys: Iterable[str], leads: float = math.inf) -> list[Field]:
    """Octets spare the full parsing of the later leads, which are most of a run."""
    wanted = as_wanted(parameter for parameter, key in _KEYS.items() if key in keys)
    kept = []
    for field in read_fields(path, load(path), "raise", wanted)[0]:
        section4 = field._record.section4
        if len(section4) >= 34 and section4[7:9] in (b"\0\0", b"\0\x08"):  # templates 4.0 and 4.8
            too_late = section4[17] == 1 and int.from_bytes(section4[18:22]) >= leads  # in hours
            if section4[22] in _NEAR_GROUND and not too_late:
                kept.append(field)
    return kept


def extent(field: Field) -> Window | None:
    """The field's rows and columns in the full grid, if it is MSM's grid or a cut-out."""
    grid = field.grid
    if grid.kind != "latitude_longitude":
        return None
    (rows, columns), lat, lon = grid.shape, grid.latitudes, grid.longitudes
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


def _look(task: tuple[Sequence[str], bool], tick: Tick) -> list[tuple[Run, Window] | Skipped]:
    paths, include_test = task
    found: list[tuple[Run, Window] | Skipped] = []
    for path in paths:
        latest: dict[tuple[float, bytes], Field] = {}
        for field in _surface_fields(path, ["TMP"]):
            key = _hour(field.reference_time), field._record.section3
            latest[key] = max(latest.get(key, field), field, key=lambda each: each.valid_time)
        usable = [(f, start, extent(f)) for (start, _), f in latest.items() if start % 3 == 0]
        for field, start, window in usable:
            if window and field.is_test and not include_test:
                found.append(Skipped(field.source, f"{field.source}: a test transmission"))
            elif window:
                found.append((Run(int(start), int(_hour(field.valid_time)), (path,)), window))
        if not any(window for _, _, window in usable):
            found.append(Skipped(path, f"{path}: not an MSM surface run"))
        tick()
    return found


def take_inventory(paths: Sequence[str], include_test: bool, runner: Runner) -> Inventory:
    runner.stage("reading headers", len(paths), "files")
    parts = split(paths, max(4 * runner.workers, len(paths) // 64))
    runs: dict[int, Run] = {}
    windows, skipped = set(), []
    tasks = [(part, include_test) for part in parts]
    for found in runner.map(_look, tasks, lambda task: len(task[0]), light=len(paths) < 64):
        for item in found:
            if isinstance(item, Skipped):
                skipped.append(item)
                continue
            run, window = item
            known = runs.get(run.start, Run(run.start, run.last, ()))
            runs[run.start] = Run(run.start, max(run.last, known.last), known.paths + run.paths)
            windows.add(window)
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
    known = set(slots)
    starts, ends = ([s for s in slots if s + step not in known] for step in (-3, 3))
    texts = (
        run_name(start) + (f" to {run_name(end)}" if end > start else "")
        for start, end in zip(starts, ends, strict=True)
    )
    return first_few(texts, 50)


class Supply:
    """Gives the fields of each hour from the run that is scheduled for it."""

    def __init__(self, slots: dict[int, Run], include_test: bool) -> None:
        self._slots, self._include_test = slots, include_test
        self._leads = max(slot + 3 - run.start for slot, run in slots.items())
        self._files: dict[str, dict[tuple[float, str, float], list[Field]]] = {}

    def field(self, key: str, hour: int) -> Field | None:
        """Instants come from leads 0 to 2, and intervals from those that end at leads 1 to 3."""
        run = self._slots[(hour - (key in INTERVALS)) // 3 * 3]
        found = [f for path in run.paths for f in self._index(path).get((run.start, key, hour), [])]
        if not found and key != "DSWRF":  # which MSM has had only since 2017-12-05
            raise FormatError(
                f"{', '.join(run.paths)}: the run of {run_name(run.start)} has no {key} "
                f"(parameter {(INSTANTS | INTERVALS)[key]}) for lead {hour - run.start} h"
            )
        for other in found[1:]:
            if other._message() != found[0]._message():
                raise SelectionError(
                    f"{found[0].source} and {other.source} hold different {key} for the run of "
                    f"{run_name(run.start)}; leave one of them out"
                )
        return found[0] if found else None

    def _index(self, path: str) -> dict[tuple[float, str, float], list[Field]]:
        if path not in self._files:
            if len(self._files) >= 8:
                del self._files[next(iter(self._files))]
            index: dict[tuple[float, str, float], list[Field]] = {}
            for field in _surface_fields(path, INSTANTS | INTERVALS, self._leads):
                key, (start, end) = _KEYS[field.parameter], map(_hour, field._interval())
                if end - start == (key in INTERVALS) and (self._include_test or not field.is_test):
                    index.setdefault((_hour(field.reference_time), key, end), []).append(field)
            self._files[path] = index
        return self._files[path]
