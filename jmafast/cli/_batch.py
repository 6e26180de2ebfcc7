"""The arguments and the output that the batch commands share."""

import argparse
import sys
from collections.abc import Iterable
from datetime import datetime

from jmafast._util.wording import first_few
from jmafast._writers.csv import write_csv
from jmafast._writers.tables import result_blocks
from jmafast._writers.write import format_of
from jmafast.batch.options import Options
from jmafast.batch.periods import as_zone
from jmafast.batch.results import Aggregate, Series
from jmafast.cli._console import add_work_arguments, checked, report, work_options
from jmafast.grib.catalogue.parameters import QUALITY_CLASSES


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", "--name", required=True, help="the field, as `jmafast info` lists it")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="its suffix chooses; default: CSV on standard output"
    )
    add_batch_arguments(parser)


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="files, folders or globs")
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


def check_output(arguments: argparse.Namespace, refused: Iterable[str] = ()) -> None:
    if arguments.output:
        format_of(arguments.output, arguments.overwrite, refused)


def deliver(result: Series | Aggregate, arguments: argparse.Namespace) -> None:
    for item in result.skipped:
        report(item.reason, "skipped")
    if len(result.missing):
        times = first_few((str(time)[:-3] for time in result.missing), 5)
        report(f"no field for {times} (UTC)", "missing")
    if arguments.output:
        result.write(arguments.output, overwrite=arguments.overwrite, tz=arguments.tz)
    else:
        write_csv(result_blocks(result), sys.stdout.buffer, arguments.tz)
