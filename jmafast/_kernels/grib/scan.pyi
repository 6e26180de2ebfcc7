from collections.abc import Container
from typing import Protocol

from jmafast._kernels.grib.records import Record

class Stream(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes | memoryview: ...

def scan(
    stream: Stream,
    most_fields: int,
    resume: bool = False,
    wanted: Container[int] | None = None,
    base: int = 0,
) -> tuple[list[Record], list[tuple[int, int, int, str]], int]: ...
