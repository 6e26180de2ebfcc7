"""Draw one field as a map (.png, .jpg, .pdf or .svg)."""

import argparse
import sys

from jmafast import SelectionError
from jmafast._index.advice import choices
from jmafast._index.entries import Entries, Entry, fields_in
from jmafast._index.keys import sections_of
from jmafast._index.selection import read_selection
from jmafast._labelling import layer_of_entry
from jmafast._parallel import Runner
from jmafast._plot.maps import draw_maps
from jmafast._plot.style import Style
from jmafast._query.series import all_pictures, index_for
from jmafast._transforms.query import Query
from jmafast._util.time_text import RelativeTime
from jmafast._util.times import as_time
from jmafast._util.wording import first_few
from jmafast._writers.formats import write_figure
from jmafast.cli._addresses import access_of, add_address_arguments
from jmafast.cli._batch import add_conflicts_argument, check_output
from jmafast.cli._console import (
    add_bbox_argument,
    add_selection_arguments,
    as_source,
    checked,
    report,
)
from jmafast.grib.field import Field


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=as_source,
        metavar="FILE",
        help="files, folders, globs, URLs or '-'",
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="its suffix chooses")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    add = add_selection_arguments(parser).add_argument
    add("-n", "--name", help="the field, as `jmafast info` lists it")
    add(
        "--time",
        type=checked(as_time),
        help="the valid time; UTC unless it has a zone. With 'now' or -6h, the last until then",
    )
    add("--runs", choices=["latest"], help="each time from the newest run that has it")
    add("--increments", action="store_true", help="each step's part of a running total")
    add("--index", type=int, metavar="N", help="the field's number in `jmafast info`")
    add_conflicts_argument(parser)
    group = parser.add_argument_group("appearance")
    add_bbox_argument(group)
    group.add_argument("--cmap", help="a matplotlib colour map")
    for flag in ("--vmin", "--vmax"):
        group.add_argument(flag, type=float, help="in the units of the colour bar")
    group.add_argument("--title")
    add_address_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output(arguments, ["figure"])
    selection = read_selection({"name": arguments.name})
    query = Query(
        selection,
        "raise",
        True,
        None if "global_radiation" in selection.names else "any",  # doubtful sunshine is marked
        arguments.runs,
        arguments.increments,
        conflicts=arguments.conflicts,
    )
    with Runner(progress=sys.stderr.isatty(), access=access_of(arguments)) as runner:
        index = index_for(arguments.sources, query, runner)
    if arguments.index is not None:
        index.entries = _without_other_versions(index.entries, arguments.index)
    index.entries = all_pictures(index, query)
    for item in index.failures:
        report(item, "skipped")
    layer = layer_of_entry(index.entries, _choose(index.entries, arguments))
    style = Style(*(getattr(arguments, key) for key in Style._fields))
    write_figure(lambda: draw_maps([layer], style)[0].figure, arguments.output, arguments.overwrite)
    return 0


def _without_other_versions(entries: Entries, number: int) -> Entries:
    """Of several versions of a field in one file, keep the one with this number, or the first."""
    chosen: dict[object, int] = {}
    for position, entry in enumerate(entries):
        place = entry.identity, entry.source
        if place not in chosen or entry.header().index == number:
            chosen[place] = position
    return entries.take(list(chosen.values()))


def _numbers(entry: Entry) -> list[int]:
    return [Field(raw).index for raw in fields_in(entry.cells)]


def _choose(entries: Entries, arguments: argparse.Namespace) -> int:
    """Return the position of the one entry that the flags select."""
    selection = read_selection(vars(arguments) | {"name": None})
    if isinstance(arguments.time, RelativeTime):  # hardly any field is valid at that very second
        latest, selection = arguments.time.timestamp(), selection._replace(time=None)
    else:
        latest = None
    found = {
        position: entry
        for position, entry in enumerate(entries)
        if selection.describes(entry.header())
        and all(map(selection.has_grid, sections_of(entry.key.grid)[:1]))
        and (entry.has_times or not selection.selects_times)
        and selection.covers(entry.start, entry.end, entry.reference)
    }
    if latest is not None:
        ends = (entry.end for entry in found.values() if entry.has_times and entry.end <= latest)
        newest = max(ends, default=None)
        found = {k: entry for k, entry in found.items() if entry.end == newest}
    if arguments.index is not None:
        found = {k: entry for k, entry in found.items() if arguments.index in _numbers(entry)}
    elif {entry.key.name for entry in found.values()} == {"sunshine_duration", "sunshine_quality"}:
        found = {k: entry for k, entry in found.items() if entry.key.name == "sunshine_duration"}
    if len(found) == 1:
        return next(iter(found))
    fields = [entry.header() for entry in found.values() or entries]
    names = dict.fromkeys(field.short_name for field in fields)
    ways = f"--index ({first_few(dict.fromkeys(str(field.index) for field in fields), 12)})"
    if len(names) > 1:
        ways = f"--name ({first_few(names, 30)}) or {ways}"
    elif told := choices(fields):
        ways = f"{told} or {ways}"
    problem = f"{len(found)} fields match" if found else "no field matches"
    raise SelectionError(f"{problem}; choose by {ways}")
