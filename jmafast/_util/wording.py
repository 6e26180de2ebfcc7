"""Formats lists, skipped inputs and locations for messages."""

import warnings
from collections.abc import Iterable, Sequence
from typing import TypeVar

from jmafast._util.log import WARNING, log
from jmafast.errors import JmafastError, JmafastWarning, Skipped, TestTransmissionWarning

Error = TypeVar("Error", bound=JmafastError)


def first_few(items: Iterable[str], most: int = 6) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def reasons(skipped: Iterable[Skipped]) -> str:
    return first_few((item.reason for item in skipped), 3)


def warn_skipped(
    skipped: Sequence[Skipped], stacklevel: int, kind: type[JmafastWarning] = JmafastWarning
) -> None:
    for item in skipped:
        log(WARNING, "skipped", f"skipped {item.reason}", code=item.code, source=item.source)
    if skipped:
        warning = kind(f"skipped {reasons(skipped)}")
        warning.skipped = tuple(skipped)
        warnings.warn(warning, stacklevel=stacklevel)


def warn_of_test(where: str, stacklevel: int) -> None:
    """Warn that the values of a test transmission are being used."""
    warnings.warn(
        f"{where}: this is a test transmission (production status 1), not operational data",
        TestTransmissionWarning,
        stacklevel + 1,
    )


def failure(source: str, error: Exception) -> Skipped:
    """Return the record of a source that is skipped because of `error`."""
    if isinstance(error, OSError):
        return Skipped(source, f"{source}: {error.strerror or error}", "io")
    return Skipped(source, str(error), getattr(error, "code", "error"))


def located(error: JmafastError, where: str) -> JmafastError:
    """Return the error with its file and field in front, which parsers and kernels do not know."""
    if where and error.where is None:
        source, _, number = where.rpartition(", field ")
        place = (
            {"source": source, "field": int(number)} if number.isdecimal() else {"source": where}
        )
        error = with_facts(type(error)(f"{where}, {error}"), **vars(error) | place)
        error.where = where
    return error


def with_facts(error: Error, **facts: object) -> Error:
    """Set what a program reads from an error: its `code`, `source`, `field` or `offset`."""
    vars(error).update(facts)
    return error
