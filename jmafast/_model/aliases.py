"""The types of the keywords that select fields. `jmafast.typing` exports them."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

#: A level or a member. "none" selects the fields that have no such value.
Number: TypeAlias = float | Literal["none"]
#: One number, or several of which a field must have one.
Numbers: TypeAlias = Number | Iterable[Number]
#: One name, or several of which a field must have one.
Names: TypeAlias = str | Iterable[str]
#: The lower and upper limit of a probability, or one limit.
Threshold: TypeAlias = tuple[float | None, float | None] | float | str
