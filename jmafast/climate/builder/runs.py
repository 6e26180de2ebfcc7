"""Finding MSM's runs in files, and their fields by parameter and time.

Hours count from 1970 on the JST clock, on which the runs start at multiples of three too.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from jmafast._geometry import msm_nodes
from jmafast._geometry.cells import Geometry, Window
from jmafast._index.entries import Entry
from jmafast._index.index import Index
from jmafast._index.reading import read_parts
from jmafast._index.scanner import Scanner
from jmafast._index.search import Search
from jmafast._index.selection import Selection
from jmafast._index.versions import conflict, without_repeats
from jmafast._parallel import Runner
from jmafast._sources.inputs import Input
from jmafast._util.wording import first_few, reasons
from jmafast.climate.physics import nodes as _nodes
from jmafast.climate.physics.times import hour_text
from jmafast.errors import FormatError, SelectionError, Skipped
from jmafast.grib.io.sources import acquire
from jmafast.grib.io.storage import FilePart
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
    """Return the rows and columns in MSM's full grid, or None if this is not a part of it."""
    if grid.kind != "latitude_longitude":
        return None
    (rows, columns), (lat, lon) = grid.shape, (axis.centres for axis in grid.axes())
    row = round((msm_nodes.NORTH - lat[0]) * msm_nodes.ROWS_A_DEGREE)
    column = round((lon[0] - msm_nodes.WEST) * msm_nodes.COLUMNS_A_DEGREE)
    first, last = _nodes.Node(row, column), _nodes.Node(row + rows - 1, column + columns - 1)
    misfit = max(
        abs(lat[[0, -1]] - (first.latitude, last.latitude)).max(),
        abs(lon[[0, -1]] - (first.longitude, last.longitude)).max(),
    )
    inside = min(first) >= 0 and last.row < msm_nodes.ROWS and last.column < msm_nodes.COLUMNS
    return Window(row, rows, column, columns) if inside and misfit < 1e-5 else None


class Run(NamedTuple):
    """A run's fields, and the last hour that they reach."""

    start: int
    last: int
    #: Plain files, whose headers are read again, since those of years would not fit in memory.
    paths: tuple[str, ...]
    #: The fields from archives and streams, which are read only once.
    held: tuple[Entry, ...] = ()


class Inventory(NamedTuple):
    runs: dict[int, Run]
    #: The nodes that every run has.
    domain: Window
    skipped: list[Skipped]
    #: Files in the folders that are not GRIB.
    passed: list[Skipped]


def _selection(leads: int | None) -> Selection:
    steps = None if leads is None else frozenset(3600 * lead for lead in range(leads + 1))
    return Selection(parameters=tuple(_KEYS), steps=steps)


def _origin(entry: Entry) -> tuple[str, int]:
    return entry.source, entry.reference


def _is_temperature(entry: Entry) -> bool:
    return entry.field.record.parameter == INSTANTS["TMP"]


def _extended(run: Run, entries: list[Entry], is_plain: bool) -> Run:
    last = max([run.last, *(int(_hour(each.end)) for each in entries if _is_temperature(each))])
    if is_plain:
        return run._replace(last=last, paths=tuple(dict.fromkeys([*run.paths, entries[0].source])))
    return run._replace(last=last, held=(*run.held, *entries))


def take_inventory(
    inputs: Sequence[Input], include_test: bool, fill_gaps: bool, runner: Runner
) -> Inventory:
    runs: dict[int, Run] = {}
    extents: dict[bytes, Window | None] = {}
    windows, left_out = set(), Index()
    search = Search((_selection(None if fill_gaps else 3),), include_test=True)
    for part in read_parts(inputs, search, runner):
        unused = dict.fromkeys(part.paths, "not an MSM surface run")
        for (source, reference), group in groupby(filter(_is_surface, part.entries), _origin):
            entries, start = list(group), _hour(reference)
            path, own = part.path_of(entries[0]), []
            for entry in entries:
                if entry.key.grid not in extents:
                    extents[entry.key.grid] = extent(entry.field.geometry)
                if (window := extents[entry.key.grid]) and not start % 3:
                    if entry.field.record.is_test and not include_test:
                        unused[path] = "a test transmission"
                    else:
                        own.append(entry)
                        windows |= {window} if _is_temperature(entry) else set()
            if own:
                unused.pop(path, None)
                is_plain = source == path and isinstance(own[0].field.storage, FilePart)
                runs[int(start)] = _extended(
                    runs.get(int(start), Run(int(start), 0, ())), own, is_plain
                )
        for item, _ in part.non_grib_files:
            unused.pop(item.source)
        left_out.failures += part.failures
        left_out.failures += [
            Skipped(path, f"{path}: {why}", "unused") for path, why in unused.items()
        ]
        left_out.notes += part.notes
    runs, skipped = {start: run for start, run in runs.items() if run.last}, left_out.failures
    if not runs:
        raise SelectionError(f"no MSM surface run was found: {reasons(skipped)}")
    top, left = max(w.row for w in windows), max(w.column for w in windows)
    bottom, right = min(w.row + w.rows for w in windows), min(w.column + w.columns for w in windows)
    if top >= bottom or left >= right:
        raise SelectionError("the runs are cut-outs that have no node in common")
    return Inventory(runs, Window(top, bottom - top, left, right - left), skipped, left_out.notes)


def schedule(runs: dict[int, Run], slots: range, fill_gaps: bool) -> dict[int, Run]:
    """Return the run for each three-hourly slot: its own, or else the latest that reaches it."""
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


#: A run's fields, by the base data's name and the hour.
_Fields = dict[tuple[str, float], Entry]


class Supply:
    """Gives the fields of each hour from the run that is scheduled for it."""

    def __init__(self, slots: dict[int, Run], include_test: bool) -> None:
        selection = _selection(max(slot + 3 - run.start for slot, run in slots.items()))
        self._slots, self._scanner = slots, Scanner(Search((selection,), include_test=include_test))
        self._runs: dict[int, _Fields] = {}

    def field(self, key: str, hour: int) -> RawField | None:
        """Instants come from leads 0 to 2, and intervals from those that end at leads 1 to 3."""
        run = self._slots[(hour - (key in INTERVALS)) // 3 * 3]
        found = self._fields(run).get((key, hour))
        if not found and key != "DSWRF":  # MSM has had DSWRF only since 2017-12-05
            sources = dict.fromkeys([*run.paths, *(entry.source for entry in run.held)])
            raise FormatError(
                f"{', '.join(sources)}: the run of {run_name(run.start)} has no {key} "
                f"(parameter {(INSTANTS | INTERVALS)[key]}) for lead {hour - run.start} h"
            )
        return found.field if found else None

    def _fields(self, run: Run) -> _Fields:
        if run.start not in self._runs:
            if len(self._runs) >= 4:
                del self._runs[next(iter(self._runs))]
            for path in run.paths:
                self._scanner.add(*acquire(path))
            fields: _Fields = {}
            entries = [*run.held, *self._scanner.finish().entries]
            of_run = [e for e in entries if _is_surface(e) and _hour(e.reference) == run.start]
            for entry in without_repeats(of_run):
                key = _KEYS[entry.field.record.parameter]
                if entry.key.duration == 3600 * (key in INTERVALS):
                    # Two cut-outs of one run, say, can still want one place.
                    first = fields.setdefault((key, _hour(entry.end)), entry)
                    if first is not entry:
                        raise conflict(first, entry)
            self._runs[run.start] = fields
        return self._runs[run.start]
