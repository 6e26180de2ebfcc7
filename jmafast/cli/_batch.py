"""The arguments and the output that the batch commands share."""

import argparse
import codecs
import sys
from collections.abc import Iterable
from datetime import datetime, tzinfo

from jmafast._paths import check_target, replacing
from jmafast.batch._options import Options
from jmafast.batch._periods import as_zone
from jmafast.batch._results import Result
from jmafast.cli._console import add_work_arguments, checked, report, work_options
from jmafast.export._csv import write_csv
from jmafast.export._tables import Block
from jmafast.grib._catalogue import QUALITY_CLASSES


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="files, folders or globs")
    parser.add_argument("-n", "--name", required=True, help="the field, as `jmafast info` lists it")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: CSV on standard output")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    parser.add_argument(
        "--tz",
        type=checked(as_zone),
        default="UTC",
        help="UTC (default), JST, Asia/Tokyo, +09:00...: for periods, --start, --end and CSV times",
    )
    group = parser.add_argument_group("selection")
    group.add_argument("--level", type=float, help="hPa on isobaric surfaces, m above ground")
    group.add_argument("--level-type", help="such as isobaric or height_above_ground")
    group.add_argument("--member", type=int)
    group.add_argument("--step", type=float, action="append", metavar="HOURS", help="repeatable")
    group.add_argument("--minute", type=int, help="only the fields stamped at this minute")
    for flag in ("--start", "--end"):
        group.add_argument(flag, type=checked(datetime.fromisoformat), metavar="TIME")
    group.add_argument(
        "--quality", choices=[*QUALITY_CLASSES, "any"], help="the worst sunshine class accepted"
    )
    group.add_argument("--include-test", action="store_true", help="keep test transmissions")
    group.add_argument(
        "--errors", choices=["raise", "skip"], default="raise", help="'skip' lists bad files"
    )
    add_work_arguments(parser)


def batch_options(arguments: argparse.Namespace) -> Options:
    if arguments.output:
        check_target(arguments.output, arguments.overwrite)

    def in_zone(time: datetime | None) -> datetime | None:
        return time.replace(tzinfo=arguments.tz) if time and not time.tzinfo else time

    threads, progress = work_options(arguments)
    return Options(
        level=arguments.level,
        level_type=arguments.level_type,
        member=arguments.member,
        step=arguments.step,
        minute=arguments.minute,
        start=in_zone(arguments.start),
        end=in_zone(arguments.end),
        quality=arguments.quality,
        include_test=arguments.include_test,
        errors=arguments.errors,
        threads=threads,
        progress=progress,
    )


def report_gaps(result: Result) -> None:
    for item in result.skipped:
        report(item.reason, "skipped")
    if len(result.missing):
        shown = ", ".join(str(time)[:-3] for time in result.missing[:5])
        more = ", ..." if len(result.missing) > 5 else ""
        report(f"{len(result.missing)} times have no field: {shown}{more} UTC", "missing")


def write_table(blocks: Iterable[Block], output: str | None, overwrite: bool, zone: tzinfo) -> None:
    if output is None:
        write_csv(blocks, sys.stdout.buffer, zone)
        return
    with replacing(output, overwrite) as partial, partial.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        write_csv(blocks, file, zone)
