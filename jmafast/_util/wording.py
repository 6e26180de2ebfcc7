"""Lists and places in messages."""

import warnings
from collections.abc import Iterable, Sequence

from jmafast.errors import JmafastError, JmafastWarning, Skipped


def first_few(items: Iterable[str], most: int = 6) -> str:
    listed = list(items)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def reasons(skipped: Iterable[Skipped]) -> str:
    return first_few((item.reason for item in skipped), 3)


def warn_skipped(
    skipped: Sequence[Skipped], stacklevel: int, kind: type[JmafastWarning] = JmafastWarning
) -> None:
    if skipped:
        warning = kind(f"skipped {reasons(skipped)}")
        warning.skipped = tuple(skipped)
        warnings.warn(warning, stacklevel=stacklevel)


def failure(source: str, error: Exception) -> Skipped:
    if isinstance(error, OSError):
        return Skipped(source, f"{source}: {error.strerror or error}")
    return Skipped(source, str(error))


def located(error: JmafastError, where: str) -> JmafastError:
    """The error with its file and field, which the parsers and kernels do not know."""
    if where and error.where is None:
        error = type(error)(f"{where}, {error}")
        error.where = where
    return error
