"""Make ArcClimate base data from MSM surface files. Run it again to resume, or to add new runs."""

import argparse
from pathlib import Path

from jmafast import climate
from jmafast._util.paths import protect_inputs
from jmafast.cli._addresses import add_address_arguments, address_options
from jmafast.cli._console import (
    add_bbox_argument,
    add_work_arguments,
    as_source,
    report,
    work_options,
)
from jmafast.cli._points import add_points_arguments, load_points
from jmafast.climate.builder.build import STORE_FORMATS
from jmafast.climate.inputs.manifest import base_data_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        type=as_source,
        metavar="FILES",
        help="files, folders, globs, URLs or '-'",
    )
    add("-o", "--output", required=True, metavar="DIR", help="for arcclimate --msm_file_dir")
    add("--format", choices=STORE_FORMATS, help="default: csv, or what DIR already holds")
    add_bbox_argument(parser)
    nodes = parser.add_mutually_exclusive_group()
    nodes.add_argument("--sites", metavar="FILE", help="only the four nodes round each point")
    nodes.add_argument("--land", action="store_true", help="only the nodes near Japan's land")
    add_points_arguments(parser)
    add("--data-dir", metavar="DIR", help="the height tables, which --land needs")
    add("--offline", action="store_true", help="use no network")
    add("--fill-gaps", action="store_true", help="take a missing run from an earlier one's leads")
    add("--cap", action="store_true", default=None, help="no estimate above the sun's own supply")
    add("--include-test", action="store_true", help="use test transmissions")
    add_work_arguments(parser)
    add_address_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    threads, progress = work_options(arguments)
    sites = nodes = None
    if arguments.sites:
        written = base_data_in(Path(arguments.output), arguments.format == "zarr")
        protect_inputs(written, [arguments.sites])
        sites = load_points(arguments.sites, arguments, elevations=False)
    elif arguments.land:
        nodes = climate.land_nodes(arguments.data_dir, offline=arguments.offline)
    built = climate.build(
        arguments.sources,
        arguments.output,
        format=arguments.format,
        bbox=arguments.bbox,
        sites=sites,
        nodes=nodes,
        fill_gaps=arguments.fill_gaps,
        cap=arguments.cap,
        include_test=arguments.include_test,
        threads=threads,
        progress=progress,
        **address_options(arguments),
    )
    for missing, stand_in in built.filled.items():
        report(f"the run of {missing} from that of {stand_in}", "filled")
    if built.excess:
        report(f"{built.excess} solar estimates exceeded the extraterrestrial irradiation", "note")
    span = f"{built.first}:00 to {built.last}:00 JST"
    report(f"{built.nodes} nodes as {built.format}, {span}; {built.added} hours new", "built")
    return 0
