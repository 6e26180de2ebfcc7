"""Choosing fields by what their headers say."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import TypeAlias

import numpy as np

from jmafast.errors import UnsupportedError
from jmafast.grib.field import Field

Time: TypeAlias = datetime | np.datetime64 | str
Step: TypeAlias = timedelta | np.timedelta64 | float

JST = timezone(timedelta(hours=9), "JST")


def as_time(time: Time) -> datetime:
    """An aware datetime. A time without a zone is UTC, never the machine's local time."""
    if isinstance(time, np.datetime64):
        time = str(time.astype("datetime64[s]"))
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if not isinstance(time, datetime):
        raise TypeError(f"expected a datetime, a datetime64 or an ISO string, not {time!r}")
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def as_step(step: Step) -> timedelta:
    if isinstance(step, np.timedelta64):
        return timedelta(seconds=float(step / np.timedelta64(1, "s")))
    if isinstance(step, timedelta):
        return step
    if not abs(float(step)) < 1e9:
        raise ValueError(f"step must be a timedelta or a number of hours, not {step}")
    return timedelta(hours=float(step))


def matcher(
    name: str | None = None,
    parameter: tuple[int, int, int] | None = None,
    level: float | None = None,
    level_type: str | None = None,
    member: int | None = None,
    time: Time | None = None,
    step: Step | None = None,
) -> Callable[[Field], bool]:
    given = {
        "parameter": None if parameter is None else tuple(parameter),
        "name": name,
        "level_type": level_type,
        "member": member,
        "valid_time": None if time is None else as_time(time),
        "step": None if step is None else as_step(step),
    }
    wanted = [(key, value) for key, value in given.items() if value is not None]

    def matches(field: Field) -> bool:
        try:
            for key, value in wanted:
                if getattr(field, key) != value:
                    return False
            return level is None or (field.level is not None and math.isclose(field.level, level))
        except UnsupportedError:  # an unknown template has no level or time to match
            return False

    return matches


def choices(fields: Sequence[Field], by_time: bool = True) -> str:
    """What tells these fields apart, for an error message."""
    describers: dict[str, Callable[[Field], object]] = {
        "level_type": lambda field: field.level_type,
        "level": lambda field: field.level if field.level is None else f"{field.level:g}",
        "member": lambda field: field.member,
        "threshold": lambda field: field.threshold,
        "statistic": lambda field: field.statistic,
    }
    if by_time:
        describers |= {
            "step": lambda field: f"{field.step / timedelta(hours=1):g}",
            "time": lambda field: f"{field.valid_time:%Y-%m-%dT%H:%M}",
        }
    parts = []
    for key, describe in describers.items():
        try:
            values = list(dict.fromkeys(str(describe(field)) for field in fields))
        except UnsupportedError:
            continue
        if len(values) > 1:
            shown = values if len(values) <= 12 else [*values[:10], "...", values[-1]]
            parts.append(f"{key} ({', '.join(shown)})")
    if not parts and len({field.grid for field in fields}) > 1:
        return "grid: they are tiles or other grids of one quantity"
    return " or ".join(parts) or "position: their names, levels and times are the same"
