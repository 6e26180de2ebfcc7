"""What makes a class part of the released interface: its public name, and a numbered pickle."""

from collections.abc import Callable
from typing import Any, TypeVar

from jmafast.errors import UnsupportedError

C = TypeVar("C", bound=type)

PICKLE_FORMAT = 2


def public(module: str = "jmafast") -> Callable[[C], C]:
    """Pickles and `help()` then name the class where users import it, not where it is written."""

    def rename(kind: C) -> C:
        kind.__module__ = module
        return kind

    return rename


class Stored:
    """Pickles as a format number and members, which hold no private class."""

    __slots__ = ()

    def _members(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, members: dict[str, Any]) -> None:
        vars(self).update(members)

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return PICKLE_FORMAT, self._members()

    def __setstate__(self, state: tuple[int, dict[str, Any]] | dict[str, Any]) -> None:
        state = (
            (PICKLE_FORMAT, state) if isinstance(state, dict) else state
        )  # format 1: bare members
        if state[0] != PICKLE_FORMAT:
            raise UnsupportedError(
                f"this {type(self).__name__} was pickled by a later jmafast (format {state[0]})"
            )
        self._restore(state[1])
