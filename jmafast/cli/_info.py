"""List the fields of GRIB2 files. A file that cannot be read is reported, and the rest go on."""

import argparse
import json
import math
import warnings
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

import jmafast
from jmafast import Field, FormatError, JmafastError, Product, Skipped, UnsupportedError
from jmafast._index.reading import judge_non_grib_files
from jmafast._sources.addresses import Address
from jmafast._sources.downloads import Downloads
from jmafast._sources.inputs import Sources, expand, is_searched
from jmafast._util.wording import failure, warn_skipped
from jmafast.cli._addresses import access_of, add_address_arguments
from jmafast.cli._console import as_source, print_table, report
from jmafast.grib.io.sources import (
    Content,
    NotGribError,
    acquired,
    check_is_grib,
    name_of,
    note_damage,
)
from jmafast.grib.labels import covers, extra_columns
from jmafast.grib.scan import Reading

Entry = dict[str, Any]

_ATTRIBUTES = (
    *("index", "source", "name", "long_name", "long_name_ja", "units", "standard_name"),
    *("parameter", "reference_time", "start_time", "valid_time", "statistic", "level_type"),
    *("level", "level_units", "member", "threshold", "is_test", "product_template", "packing"),
    *("second_level", "ranges", "data_type", "short_name", "variant", "offset", "length"),
)
_STATISTICS = ("missing", "min", "mean", "max")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=as_source,
        metavar="FILE",
        help="files, folders, globs, URLs or '-'",
    )
    parser.add_argument("--stats", action="store_true", help="decode, and add min, mean and max")
    parser.add_argument("--json", action="store_true", help="print a JSON list, an item a file")
    parser.add_argument(
        "--errors",
        choices=["raise", "skip"],
        default="raise",
        help="'skip' lists the good messages of a damaged file",
    )
    add_address_arguments(parser)


class _Inventory(NamedTuple):
    name: str
    products: list[Product]
    #: Without their packed data.
    fields: list[Field]
    entries: list[Entry]
    skipped: list[Skipped]


def run(arguments: argparse.Namespace) -> int:
    warnings.simplefilter("ignore", jmafast.TestTransmissionWarning)  # the inventory says it
    files, failed = [], False
    for given in arguments.files:
        for inventory, problems in _inventories(given, arguments):
            if inventory and arguments.json:
                name, products, _, entries, skipped = inventory
                listed = {"file": name, "products": [product.name for product in products]}
                files.append(
                    listed | {"fields": entries, "skipped": [s._asdict() for s in skipped]}
                )
            elif inventory:
                _print_inventory(inventory)
            for problem in {str(problem): problem for problem in problems}.values():
                report(problem)
            failed |= bool(problems)
    if arguments.json:
        print(json.dumps(files, indent=2, default=lambda time: time.isoformat()[:19] + "Z"))
    return int(failed)


def _inventories(
    given: Sources, arguments: argparse.Namespace
) -> Iterator[tuple[_Inventory | None, list[Exception]]]:
    """Of each file of a path, folder or glob, with its problems."""
    try:
        inputs, passed = expand(given, access_of(arguments))
    except (JmafastError, OSError) as error:
        yield None, [error]
        return
    non_grib_files = []
    with Downloads(each for each in inputs if isinstance(each, Address)) as downloads:
        for source in inputs:
            problems: list[Exception] = []
            try:
                with acquired(source, 0, downloads) as (name, content):
                    if is_searched(source):
                        check_is_grib(name, content)
                    reading = Reading(name, arguments.errors)
                    inventory = _inventory(name, content, reading, arguments.stats, problems)
                if reading.damaged:
                    note_damage(source)
            except (JmafastError, OSError) as error:
                if isinstance(error, NotGribError) and is_searched(source):
                    non_grib_files.append((failure(name_of(source), error), error.is_like_download))
                else:
                    yield None, [error]
            else:
                yield inventory, problems
    judged = judge_non_grib_files(non_grib_files, inputs, "skip")
    for item in (*passed, *judged.notes):
        report(item.reason, "skipped")
    yield None, [FormatError(item.reason) for item in judged.failures]


def _inventory(
    name: str, content: Content, reading: Reading, stats: bool, problems: list[Exception]
) -> _Inventory:
    """A field is described while its piece is at hand, so that no packed data is kept."""
    headers, entries = [], []
    for _, fields in reading.pieces(content):
        for raw in fields:
            entries.append(_describe(Field(raw), stats, problems))
            headers.append(Field(raw.header()))
    products = dict.fromkeys(field.product for field in headers)
    warn_skipped(reading.skipped, 2)
    return _Inventory(name, [each for each in products if each], headers, entries, reading.skipped)


def _describe(field: Field, stats: bool, problems: list[Exception]) -> Entry:
    """What cannot be known is None. Damage is a problem; an unknown template is not."""
    entry: Entry = dict.fromkeys(_ATTRIBUTES)
    entry |= {"product": field.product and field.product.name, "grid": None}
    for key in entry:
        try:
            if key == "grid":
                grid = field.grid
                entry[key] = {"kind": grid.kind, "shape": grid.shape, "bounds": None}
                entry[key]["bounds"] = grid.bounds
            elif key != "product":
                entry[key] = getattr(field, key)
        except UnsupportedError:
            pass
        except JmafastError as error:
            problems.append(error)
    if stats:
        entry |= dict.fromkeys(_STATISTICS)
        try:
            entry |= _statistics(field)
        except JmafastError as error:
            problems.append(error)
    return entry


def _statistics(field: Field) -> Entry:
    values = field.values(np.float64)
    present = values[~np.isnan(values)]
    found: Entry = {"missing": values.size - present.size}
    if present.size:
        with np.errstate(all="ignore"):
            figures = {"min": present.min(), "mean": present.mean(), "max": present.max()}
        found |= {key: float(value) for key, value in figures.items() if math.isfinite(value)}
    return found


def _print_inventory(inventory: _Inventory) -> None:
    name, products, grib, entries, _ = inventory
    print(name)
    for product in products:
        print(f"  product    {product.long_name}  {product.long_name_ja}")
    if any(entry["is_test"] for entry in entries):
        print("  status     TEST TRANSMISSION")
    references = sorted({entry["reference_time"] for entry in entries} - {None})
    if references:
        last = f" to {_time(references[-1])}" if len(references) > 1 else ""
        print(f"  reference  {_time(references[0])}{last} UTC")
    grids = list(dict.fromkeys(_grid(entry["grid"]) for entry in entries))
    for text in grids if len(grids) <= 4 else [f"{len(grids)} different grids"]:
        print(f"  grid       {text}")
    header = ("#", "name", "units", "level", "member", "valid (UTC)", "covers", "shape", "packing")
    rows = [_row(field, entry) for field, entry in zip(grib, entries, strict=True)]
    # A field's number, packing and values do not say which series it belongs to.
    extra = extra_columns(grib, [row[1 : header.index("packing")] for row in rows])
    rows = [[*row, *more] for row, *more in zip(rows, *extra.values(), strict=True)]
    print_table((*header, *_STATISTICS, *extra), rows, ("#", "member", *_STATISTICS))
    print()


def _time(time: datetime | None) -> str:
    return "?" if time is None else f"{time:%Y-%m-%d %H:%M}"


def _grid(grid: Entry | None) -> str:
    if grid is None:
        return "damaged"
    text = "{} x {}, {}".format(*grid["shape"], grid["kind"].replace("_", " "))
    if grid["bounds"] is None:
        return f"{text}, no coordinates"
    west, south, east, north = grid["bounds"]
    return f"{text}, {south:g} to {north:g} N, {west:g} to {east:g} E"


def _row(field: Field, entry: Entry) -> list[str]:
    level = (entry["level_type"] or "?").replace("_", " ")
    if entry["level"] is not None:
        units = entry["level_units"]
        level = f"{entry['level']:g} {units}" if units else f"{level} {entry['level']:g}"
    return [
        str(entry["index"]),
        entry["short_name"],
        entry["units"] or "",
        level,
        "" if entry["member"] is None else str(entry["member"]),
        _time(entry["valid_time"]),
        covers(field) if entry["start_time"] != entry["valid_time"] else "",
        "{}x{}".format(*entry["grid"]["shape"]) if entry["grid"] else "?",
        entry["packing"],
        str(entry["missing"]) if entry.get("missing") is not None else "",
        *("" if entry.get(key) is None else f"{entry[key]:.6g}" for key in _STATISTICS[1:]),
    ]
