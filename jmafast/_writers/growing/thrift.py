"""Thrift's compact protocol, as far as the footer of a Parquet file uses it.

pyarrow can neither drop a row group from a footer nor move one, and an append needs both.
"""

from typing import Any, TypeAlias

#: The type and the value of each field, by the field's number. A list's value is the type of its
#: items and the items.
Struct: TypeAlias = dict[int, list[Any]]
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_FIXED_SIZES = {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}


class Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def struct(self) -> Struct:
        fields: Struct = {}
        number = 0
        while head := self._take(1)[0]:
            step, kind = divmod(head, 16)
            number = number + step if step else self._value(_I16)
            # A field that is a boolean has its value in its type.
            fields[number] = [kind, None if kind in (_TRUE, _FALSE) else self._value(kind)]
        return fields

    def _value(self, kind: int) -> Any:
        if _I16 <= kind <= _I64:
            zigzag = self._varint()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind == _STRUCT:
            return self.struct()
        if kind in (_LIST, _SET):
            count, item = divmod(self._take(1)[0], 16)
            return item, [self._value(item) for _ in range(count if count < 15 else self._varint())]
        return self._take(self._varint() if kind == _BINARY else _FIXED_SIZES[kind])

    def _take(self, count: int) -> bytes:
        self._at += count
        return self._data[self._at - count : self._at]

    def _varint(self) -> int:
        value = shift = 0
        while True:
            byte = self._data[self._at]
            self._at += 1
            value |= (byte & 127) << shift
            if byte < 128:
                return value
            shift += 7


def encoded(fields: Struct) -> bytes:
    _put(out := bytearray(), _STRUCT, fields)
    return bytes(out)


def _put(out: bytearray, kind: int, value: Any) -> None:
    if _I16 <= kind <= _I64:
        _put_varint(out, (value << 1) ^ (value >> 63))
    elif kind == _STRUCT:
        previous = 0
        for number, (own_kind, own) in value.items():
            is_near = 0 < number - previous < 16
            out.append((number - previous) * 16 * is_near + own_kind)
            if not is_near:
                _put(out, _I16, number)
            if own is not None:
                _put(out, own_kind, own)
            previous = number
        out.append(0)
    elif kind in (_LIST, _SET):
        item_kind, items = value
        out.append(min(len(items), 15) * 16 + item_kind)
        if len(items) >= 15:
            _put_varint(out, len(items))
        for item in items:
            _put(out, item_kind, item)
    else:
        if kind == _BINARY:
            _put_varint(out, len(value))
        out += value


def _put_varint(out: bytearray, value: int) -> None:
    while value >= 128:
        out.append(value & 127 | 128)
        value >>= 7
    out.append(value)
