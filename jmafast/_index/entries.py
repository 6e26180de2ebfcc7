"""`Entries`: the index's columns. `Entry` is one row of them as an object."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._model.cells import Cells
from jmafast._model.key import FieldKey
from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Array, Indices
from jmafast.grib.field import Field
from jmafast.grib.raw import RawField
from jmafast.grib.table import FieldTable


class Entry(NamedTuple):
    """One layer of values, with times in seconds since 1970.

    Where the product template is not known, all three times are the reference time.
    """

    #: The valid time.
    end: int
    start: int
    reference: int
    key: FieldKey
    quantity: Quantity
    #: The stored field that the values come from; of several, the first.
    field: RawField
    #: The values: the field itself, or what was made of it and others.
    cells: Cells

    @property
    def source(self) -> str:
        return self.field.source

    @property
    def has_times(self) -> bool:
        return self.key.duration is not None

    @property
    def identity(self) -> tuple[int, int, int, FieldKey]:
        """What two versions of one field have in common."""
        return self.end, self.start, self.reference, self.key

    def header(self) -> Field:
        return Field(self.field)


def fields_in(cells: Cells) -> Iterator[RawField]:
    """Yield the stored fields that some values are made from."""
    if isinstance(cells, RawField):
        yield cells
    for part in cells.parts():
        yield from fields_in(part)


def as_objects(items: Iterable[Any]) -> Array:
    """Return a column of objects. NumPy would otherwise look inside tuples and sequences."""
    return np.fromiter(items, object)


_COLUMNS = ("ends", "starts", "references", "key_numbers", "quantities", "rows", "made")


@dataclass(frozen=True, eq=False, slots=True)
class Entries(Sequence[Entry]):
    """Layers of values as columns. Selecting and grouping them makes no object for any layer.

    The columns are never changed, so tables share them freely.
    """

    ends: Indices
    starts: Indices
    references: Indices
    #: Positions in `keys`, which are distinct. Some keys may be those of no entry.
    key_numbers: Indices
    quantities: Array
    #: Positions in `table`.
    rows: Indices
    #: The cells that joining tiles or a transform made, or None where the values are the field's.
    made: Array
    keys: Sequence[FieldKey]
    table: FieldTable

    @classmethod
    def concatenate(cls, parts: Sequence[Entries]) -> Entries:
        if len(parts) == 1:
            return parts[0]
        if not parts:
            none, no_objects, table = (
                np.empty(0, np.int64),
                as_objects([]),
                FieldTable.concatenate([]),
            )
            return cls(none, none, none, none, no_objects, none, no_objects, [], table)
        tables = list({id(part.table): part.table for part in parts}.values())
        first_rows = dict(zip(map(id, tables), np.cumsum([0, *map(len, tables)]), strict=False))
        keys: dict[FieldKey, int] = {}
        renumbered: dict[int, Indices] = {}
        for part in parts:
            if id(part.keys) not in renumbered:
                numbers = [keys.setdefault(key, len(keys)) for key in part.keys]
                renumbered[id(part.keys)] = np.array(numbers, np.int64)
        columns = {name: [getattr(part, name) for part in parts] for name in _COLUMNS}
        columns["rows"] = [part.rows + first_rows[id(part.table)] for part in parts]
        columns["key_numbers"] = [renumbered[id(part.keys)][part.key_numbers] for part in parts]
        table = tables[0] if len(tables) == 1 else FieldTable.concatenate(tables)
        joined = {name: np.concatenate(column) for name, column in columns.items()}
        return cls(**joined, keys=list(keys), table=table)

    def take(self, chosen: Array | slice | list[int]) -> Entries:
        """Return the entries at some positions, or where a mask is true."""
        return Entries(
            self.ends[chosen], self.starts[chosen], self.references[chosen],
            self.key_numbers[chosen], self.quantities[chosen], self.rows[chosen],
            self.made[chosen], self.keys, self.table,
        )  # fmt: skip

    def sorted_by(self, *columns: Indices) -> Entries:
        """Sort by the first column, then by the next. Entries that tie keep their order."""
        if len(columns) == 1 and (columns[0][1:] >= columns[0][:-1]).all():
            return self
        return self.take(np.lexsort(columns[::-1]))

    def split(self, numbers: Indices) -> list[Entries]:
        """Return the entries of each distinct number, in order of first appearance."""
        if not len(self) or (numbers == numbers[0]).all():
            return [self] if len(self) else []
        return [self.take(positions) for positions in positions_by_value(numbers)]

    def with_keys(self, keys: Sequence[FieldKey], numbers: Indices) -> Entries:
        """Give entry k the key `keys[numbers[k]]`. These keys need not be distinct."""
        distinct: dict[FieldKey, int] = {}
        renumbered = np.array([distinct.setdefault(key, len(distinct)) for key in keys], np.int64)
        return replace(self, keys=list(distinct), key_numbers=renumbered[numbers])

    def with_used_keys(self) -> Entries:
        used, numbers = np.unique(self.key_numbers, return_inverse=True)
        return replace(self, keys=[self.keys[k] for k in used], key_numbers=numbers)

    def without_repeated_rows(self) -> Entries:
        """Return one entry for each stored field, in the order of the files."""
        return self.take(np.unique(self.rows, return_index=True)[1])

    def with_cells(self, cells: Iterable[Cells]) -> Entries:
        return replace(self, made=as_objects(cells))

    def first_of_each_key(self) -> dict[FieldKey, int]:
        """Return each distinct key with the position of its first entry, in that order."""
        if len(self.keys) == 1 or not len(self):
            return dict.fromkeys(self.keys[: len(self)], 0)
        firsts = np.sort(np.unique(self.key_numbers, return_index=True)[1]).tolist()
        return {self.keys[self.key_numbers[position]]: position for position in firsts}

    def by_key(self, describe: Callable[[FieldKey], int]) -> Indices:
        """Return `describe(key)` for each entry, calling it once for each distinct key."""
        values = np.zeros(len(self.keys), np.int64)
        for key, position in self.first_of_each_key().items():
            values[self.key_numbers[position]] = describe(key)
        return values[self.key_numbers]

    def numbered_by(self, describe: Callable[[FieldKey], object]) -> Indices:
        """Return a number for each entry, which is the same where `describe(key)` is the same."""
        numbers: dict[object, int] = {}
        return self.by_key(lambda key: numbers.setdefault(describe(key), len(numbers)))

    def geometries(self) -> dict[bytes, Geometry]:
        """Return the geometry for each distinct `grid` of the keys."""
        examples = {key.grid: position for key, position in self.first_of_each_key().items()}
        found = self.take(list(examples.values())).cells()
        return {grid: cells.geometry for grid, cells in zip(examples, found, strict=True)}

    def stored(self, column: str) -> Array:
        """Return a column of `FieldTable` for each entry's field, such as "source"."""
        values: Array = self.table.column(column)[self.rows]
        return values

    def cells(self) -> Sequence[Cells]:
        """Return each entry's values. Stored fields get their objects only when they are used."""
        fields = self.table.take(self.rows)
        if not any(self.made):
            return fields
        return [made or field for made, field in zip(self.made, fields, strict=True)]

    def __len__(self) -> int:
        return len(self.ends)

    @overload
    def __getitem__(self, position: int) -> Entry: ...
    @overload
    def __getitem__(self, position: slice) -> Entries: ...
    def __getitem__(self, position: int | slice) -> Entry | Entries:
        if isinstance(position, slice):
            return self.take(position)
        field, made = self.table[int(self.rows[position])], self.made[position]
        return Entry(
            int(self.ends[position]), int(self.starts[position]), int(self.references[position]),
            self.keys[self.key_numbers[position]], self.quantities[position], field, made or field,
        )  # fmt: skip

    def __iter__(self) -> Iterator[Entry]:
        keys, new = self.keys, tuple.__new__
        times = self.ends.tolist(), self.starts.tolist(), self.references.tolist()
        others = self.key_numbers.tolist(), self.quantities, self.table.take(self.rows), self.made
        for end, start, reference, number, quantity, field, made in zip(
            *times, *others, strict=True
        ):
            yield new(Entry, (end, start, reference, keys[number], quantity, field, made or field))

    def __reduce__(self) -> tuple[Any, ...]:
        """A part of a table reaches a worker without the other rows and keys."""
        own = replace(
            self.with_used_keys(), table=self.table.take(self.rows), rows=np.arange(len(self))
        )
        return Entries, (*(getattr(own, name) for name in _COLUMNS), own.keys, own.table)


def positions_by_value(numbers: Indices) -> list[Indices]:
    """Return the ascending positions of each distinct number, in order of first appearance."""
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
    return sorted(groups, key=lambda positions: positions[0])


def number_rows(*columns: Indices) -> Indices:
    """Return a number for each row, which is the same for rows that agree in all columns."""
    order = np.lexsort(columns)
    is_new = np.zeros(len(order), bool)
    for column in columns:
        is_new[1:] |= np.diff(column[order]) != 0
    numbers = np.empty(len(order), np.int64)
    numbers[order] = is_new.cumsum()
    return numbers


def are_distinct(numbers: Indices) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all() or np.diff(np.sort(numbers)).all())
