"""Reading a field's key and times from its header, and naming its grid."""

from zlib import crc32

from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast._model.key import FieldKey
from jmafast._util.times import to_seconds
from jmafast.grib.field import Field
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.header import if_known


def key_of(field: Field, duration: int | None, grid: bytes) -> FieldKey:
    is_known = if_known(field, "level_type") is not None
    values = {
        name: attribute.from_field(getattr(field, name))
        for name, attribute in FIXED_ATTRIBUTES.items()
        if is_known or not attribute.is_in_template
    }
    return FieldKey(field.name, duration=duration, grid=grid, **values)


def times_of(field: Field) -> tuple[int, int, int]:
    """Return the start, the valid time and the reference time, in seconds since 1970."""
    start, end, reference = field.start_time, field.valid_time, field.reference_time
    return to_seconds(start), to_seconds(end), to_seconds(reference)


def grid_label(section3: bytes) -> str:
    """Return what the `grid` keyword takes: "505x481-" and a checksum. The shape alone will do."""
    return "{}x{}-{:08x}".format(*read_geometry(section3).shape, crc32(section3))


def sections_of(grid: bytes) -> list[bytes]:
    """Return each section 3 of a key's grid. Joined tiles have theirs one after another."""
    sections, start = [], 0
    while start < len(grid):
        stop = start + int.from_bytes(grid[start : start + 4])  # octets 1-4 are the length
        sections.append(grid[start:stop])
        start = stop
    return sections
