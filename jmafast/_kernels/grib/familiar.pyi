from collections.abc import Callable, Container, Mapping
from typing import Any, TypeVar

E = TypeVar("E")

def familiar_entries(
    files: list[tuple[Any, Any]],
    first: int,
    wanted: Container[int] | None,
    most_fields: int,
    meanings: Mapping[object, tuple[Any, int, int, int, str] | None],
    interval_at: Mapping[int, int],
    sections: dict[bytes, bytes],
    make_field: Callable[..., object],
    entry_type: type[E],
) -> tuple[list[E], int, int]: ...
