"""`FieldTable`: fields as columns. A `RawField` is made only when a row is asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from jmafast._kernels.grib import field_rows
from jmafast._util.arrays import Array, Indices
from jmafast.grib.raw import RawField

_NUMBER = {name: position for position, name in enumerate(field_rows.NUMBERS)}
_OBJECT = {name: position for position, name in enumerate(field_rows.OBJECTS)}
_MADE_AT_ONCE = 256  # fields, so that iterating over a long table holds few objects


class FieldTable(Sequence[RawField]):
    """Each row says where a field's octets are, with the grid and the bitmap that it inherits.

    `_kernels/grib/field_rows.pyi` describes the columns. Rows pickle with only the packed data that
    is theirs, and with a plain file's path in place of its data.
    """

    __slots__ = ("_numbers", "_objects")

    def __init__(self, numbers: Indices, objects: Array) -> None:
        self._numbers, self._objects = numbers, objects

    @classmethod
    def from_rows(cls, numbers: bytearray, objects: list[Any]) -> FieldTable:
        """Take over what `FieldRows.drain` gives."""
        return cls(
            np.frombuffer(numbers, np.int64).reshape(-1, len(_NUMBER)),
            np.fromiter(objects, object, len(objects)).reshape(-1, len(_OBJECT)),
        )

    @classmethod
    def concatenate(cls, tables: Sequence[FieldTable]) -> FieldTable:
        if not tables:
            return cls.from_rows(bytearray(), [])
        numbers = np.concatenate([table._numbers for table in tables])
        return cls(numbers, np.concatenate([table._objects for table in tables]))

    def column(self, name: str) -> Array:
        """Return a view of one column. Only the scanner, which builds tables, may change it."""
        if name in _NUMBER:
            return self._numbers[:, _NUMBER[name]]
        return self._objects[:, _OBJECT[name]]

    def take(self, rows: Indices | slice) -> FieldTable:
        return FieldTable(self._numbers[rows], self._objects[rows])

    def compacted(self, keep: Callable[[bytes], object] = bytes) -> FieldTable:
        """Return the table with each storage in memory cut down to these rows' packed data.

        `keep` is given those octets, and returns the storage that is to hold them.
        """
        numbers, objects = self._numbers.copy(), self._objects.ravel().tolist()
        field_rows.compact(numbers, objects, keep)
        shape = self._objects.shape
        return FieldTable(numbers, np.fromiter(objects, object, len(objects)).reshape(shape))

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, row: int) -> RawField: ...
    @overload
    def __getitem__(self, row: slice) -> FieldTable: ...
    def __getitem__(self, row: int | slice) -> RawField | FieldTable:
        if isinstance(row, slice):
            return self.take(row)
        return field_rows.make_fields(self._numbers[row], self._objects[row].tolist(), RawField)[0]

    def __iter__(self) -> Iterator[RawField]:
        for first in range(0, len(self), _MADE_AT_ONCE):
            part = slice(first, first + _MADE_AT_ONCE)
            numbers = np.ascontiguousarray(self._numbers[part])
            yield from field_rows.make_fields(
                numbers, self._objects[part].ravel().tolist(), RawField
            )

    def __reduce__(self) -> tuple[Any, ...]:
        own = self.compacted()
        return FieldTable, (own._numbers, own._objects)
