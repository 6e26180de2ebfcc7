"""Scans a source's content for fields, a piece at a time, and lists what could not be read."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from typing import TYPE_CHECKING, Literal

from jmafast._kernels.grib.field_rows import FieldRows, make_fields
from jmafast._kernels.grib.scan import scan
from jmafast._sources.signatures import container, is_index_head
from jmafast._util.limits import exceeded, limits
from jmafast._util.wording import reasons, with_facts
from jmafast.errors import FormatError, JmafastError, Skipped, UnsupportedError
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.io.excerpt import Excerpt
from jmafast.grib.io.sources import Content, NotGribError, Piece
from jmafast.grib.io.storage import FilePart, OpenPart, Storage
from jmafast.grib.raw import RawField
from jmafast.grib.sections.layouts import INTERVAL_AT

if TYPE_CHECKING:
    from jmafast._parallel import Pool

Errors = Literal["raise", "skip"]
_JUNK = 0  # the kernel gives this edition to trailing octets, which spoil no message


def check_errors(errors: str) -> None:
    if errors not in ("raise", "skip"):
        raise ValueError(f"errors must be 'raise' or 'skip', not {errors!r}")


def _as_code(parameter: tuple[int, int, int]) -> int:
    discipline, category, number = parameter
    return discipline << 16 | category << 8 | number


_SUNSHINE_PAIR = _as_code(SUNSHINE), _as_code(SUNSHINE_QUALITY)


def as_wanted(parameters: Iterable[tuple[int, int, int]]) -> frozenset[int]:
    """Return each (discipline, category, number) in the form that the scan kernel looks up."""
    return frozenset(map(_as_code, parameters))


def new_rows(numbered: bool = False) -> FieldRows:
    """Return a table for `Reading.scan`. If `numbered`, it numbers equal headers and grids."""
    return FieldRows(INTERVAL_AT if numbered else None, _SUNSHINE_PAIR)


class Reading:
    """One pass over a source. With `wanted`, only the fields of those parameters get rows."""

    def __init__(self, name: str, errors: Errors, wanted: Container[int] | None = None) -> None:
        self._name, self._errors, self._wanted = name, errors, wanted
        #: All that was left out, and the files and members among that which are damaged.
        self.skipped: list[Skipped] = []
        self.damaged: set[str] = set()
        self._total = self._made = 0
        self._not_grib: JmafastError | None = None

    def pieces(self, content: Content) -> Iterator[tuple[Piece, list[RawField]]]:
        """Yield each piece that holds GRIB2, with an object for each of its wanted fields."""
        rows = new_rows()
        for piece in self.scan(content, rows):
            yield piece, make_fields(*rows.drain(), RawField)

    def scan(
        self, content: Content, rows: FieldRows, helpers: Pool | None = None
    ) -> Iterator[Piece]:
        """Yield each piece that holds GRIB2, after adding its wanted fields to `rows`.

        `helpers` are threads that inflate the next members of an archive meanwhile.
        """
        if isinstance(content, (memoryview, FilePart, Excerpt)) and container(content) is None:
            piece = Piece(self._name, content)
            if self._scan_piece(piece, rows):
                yield piece
        else:
            from jmafast.grib.io.unwrap import Unwrapper

            unwrapper = Unwrapper(self.report, helpers)
            for piece in unwrapper.pieces(self._name, content):
                is_grib = self._scan_piece(piece, rows)
                unwrapper.note(piece, is_grib)
                if is_grib:
                    yield piece
        if not self._total:
            raise self._no_field_error()

    def _scan_piece(self, piece: Piece, rows: FieldRows) -> bool:
        """Add the piece's rows and report its faults. Return whether it holds any field."""
        where, storage, base = piece.name, piece.storage, piece.offset
        room, first, before = limits.fields, self._total, len(rows)
        rows.begin(where, storage, first)
        resume, wanted = self._errors == "skip", self._wanted
        if isinstance(storage, FilePart):
            with OpenPart(storage) as opened:
                _, faults, count = scan(opened, room, resume, wanted, base, rows)
        else:
            headers = storage.headers if isinstance(storage, Excerpt) else storage
            _, faults, count = scan(headers, room, resume, wanted, base, rows)
        self._total += count
        self._made += len(rows) - before + len(faults)
        if count > room or self._made > room:
            raise exceeded(self._name, "too many fields", "fields")
        for offset, index, edition, text in faults:
            if edition == _JUNK:
                self.skipped.append(
                    Skipped(where, f"{where}, from byte {base + offset}: {text}", "not_grib")
                )
            else:
                kind = UnsupportedError if edition == 1 else FormatError
                place = f"{where}, field {first + index} (from byte {base + offset})"
                error = with_facts(
                    kind(f"{place}: {text}"), field=first + index, offset=base + offset
                )
                self.report(where, error)
        if not count and not faults and not base:
            self.report(where, not_grib(where, storage))
        return count > 0

    def count_as_one(self, tiles: int) -> None:
        """Count the tiles of one picture as a single field against `limits.fields`."""
        self._made -= tiles - 1

    def abandon(self) -> None:
        """Count the whole source as damaged. The error that ended the pass replaces its faults."""
        self.skipped.clear()
        self.damaged.add(self._name)

    def report(self, where: str, error: JmafastError) -> None:
        """Raise or list a fault of the source or of a member."""
        error.source = error.source or where
        if isinstance(error, NotGribError):
            self._not_grib = error if where == self._name else None
        elif self._errors == "raise":
            raise error from None
        else:
            self.damaged.add(where)
        self.skipped.append(Skipped(where, str(error), error.code))

    def _no_field_error(self) -> JmafastError:
        if [item.source for item in self.skipped] == [self._name]:
            return self._not_grib or FormatError(self.skipped[0].reason)
        kind = FormatError if self.damaged else NotGribError
        return kind(
            f"{self._name}: no GRIB2 field could be read: {reasons(self.skipped) or 'it is empty'}"
        )


def not_grib(where: str, storage: Storage) -> JmafastError:
    """Return the error for content in which no message was found."""
    head = bytes(storage[:256])
    if (
        head.startswith(b"GRIB")
        and len(head) >= 8
        and not head[4:8].decode("latin-1").isprintable()
    ):
        return FormatError(f"{where}: section 0: there is no GRIB edition {head[7]}")
    if head and len(head) < 8 and b"GRIB".startswith(head[:4]):
        return FormatError(f"{where}: the file ends inside section 0")
    if is_index_head(head):
        return NotGribError(f"{where}: this is an index file; name it as a source by its path")
    text = head.lower().lstrip()
    if head and b"<html" not in text and not text.startswith((b"<!doctype", b"<?xml")):
        return NotGribError(
            f"{where}: no GRIB message was found; the file begins with {head[:16]!r}"
        )
    what = "this is an HTML or XML page, not GRIB2" if head else "the file is empty"
    error = NotGribError(f"{where}: {what}; a download may have failed")
    error.is_like_download = True
    return error
