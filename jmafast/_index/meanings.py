"""Interpreting the headers of a table of fields, once for all that differ only in their date."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jmafast._index.entries import Entries, as_objects
from jmafast._index.keys import key_of, times_of
from jmafast._index.search import Search
from jmafast._kernels.grib.field_rows import NO_TIME
from jmafast._model.key import FieldKey
from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Array, Indices
from jmafast.errors import FormatError, JmafastError
from jmafast.grib.catalogue.identify import grid_traits
from jmafast.grib.field import Field
from jmafast.grib.header import if_known
from jmafast.grib.raw import Quality, RawField
from jmafast.grib.sections.product import counts_in_months
from jmafast.grib.table import FieldTable

_UNWANTED, _ROW_BY_ROW = -1, -2  # in place of the number of a meaning


class ImpossibleTimeError(FormatError):
    """A field's time is impossible. That spoils no other field of its file."""


class _Meaning(NamedTuple):
    key: FieldKey
    quantity: Quantity
    #: The worst class of sunshine that is kept.
    worst: Quality
    #: The start, the end and the reference time, in seconds from the time of section 1.
    offsets: tuple[int, int, int]
    #: Whether each selection of the search describes the field.
    described: tuple[bool, ...]


class Meanings:
    """The headers that one scanner has met. The files of an archive mostly repeat a few."""

    def __init__(self, search: Search) -> None:
        self._search = search
        #: By the kernel's numbers of a header and a grid, the position of the meaning below.
        self._numbers: dict[int, int] = {}
        #: By the header's number and the grid's traits. Tiles differ in nothing else.
        self._of_any_grid: dict[tuple[int, object], _Meaning | None] = {}
        self._meanings: list[_Meaning] = []
        self._keys: dict[FieldKey, int] = {}
        #: The same keys in a list that only grows, so all entries of this scanner share it.
        self._key_list: list[FieldKey] = []
        self._columns: dict[str, Array] = {}

    def entries_of(
        self, table: FieldTable, report: Callable[[int, JmafastError], None]
    ) -> tuple[Entries, Array]:
        """Return the entries that a selection describes, and (entry, selection) which of them do.

        `report` is given the position and the error of each row that cannot be interpreted.
        """
        numbers = self._number_rows(table, report)
        rows = np.flatnonzero(numbers >= 0)
        own = {name: column[numbers[rows]] for name, column in self._as_columns().items()}
        table.column("worst")[rows] = own["worst"]
        starts, ends, references = own["offsets"].T + table.column("stamp")[rows]
        made, keys = np.full(len(rows), None), self._key_list
        entries = Entries(
            ends, starts, references, own["key"], own["quantity"], rows, made, keys, table
        )
        return entries, own["described"]

    def _number_rows(
        self, table: FieldTable, report: Callable[[int, JmafastError], None]
    ) -> Indices:
        codes = table.column("header") << 32 | table.column("grid")
        codes[table.column("stamp") == NO_TIME] = -1
        listed, known = codes.tolist(), self._numbers
        for code in dict.fromkeys(listed):
            if code not in known:
                # The first row with each code is found for all at once, since tiles bring many.
                firsts = dict(zip(reversed(listed), range(len(listed) - 1, -1, -1), strict=True))
                for new in dict.fromkeys(listed).keys() - known.keys():
                    known[new] = self._number_for_all_dates(table[firsts[new]], new >> 32)
                break
        numbers = np.fromiter(map(known.__getitem__, listed), np.int64, len(listed))
        for position in np.flatnonzero(numbers == _ROW_BY_ROW).tolist():
            try:
                raw = table[position]
                numbers[position] = self._number(self._interpret(raw), raw)
            except JmafastError as error:
                report(position, error)
        return numbers

    def _number_for_all_dates(self, raw: RawField, header: int) -> int:
        """Rows go one by one if they are damaged, so that each is reported, or count in months."""
        record = raw.record
        if header < 0 or counts_in_months(record.section1, record.section4):
            return _ROW_BY_ROW
        try:
            if (place := (header, grid_traits(record.section3))) not in self._of_any_grid:
                self._of_any_grid[place] = self._interpret(raw)
            return self._number(self._of_any_grid[place], raw)
        except JmafastError:
            return _ROW_BY_ROW

    def _interpret(self, raw: RawField) -> _Meaning | None:
        """Return the meaning of a field on any grid, or None if no selection describes it."""
        search, field = self._search, Field(raw)
        has_times = if_known(field, "level_type") is not None
        described = tuple(
            each.describes(field) and (has_times or not each.selects_times)
            for each in search.selections
        )
        if not any(described):
            return None
        worst: Quality = "any"
        if field.name == "sunshine_duration":
            is_jma = field.product is not None and field.product.name == "sunshine"
            worst = search.quality or (search.advised_quality if is_jma else "any")
        try:
            stamp = int(field.reference_time.timestamp())
            start, end, reference = times_of(field) if has_times else (stamp, stamp, stamp)
        except FormatError as error:
            raise ImpossibleTimeError(error) from None
        stamp = raw.record.reference_seconds or 0  # it is not None, since the times could be read
        key = key_of(field, end - start if has_times else None, b"")
        offsets = start - stamp, end - stamp, reference - stamp
        return _Meaning(key, raw.quantity, worst, offsets, described)

    def _number(self, meaning: _Meaning | None, raw: RawField) -> int:
        """Put a meaning on the field's own grid. A damaged grid is this field's failure."""
        if meaning is None:
            return _UNWANTED
        grid = raw.shared_geometry().definition
        pairs = zip(self._search.selections, meaning.described, strict=True)
        described = tuple(is_described and each.has_grid(grid) for each, is_described in pairs)
        if not any(described):
            return _UNWANTED
        key = meaning.key._replace(grid=grid)
        self._keys.setdefault(key, len(self._keys))
        self._meanings.append(meaning._replace(key=key, described=described))
        return len(self._meanings) - 1

    def _as_columns(self) -> dict[str, Array]:
        """Return the meanings as arrays, which are extended only when new ones have come."""
        done = len(self._columns.get("key", ()))
        if not self._columns or done < len(self._meanings):
            new, width = self._meanings[done:], len(self._search.selections)
            added = {
                "key": np.array([self._keys[each.key] for each in new], np.int64),
                "quantity": as_objects(each.quantity for each in new),
                "worst": as_objects(each.worst for each in new),
                "offsets": np.array([each.offsets for each in new], np.int64).reshape(-1, 3),
                "described": np.array([each.described for each in new], bool).reshape(-1, width),
            }
            for name, column in added.items():
                self._columns[name] = np.concatenate([self._columns.get(name, column[:0]), column])
            self._key_list += list(self._keys)[len(self._key_list) :]
        return self._columns
