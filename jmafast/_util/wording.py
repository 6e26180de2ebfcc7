"""Lists in messages."""

import warnings
from collections.abc import Iterable, Sequence

from jmafast.errors import JmafastWarning, Skipped


def first_few(items: Iterable[str], most: int = 6) -> str:
    listed = list(items)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def reasons(skipped: Iterable[Skipped]) -> str:
    return first_few((item.reason for item in skipped), 3)


def warn_skipped(
    skipped: Sequence[Skipped], stacklevel: int, kind: type[Warning] = JmafastWarning
) -> None:
    if skipped:
        warnings.warn(f"skipped {reasons(skipped)}", kind, stacklevel)
