"""`FieldKey`, the one definition of "the same series", and `Entry`, a field in the index."""

from collections.abc import Iterable
from typing import NamedTuple

from jmafast._geometry.cells import Geometry
from jmafast._layers import Cells, Layer
from jmafast.grib.field import Field, layer_of
from jmafast.grib.header import if_known
from jmafast.grib.raw import RawField


class FieldKey(NamedTuple):
    """All that tells one field from another, apart from time. The names are those of `Field`.

    An unknown product template leaves all but the name and the grid None.
    """

    name: str
    level_type: str | None
    level: float | None
    second_level: float | None
    member: int | None
    statistic: str | None
    threshold: tuple[float | None, float | None] | None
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


def key_of(field: Field, duration: int | None, grid: bytes) -> FieldKey:
    return FieldKey._make(
        [*(if_known(field, name) for name in FieldKey._fields[:-2]), duration, grid]
    )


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

    def header(self) -> Field:
        return Field(self.field)

    def layer(self) -> Layer:
        layer = layer_of(self.header())
        return layer if self.cells is self.field else layer._replace(cells=self.cells, quality=None)


def keys_of(entries: Iterable[Entry]) -> dict[FieldKey, Entry]:
    """Each distinct key with its first entry. Entries share key objects, which spares hashing."""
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
