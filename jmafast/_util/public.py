"""What makes a class part of the released interface: its public name, and a numbered pickle."""

from collections.abc import Callable
from typing import Any, ClassVar, ForwardRef, TypeVar

from jmafast.errors import UnsupportedError

C = TypeVar("C", bound=type)

PICKLE_FORMAT = 2


class _PublicModuleName(str):
    """A class's `__module__` that reads as the public module, but finds the defining one.

    Pickles and `help()` use the text. `inspect.getsource` and `typing.get_type_hints` look the
    name up in `sys.modules`, and need the module that holds the class's source and imports.
    """

    defining: str

    def __hash__(self) -> int:
        return hash(self.defining)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.defining) if type(other) is str else str(self) == other

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def public(module: str = "jmafast") -> Callable[[C], C]:
    """Make pickles and `help()` name a class where users import it, not where it is defined."""

    def rename(kind: C) -> C:
        _bind_inherited_annotations(kind)
        name = _PublicModuleName(module)
        name.defining, first_line = kind.__module__, vars(kind).get("__firstlineno__")
        kind.__module__ = name
        if first_line:  # Python 3.13 and later delete this when the module is set
            setattr(kind, "__firstlineno__", first_line)  # noqa: B010
        return kind

    return rename


def _bind_inherited_annotations(kind: type) -> None:
    """Tell a dataclass's generated `__init__` in which module each base's annotations belong."""
    for base in kind.__mro__[1:] if "__dataclass_fields__" in vars(kind) else ():
        hints = getattr(vars(kind).get("__init__"), "__annotations__", {})
        for name, text in getattr(base, "__annotations__", {}).items():
            if isinstance(text, str) and hints.get(name) == text:
                hints[name] = ForwardRef(text, module=base.__module__)


class Stored:
    """Pickles as a format number and a dict of members, which hold no private class."""

    __slots__ = ()

    #: The format of a class whose members have changed since `PICKLE_FORMAT`. Its `_restore` must
    #: also take the members of every earlier format.
    _pickle_format: ClassVar[int | None] = None

    def _members(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, members: dict[str, Any]) -> None:
        vars(self).update(members)

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return self._pickle_format or PICKLE_FORMAT, self._members()

    def __setstate__(self, state: tuple[int, dict[str, Any]] | dict[str, Any]) -> None:
        # A pickle of format 1 has the members alone.
        number, members = (1, state) if isinstance(state, dict) else state
        if number > (self._pickle_format or PICKLE_FORMAT):
            raise UnsupportedError(
                f"this {type(self).__name__} was pickled by a later jmafast (format {number})"
            )
        self._restore(members)
