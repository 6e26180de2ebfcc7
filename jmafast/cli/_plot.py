"""Draw one field as a map (.png, .jpg, .pdf or .svg)."""

import argparse
import warnings

from jmafast import JmafastWarning, SelectionError
from jmafast._convert import find_layers
from jmafast._index.selection import as_time, choices, matcher
from jmafast._layers import Layer
from jmafast._plot.maps import Style
from jmafast._plot.pictures import check_picture, save_picture
from jmafast._util.wording import first_few
from jmafast.batch.options import Options, runner_for
from jmafast.cli._console import add_bbox_argument, checked, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="FILE", help="files, folders or globs")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="its suffix chooses")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    add = parser.add_argument_group("selection").add_argument
    add("-n", "--name", help="the field, as `jmafast info` lists it")
    add("--level", type=float, help="hPa on isobaric surfaces, m above ground")
    add("--level-type", help="such as isobaric or height_above_ground")
    add("--member", type=int)
    add("--step", type=float, metavar="HOURS")
    add("--time", type=checked(as_time), help="the valid time; UTC unless it has an offset")
    add("--index", type=int, metavar="N", help="the field's number in `jmafast info`")
    group = parser.add_argument_group("appearance")
    add_bbox_argument(group)
    group.add_argument("--cmap", help="a matplotlib colour map")
    for flag in ("--vmin", "--vmax"):
        group.add_argument(flag, type=float, help="in the units of the colour bar")
    group.add_argument("--title")


def run(arguments: argparse.Namespace) -> int:
    check_picture(arguments.output, arguments.overwrite)
    warnings.simplefilter("ignore", JmafastWarning)  # the title says TEST
    options = Options(quality="any", include_test=True)
    with runner_for(options) as runner:
        names = [arguments.name] if arguments.name else []
        layers, problems, _ = find_layers(arguments.sources, names, options, runner)
    for item in problems:
        report(item.reason, "skipped")
    style = Style(*(getattr(arguments, key) for key in Style._fields))
    save_picture(_choose(layers, arguments), arguments.output, arguments.overwrite, style)
    return 0


def _choose(layers: list[Layer], arguments: argparse.Namespace) -> Layer:
    keys = "level", "level_type", "member", "time", "step"
    matches = matcher(**{key: getattr(arguments, key) for key in keys})
    found = [layer for layer in layers if matches(layer.header)]
    if arguments.index is not None:
        found = [x for x in found if any(e.header().index == arguments.index for e, _ in x.pieces)]
    elif {layer.header.name for layer in found} == {"sunshine_duration", "sunshine_quality"}:
        found = [layer for layer in found if layer.header.name == "sunshine_duration"]
    if len(found) == 1:
        return found[0]
    fields = [layer.header for layer in found or layers]
    names = dict.fromkeys(field.name for field in fields)
    ways = f"--index ({first_few(dict.fromkeys(str(field.index) for field in fields), 12)})"
    if len(names) > 1:
        ways = f"--name ({first_few(names, 30)}) or {ways}"
    elif not (told := choices(fields)).startswith(("grid", "position")):
        ways = f"{told} or {ways}"
    problem = f"{len(found)} fields match" if found else "no field matches"
    raise SelectionError(f"{problem}; choose by {ways}")
