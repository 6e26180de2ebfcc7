from typing import Any, TypeAlias

from numpy.typing import NDArray

Octets: TypeAlias = bytes | memoryview | NDArray[Any]
Status: TypeAlias = tuple[int, str] | None
Window: TypeAlias = tuple[int, int, int, int, int]
Mask: TypeAlias = tuple[Octets, Octets, Octets]

WIDEST: int
