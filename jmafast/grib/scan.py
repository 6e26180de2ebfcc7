"""From a source's content to its fields, a piece at a time, and what could not be read."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from typing import TYPE_CHECKING, Literal

from jmafast._kernels.grib.records import Record
from jmafast._kernels.grib.scan import scan
from jmafast._sources.signatures import container
from jmafast._util.limits import exceeded, limits
from jmafast._util.wording import reasons
from jmafast.errors import FormatError, JmafastError, Skipped, UnsupportedError
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.io.sources import Content, NotGribError, Piece
from jmafast.grib.io.storage import FilePart, OpenPart, Storage
from jmafast.grib.raw import RawField

if TYPE_CHECKING:
    from jmafast._parallel import Pool

Errors = Literal["raise", "skip"]
_JUNK = 0  # the edition of a fault that spoils no message


def check_errors(errors: str) -> None:
    if errors not in ("raise", "skip"):
        raise ValueError(f"errors must be 'raise' or 'skip', not {errors!r}")


def as_wanted(parameters: Iterable[tuple[int, int, int]]) -> frozenset[int]:
    """Each (discipline, category, number) in the form that `scan` looks up."""
    return frozenset(d << 16 | c << 8 | n for d, c, n in parameters)


class Reading:
    """One pass over a source. `wanted` spares the objects of other parameters: see `scan`."""

    def __init__(self, name: str, errors: Errors, wanted: Container[int] | None = None) -> None:
        self._name, self._errors, self._wanted = name, errors, wanted
        #: All that was left out, and the files and members among that which are damaged.
        self.skipped: list[Skipped] = []
        self.damaged: set[str] = set()
        self._total = self._made = 0
        self._not_grib: JmafastError | None = None

    def pieces(
        self, content: Content, helpers: Pool | None = None
    ) -> Iterator[tuple[Piece, list[RawField]]]:
        """Each piece that holds GRIB2, and its wanted fields."""
        if isinstance(content, Storage) and container(content) is None:
            piece = Piece(self._name, content)
            if (fields := self._scan(piece)) is not None:
                yield piece, fields
        else:
            from jmafast.grib.io.unwrap import Unwrapper

            unwrapper = Unwrapper(self.report, helpers)
            for piece in unwrapper.pieces(self._name, content):
                fields = self._scan(piece)
                unwrapper.note(piece, fields is not None)
                if fields is not None:
                    yield piece, fields
        if not self._total:
            raise self._nothing()

    def _scan(self, piece: Piece) -> list[RawField] | None:
        where, storage, _, base = piece
        room, first = limits.fields, self._total
        if isinstance(storage, FilePart):
            with OpenPart(storage) as opened:
                records, faults, count = scan(opened, room, self._errors == "skip", self._wanted)
        else:
            records, faults, count = scan(storage, room, self._errors == "skip", self._wanted, base)
        self._total += count
        self._made += len(records) + len(faults)
        if count > room or self._made > room:
            raise exceeded(self._name, "too many fields", "fields")
        for offset, index, edition, text in faults:
            if edition == _JUNK:
                self.skipped.append(Skipped(where, f"{where}, from byte {base + offset}: {text}"))
            else:
                kind = UnsupportedError if edition == 1 else FormatError
                place = f"{where}, field {first + index} (from byte {base + offset})"
                self.report(where, kind(f"{place}: {text}"))
        if not count:
            if not faults and not base:
                self.report(where, not_grib(where, storage))
            return None
        fields = [RawField(where, storage, record, first) for record in records]
        for k in range(1, len(records)):
            if records[k].parameter == SUNSHINE_QUALITY and _is_pair(records[k - 1], records[k]):
                fields[k - 1].quality = records[k]
        return fields

    def report(self, where: str, error: JmafastError) -> None:
        """Raise or list a fault of the source or of a member."""
        if isinstance(error, NotGribError):
            self._not_grib = error if where == self._name else None
        elif self._errors == "raise":
            raise error from None
        else:
            self.damaged.add(where)
        self.skipped.append(Skipped(where, str(error)))

    def _nothing(self) -> JmafastError:
        if [item.source for item in self.skipped] == [self._name]:
            return self._not_grib or FormatError(self.skipped[0].reason)
        kind = FormatError if self.damaged else NotGribError
        return kind(
            f"{self._name}: no GRIB2 field could be read: {reasons(self.skipped) or 'it is empty'}"
        )


def _is_pair(record: Record, quality: Record) -> bool:
    is_same_place = (record.section1, record.section3) == (quality.section1, quality.section3)
    return is_same_place and record.parameter == SUNSHINE


def not_grib(where: str, storage: Storage) -> JmafastError:
    head = bytes(storage[:256])
    if (
        head.startswith(b"GRIB")
        and len(head) >= 8
        and not head[4:8].decode("latin-1").isprintable()
    ):
        return FormatError(f"{where}: section 0: there is no GRIB edition {head[7]}")
    if head and len(head) < 8 and b"GRIB".startswith(head[:4]):
        return FormatError(f"{where}: the file ends inside section 0")
    text = head.lower().lstrip()
    if head and b"<html" not in text and not text.startswith((b"<!doctype", b"<?xml")):
        return NotGribError(
            f"{where}: no GRIB message was found; the file begins with {head[:16]!r}"
        )
    what = "this is an HTML or XML page, not GRIB2" if head else "the file is empty"
    error = NotGribError(f"{where}: {what}; a download may have failed")
    error.is_like_download = True
    return error
