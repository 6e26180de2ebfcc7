"""The exceptions and warnings of jmafast."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

__all__ = [
    "DownloadError",
    "FormatError",
    "JmafastError",
    "JmafastWarning",
    "LimitError",
    "SelectionError",
    "Skipped",
    "TestTransmissionWarning",
    "UnsupportedError",
]


class JmafastError(Exception):
    """The base of every error that the content of an input can cause."""

    #: The file and field that the message begins with, where the fault lies in one field.
    where: str | None = None


class FormatError(JmafastError, ValueError):
    """The input is damaged, or is not what it should be."""


class UnsupportedError(JmafastError):
    """The input is valid, but uses something that jmafast does not implement."""


class LimitError(JmafastError):
    """The input or the result is past one of `jmafast.limits`, or does not fit in memory."""


class DownloadError(JmafastError):
    """A file that is needed is not in the cache, and could not be fetched."""


class SelectionError(JmafastError, KeyError, ValueError):
    """A name, box or other selection matches nothing, or more than it may."""

    #: Where a name stands for several series: for each, the keywords that select it alone.
    choices: "Sequence[Mapping[str, Any]]" = ()

    __str__ = Exception.__str__  # KeyError would quote the message


class JmafastWarning(UserWarning):
    """Something was left out, or deserves a look."""

    #: The inputs that were left out, if that is what the warning tells.
    skipped: "tuple[Skipped, ...]" = ()


class TestTransmissionWarning(JmafastWarning):
    """JMA marked the data as a test (production status 1)."""

    __test__ = False  # for pytest, which collects classes by this name


class Skipped(NamedTuple):
    """An input that was left out, and why."""

    #: The file, archive member or site.
    source: str
    #: A sentence for people, whose wording may change.
    reason: str
