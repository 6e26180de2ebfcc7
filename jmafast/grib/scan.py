"""From a source's content to its fields, and what could not be read."""

from __future__ import annotations

from collections.abc import Container, Iterable
from functools import partial
from typing import TYPE_CHECKING, Literal

from jmafast._kernels.grib.scan import scan
from jmafast._util.limits import exceeded, limits
from jmafast._util.wording import reasons
from jmafast.errors import FormatError, JmafastError, Skipped, UnsupportedError
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.io.sources import NotGribError, Unwrapper, container
from jmafast.grib.io.storage import OpenPart, Storage
from jmafast.grib.raw import RawField

if TYPE_CHECKING:
    from jmafast._kernels.grib.records import Record

Errors = Literal["raise", "skip"]


def check_errors(errors: str) -> None:
    if errors not in ("raise", "skip"):
        raise ValueError(f"errors must be 'raise' or 'skip', not {errors!r}")


def as_wanted(parameters: Iterable[tuple[int, int, int]]) -> frozenset[int]:
    """Each (discipline, category, number) in the form that `scan` looks up."""
    return frozenset(d << 16 | c << 8 | n for d, c, n in parameters)


def find_fields(
    name: str, storage: Storage, errors: Errors, wanted: Container[int] | None = None
) -> tuple[list[RawField], list[Skipped]]:
    """`wanted` spares the objects of other parameters: see `scan`."""
    found: list[RawField] = []
    skipped: list[Skipped] = []
    total, report = 0, partial(_report, errors, skipped)
    plain = container(storage) is None
    streams = [(name, storage, False)] if plain else Unwrapper(report).streams(name, storage)
    for where, stream, member in streams:
        room = limits.fields - total
        if isinstance(stream, memoryview):
            records, faults, count = scan(stream, room, errors == "skip", wanted)
        else:
            with OpenPart(stream) as opened:
                records, faults, count = scan(opened, room, errors == "skip", wanted)
        if count > room or len(faults) > room:
            raise exceeded(name, "too many fields", "fields")
        for offset, index, edition, text in faults:
            kind = UnsupportedError if edition == 1 else FormatError
            report(where, kind(f"{where}, field {total + index} (from byte {offset}): {text}"))
        if not count and not faults:
            kind = NotGribError if member else FormatError
            report(where, kind(f"{where}: {_not_grib(stream)}"))
        for k, record in enumerate(records, 1):
            paired = k < len(records) and _is_quality_of(record, records[k])
            found.append(RawField(where, stream, record, total, records[k] if paired else None))
        total += count
    if total:
        return found, skipped
    if [item.source for item in skipped] == [name]:
        raise FormatError(skipped[0].reason)
    raise FormatError(f"{name}: no GRIB2 field could be read: {reasons(skipped) or 'it is empty'}")


def _report(errors: Errors, skipped: list[Skipped], where: str, error: JmafastError) -> None:
    if errors == "raise" and not isinstance(error, NotGribError):
        raise error from None
    skipped.append(Skipped(where, str(error)))


def _is_quality_of(record: Record, following: Record) -> bool:
    return (
        following.parameter == SUNSHINE_QUALITY
        and record.parameter == SUNSHINE
        and (record.section1, record.section3) == (following.section1, following.section3)
    )


def _not_grib(stream: Storage) -> str:
    head = bytes(stream[:256])
    if not head:
        return "the file is empty"
    if b"<html" in head.lower() or head.lower().lstrip().startswith((b"<!doctype", b"<?xml")):
        return "this is an HTML or XML page, not GRIB2; a download may have failed"
    if head.startswith(b"GRIB") and len(head) >= 8:
        return f"section 0: there is no GRIB edition {head[7]}"
    if b"GRIB".startswith(head[:4]):
        return "the file ends inside section 0"
    return f"no GRIB message was found; the file begins with {head[:16]!r}"
