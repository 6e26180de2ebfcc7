from collections.abc import Container
from typing import Protocol, TypeAlias

class Stream(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes | memoryview: ...

Record: TypeAlias = tuple[
    int, int, bytes, bytes | None, bytes, bytes, bytes, tuple[int, int] | None, int, int
]

def scan(
    stream: Stream, most_fields: int, resume: bool = False, wanted: Container[int] | None = None
) -> tuple[list[Record], list[tuple[int, int, int, str]], int]: ...
