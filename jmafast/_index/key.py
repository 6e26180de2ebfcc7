"""`FieldKey`, the one definition of "the same series", and `Entry`, a field in the index."""

from collections.abc import Iterable, Iterator
from operator import attrgetter, countOf
from typing import Any, NamedTuple
from zlib import crc32

from jmafast._geometry.cells import Geometry
from jmafast._layers import Cells, Layer, Quantity
from jmafast.grib.field import Field, layer_of
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.header import if_known
from jmafast.grib.raw import RawField

_KEY = attrgetter("key")


class FieldKey(NamedTuple):
    """All that tells one field from another, apart from time. The names are those of `Field`.

    An unknown product template leaves the level, member, statistic and duration None.
    """

    name: str
    #: The product's name.
    product: str | None
    data_type: str
    level_type: str | None
    level: float | None
    second_level: float | None
    member: int | None
    statistic: str | None
    ranges: str | None
    threshold: tuple[float | None, float | None] | None
    variant: str | None
    #: Seconds from the start of the interval to its end. It grows along a running total.
    duration: int | None
    #: Section 3. Rectangles and tiles of one grid differ in it.
    grid: bytes

    @property
    def series(self) -> "FieldKey":
        """What stays the same along a series."""
        return self._replace(duration=None, grid=b"")

    @property
    def variable(self) -> "FieldKey":
        """What stays the same in an array that has dimensions for level and member."""
        return self.series._replace(level=None, member=None)


def attribute_of(field: Field, name: str) -> Any:
    """As a key holds it."""
    value = getattr(field, name)
    return value.name if name == "product" and value else value


def key_of(field: Field, duration: int | None, grid: bytes) -> FieldKey:
    known = if_known(field, "level_type") is not None
    names = FieldKey._fields[:-2]
    values = [attribute_of(field, name) if known or name in names[:3] else None for name in names]
    return FieldKey._make([*values, duration, grid])


def grid_label(section3: bytes) -> str:
    """What the `grid` keyword takes: "505x481-" and a checksum, or only "505x481"."""
    return "{}x{}-{:08x}".format(*read_geometry(section3).shape, crc32(section3))


class Entry(NamedTuple):
    """Times are seconds since 1970. Where the template is not known, all are the reference time."""

    #: The valid time.
    end: int
    start: int
    reference: int
    key: FieldKey
    #: The field; of tiles, the first.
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
    def quantity(self) -> Quantity:
        cells: Any = self.cells
        while not hasattr(cells, "quantity"):  # a window, tiles or an increment
            cells = cells.parts[0]
        quantity: Quantity = cells.quantity
        return quantity

    def header(self) -> Field:
        return Field(self.field)

    def layer(self) -> Layer:
        layer = layer_of(self.header())
        if self.cells is self.field:
            return layer
        start = self.start if self.has_times else None
        return layer._replace(cells=self.cells, quantity=self.quantity, start=start, quality=None)


def fields_in(cells: Cells) -> Iterator[RawField]:
    """The fields that some values are made from. Cells that are not a field have `parts`."""
    if isinstance(cells, RawField):
        yield cells
    for part in getattr(cells, "parts", ()):
        yield from fields_in(part)


def keys_of(entries: Iterable[Entry]) -> dict[FieldKey, Entry]:
    """Each distinct key with its first entry. Entries share key objects, which spares hashing."""
    entries = list(entries)
    if entries and countOf(map(_KEY, entries), entries[0].key) == len(entries):
        return {entries[0].key: entries[0]}
    firsts: dict[int, Entry] = {}
    for entry in entries:
        firsts.setdefault(id(entry.key), entry)
    keys: dict[FieldKey, Entry] = {}
    for entry in firsts.values():
        keys.setdefault(entry.key, entry)
    return keys


def geometries_of(entries: Iterable[Entry]) -> dict[bytes, Geometry]:
    """By the keys' `grid`."""
    examples = {key.grid: entry for key, entry in keys_of(entries).items()}
    return {grid: entry.cells.geometry for grid, entry in examples.items()}
