from collections.abc import Callable, Iterator
from typing import Any, TypeVar, final

from jmafast._kernels.grib.records import Record

T = TypeVar("T")

#: The columns of 64-bit integers:
#: - first, index: the fields of the source before the field's piece, and those before it in that.
#: - discipline: from section 0.
#: - offset, length: the field's share of its message.
#: - grid_offset: where the section 3 that the field has or inherits begins.
#: - bitmap_offset, bitmap_size: the bits that it has or inherits. The offset is -2 without a
#:   bitmap. It is -1 for one that the centre predefines, and the size is then the indicator.
#: - data_offset, data_size: section 7 from its sixth octet.
#: - bitmap_at, data_at: the same two places in the row's storage, which may be a smaller copy.
#: - stamp: the time of section 1 in seconds since 1970, or `NO_TIME` if that is no time.
#: - is_test: 1 for a test transmission.
#: - header: equal for headers that differ in nothing but their grid and their date.
#: - grid: the position of section 3 in `FieldRows.grids`.
#: Every offset counts the octets of the source, after any decompression.
NUMBERS: tuple[str, ...]
#: The columns of objects: the arguments of `RawField` and the sections of its record.
OBJECTS: tuple[str, ...]
NO_TIME: int

@final
class FieldRows:
    """A growing table, which `scan` fills. Indexing it makes a row's `Record`."""

    #: Each distinct section 3.
    grids: list[bytes]

    def __init__(
        self, interval_at: dict[int, int] | None = None, pair: tuple[int, int] = (-1, -1)
    ) -> None:
        """The columns stamp, header and grid are filled only with `interval_at`.

        That gives, by product template, the octet at which the end of the interval begins. `pair`
        is two parameters as `scan` takes them. Where the second follows the first at the same time
        and on the same grid, the second's record becomes the first's quality.
        """
    def begin(self, source: str, storage: object, first: int) -> None:
        """Say what the rows that are added next belong to."""
    def restore(
        self,
        storage: object,
        numbers: tuple[int, ...],
        section1: bytes,
        section2: bytes | None,
        section3: bytes,
        section4: bytes,
        section5: bytes,
    ) -> None:
        """Add a row that an earlier scan found. `storage` holds all the octets of its source.

        `numbers` are the columns from index to data_size.
        """
    def truncate(self, count: int) -> int:
        """Keep only the first rows."""
    def drain(self) -> tuple[bytearray, list[Any]]:
        """Return the numbers and the objects, row after row, and empty the table.

        The numbering of headers and grids goes on.
        """
    def __len__(self) -> int: ...
    def __getitem__(self, position: int) -> Record: ...
    def __iter__(self) -> Iterator[Record]: ...

def make_fields(numbers: Any, objects: list[Any], make: Callable[..., T]) -> list[T]:
    """Return `make(source, storage, record, first, quality, worst)` for each row."""

def compact(numbers: Any, objects: list[Any], keep: Callable[[bytes], object]) -> None:
    """Replace each storage that is in memory by `keep(octets)`, with only what its rows need.

    The rows are changed in place. A storage that holds little else is not copied.
    """
