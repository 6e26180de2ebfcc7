"""`jmafast.open`, and the list of fields that it gives."""

import warnings
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal, Self, overload

from jmafast._kernels.scan import scan
from jmafast._limits import exceeded, limits
from jmafast.errors import (
    FormatError,
    JmafastError,
    JmafastWarning,
    SelectionError,
    Skipped,
    UnsupportedError,
)
from jmafast.grib._catalogue import SUNSHINE, SUNSHINE_QUALITY, Product
from jmafast.grib._field import Field
from jmafast.grib._select import Step, Time, choices, matcher
from jmafast.grib._sources import NotGribError, Source, Unwrapper, acquire, container
from jmafast.grib._storage import Storage, held

if TYPE_CHECKING:
    from jmafast._kernels.scan import Record

Errors = Literal["raise", "skip"]


class GribFile(Sequence[Field]):
    """Every field of every message of a source, in file order.

    It holds no descriptor, and its fields stay usable after it is closed.
    """

    def __init__(self, name: str, fields: list[Field], skipped: list[Skipped]) -> None:
        #: The path, or a stand-in such as "<bytes>".
        self.name = name
        #: What was left out: archive members that are not GRIB and, if asked, damaged messages.
        self.skipped = tuple(skipped)
        self._fields = fields

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Nothing is held open; this is here so that a GribFile can stand where a file does."""

    def __len__(self) -> int:
        return len(self._fields)

    def __iter__(self) -> Iterator[Field]:
        return iter(self._fields)

    def __contains__(self, item: object) -> bool:
        return item in self.names if isinstance(item, str) else item in self._fields

    @overload
    def __getitem__(self, key: int | str) -> Field: ...
    @overload
    def __getitem__(self, key: slice) -> list[Field]: ...
    def __getitem__(self, key: int | str | slice) -> Field | list[Field]:
        if not isinstance(key, str):
            try:
                return self._fields[key]
            except IndexError:
                raise IndexError(
                    f"{self.name} has {len(self)} fields, and no field {key}"
                ) from None
        found = self.select(name=key)
        if len(found) == 1:
            return found[0]
        if not found:
            raise SelectionError(f"{self.name} has no {key!r}; it has {', '.join(self.names)}")
        raise SelectionError(
            f"{self.name} has {len(found)} fields named {key!r}; "
            f"use select() or an index to choose by {choices(found)}"
        )

    @property
    def names(self) -> list[str]:
        """The distinct field names, in file order."""
        return list(dict.fromkeys(field.name for field in self._fields))

    @property
    def products(self) -> list[Product]:
        """The JMA products recognised in the content, in file order."""
        found = (field.product for field in self._fields)
        return list(dict.fromkeys(product for product in found if product))

    def select(
        self,
        name: str | None = None,
        *,
        parameter: tuple[int, int, int] | None = None,
        level: float | None = None,
        level_type: str | None = None,
        member: int | None = None,
        time: Time | None = None,
        step: Step | None = None,
    ) -> list[Field]:
        """The fields that match all that is given.

        `level` is in the field's `level_units` (hPa on isobaric surfaces). `time` is the valid
        time, in UTC unless it says otherwise. `step` is a timedelta, or hours.
        """
        matches = matcher(name, parameter, level, level_type, member, time, step)
        return [field for field in self._fields if matches(field)]

    def _repr_html_(self) -> str:
        from jmafast.grib._html import file_html

        return file_html(self)

    def __repr__(self) -> str:
        return f"<GribFile {self.name}: {len(self)} fields ({first_few(self.names)})>"


def first_few(items: Iterable[str], most: int = 6) -> str:
    listed = list(items)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def open(source: Source, *, errors: Errors = "raise") -> GribFile:
    """Read the headers of a GRIB2 source: a path, a bytes-like object or a binary file.

    gzip, xz, bz2, tar and zip are recognised by content. With `errors="skip"`, damaged messages
    and archive members are left out, with a warning, and listed in `skipped`.
    """
    check_errors(errors)
    name, storage = acquire(source)
    fields, skipped = read_fields(name, storage, errors)
    if skipped:
        reasons = first_few((item.reason for item in skipped), 3)
        warnings.warn(f"skipped {reasons}", JmafastWarning, stacklevel=2)
    return GribFile(name, fields, skipped)


def check_errors(errors: str) -> None:
    if errors not in ("raise", "skip"):
        raise ValueError(f"errors must be 'raise' or 'skip', not {errors!r}")


def read_fields(
    name: str, storage: Storage, errors: Errors = "raise", wanted: Container[int] | None = None
) -> tuple[list[Field], list[Skipped]]:
    """Scan a source. `wanted` spares the objects of other parameters: see `scan`."""
    fields: list[Field] = []
    skipped: list[Skipped] = []

    def report(where: str, error: JmafastError) -> None:
        if errors == "raise" and not isinstance(error, NotGribError):
            raise error from None
        skipped.append(Skipped(where, str(error)))

    total = 0
    plain = container(storage) is None  # the usual case, spared the set-up
    streams = [(name, storage, False)] if plain else Unwrapper(report).streams(name, storage)
    for where, stream, member in streams:
        with held(stream) as opened:
            records, faults, count = scan(opened, limits.fields - total, errors == "skip", wanted)
        if total + max(count, len(faults)) > limits.fields:
            raise exceeded(name, "too many fields", "fields")
        for offset, index, edition, text in faults:
            kind = UnsupportedError if edition == 1 else FormatError
            report(where, kind(f"{where}, field {total + index} (from byte {offset}): {text}"))
        if not count and not faults:
            kind = NotGribError if member else FormatError
            report(where, kind(f"{where}: {_not_grib(stream)}"))
        for record, following in zip_longest(records, records[1:]):
            paired = following is not None and _is_quality_of(record, following)
            fields.append(Field(where, stream, record, total, following if paired else None))
        total += count
    if not total and [item.source for item in skipped] == [name]:
        raise FormatError(skipped[0].reason)
    if not total:
        reasons = first_few((item.reason for item in skipped), 3)
        raise FormatError(f"{name}: no GRIB2 field could be read: {reasons or 'it is empty'}")
    return fields, skipped


def _is_quality_of(record: "Record", following: "Record") -> bool:
    return (
        (following[1], following[5][9], following[5][10]) == SUNSHINE_QUALITY
        and (record[1], record[5][9], record[5][10]) == SUNSHINE
        and (record[2], record[4]) == (following[2], following[4])  # the same time and grid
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
