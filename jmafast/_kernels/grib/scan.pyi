from collections.abc import Container
from typing import Protocol

from jmafast._kernels.grib.field_rows import FieldRows

class Stream(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes | memoryview: ...

def scan(
    stream: Stream,
    most_fields: int,
    resume: bool = False,
    wanted: Container[int] | None = None,
    base: int = 0,
    rows: FieldRows | None = None,
) -> tuple[FieldRows, list[tuple[int, int, int, str]], int]: ...
