"""`FieldKey`, the one definition of "the same series", and `Entry`, a field in the index."""

from collections.abc import Iterable, Iterator
from operator import attrgetter, countOf
from typing import NamedTuple
from zlib import crc32

from jmafast._geometry.cells import Geometry
from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast._model.cells import Cells
from jmafast._model.key import FieldKey
from jmafast._model.quantity import Quantity
from jmafast.grib.field import Field
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.header import if_known
from jmafast.grib.raw import RawField

_KEY = attrgetter("key")


def key_of(field: Field, duration: int | None, grid: bytes) -> FieldKey:
    is_known = if_known(field, "level_type") is not None
    values = {
        name: attribute.from_field(getattr(field, name))
        for name, attribute in FIXED_ATTRIBUTES.items()
        if is_known or not attribute.is_in_template
    }
    return FieldKey(field.name, duration=duration, grid=grid, **values)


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
    changed_quantity: Quantity | None = None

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

    @property
    def quantity(self) -> Quantity:
        return self.changed_quantity or self.field.quantity

    def header(self) -> Field:
        return Field(self.field)


def fields_in(cells: Cells) -> Iterator[RawField]:
    """The fields that some values are made from. Cells that are not a field have `parts`."""
    if isinstance(cells, RawField):
        yield cells
    for part in cells.parts():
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
