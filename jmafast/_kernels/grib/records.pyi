from typing import Any, final

from jmafast._kernels.grib.scan import Stream

@final
class Record:
    #: The field's position in its stream.
    index: int
    discipline: int
    section1: bytes
    section2: bytes | None
    section3: bytes
    section4: bytes
    section5: bytes
    #: (offset, size), or (-1, indicator) if the centre predefines it.
    bitmap: tuple[int, int] | None
    data_start: int
    data_end: int
    #: The field's share of its message, in the source, wherever the data is now; or -1 and 0.
    offset: int
    length: int

    def __init__(
        self,
        index: int,
        discipline: int,
        section1: bytes,
        section2: bytes | None,
        section3: bytes,
        section4: bytes,
        section5: bytes,
        bitmap: tuple[int, int] | None,
        data_start: int,
        data_end: int,
        offset: int = -1,
        length: int = 0,
    ) -> None: ...
    def members(self) -> tuple[Any, ...]:
        """The arguments of the constructor, up to `data_end`."""
    @property
    def centre(self) -> int: ...
    @property
    def is_test(self) -> bool: ...
    @property
    def reference_seconds(self) -> int | None:
        """Since 1970; None if section 1 holds no time."""
    @property
    def product_template(self) -> int: ...
    @property
    def parameter(self) -> tuple[int, int, int]: ...
    @property
    def packing_template(self) -> int: ...

def detached(
    storage: Stream, record: Record, quality: Record | None
) -> tuple[bytes, Record, Record | None]: ...
def seconds_at(section: bytes, first: int) -> int | None: ...
