"""Make an index file of GRIB2 files, or bring it up to date. Every command takes it as a source."""

import argparse

import jmafast
from jmafast.cli._addresses import add_address_arguments, address_options
from jmafast.cli._console import add_work_arguments, report, work_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="SOURCE", help="files, folders, globs or URLs"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the index, such as rain.index"
    )
    add_work_arguments(parser)
    add_address_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    threads, progress = work_options(arguments)
    done = jmafast.index(
        arguments.sources,
        arguments.output,
        threads=threads,
        progress=progress,
        **address_options(arguments),
    )
    counts = f"files: {done.files:,}; read now: {done.read:,}; removed: {done.removed:,}"
    report(f"{arguments.output}: {counts}", "indexed")
    return 0
