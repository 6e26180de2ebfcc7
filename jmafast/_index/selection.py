"""`Selection`: choosing fields by what their headers say, for every call and command."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from jmafast._util.times import as_step, as_time, to_seconds
from jmafast.errors import UnsupportedError
from jmafast.grib.catalogue.identify import parameters_named
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.field import Field
from jmafast.grib.scan import as_wanted


class Selection(NamedTuple):
    """What is empty or None keeps all. Times and steps are seconds."""

    names: tuple[str, ...] = ()
    parameters: tuple[tuple[int, ...], ...] = ()
    #: Values that the field's attributes must have.
    equal: tuple[tuple[str, Any], ...] = ()
    time: float | None = None
    steps: frozenset[int] | None = None
    minute: int | None = None
    start: float = -math.inf
    end: float = math.inf

    @property
    def wanted(self) -> frozenset[int] | None:
        """The parameters for which the scanner need make records."""
        parameters = {each for name in self.names for each in parameters_named(name)}
        if not self.names:
            parameters = {each for each in self.parameters if len(each) == 3}
        if SUNSHINE in parameters:
            parameters.add(SUNSHINE_QUALITY)
        return as_wanted(parameters) if self.names or self.parameters else None

    @property
    def selects_times(self) -> bool:
        return self[3:] != Selection()[3:]

    def describes(self, field: Field) -> bool:
        """Whether all but the field's times are as asked."""
        if self.names and field.name not in self.names:
            return False
        if self.parameters and field.parameter not in self.parameters:
            return False
        try:
            return all(_is_equal(getattr(field, name), value) for name, value in self.equal)
        except UnsupportedError:  # an unknown template has no level to match
            return False

    def covers(self, start: int, end: int, reference: int) -> bool:
        return (
            self.start <= start < self.end
            and end <= self.end
            and (self.time is None or end == self.time)
            and (self.steps is None or end - reference in self.steps)
            and (self.minute is None or end % 3600 == 60 * self.minute)
        )

    def matches(self, field: Field) -> bool:
        try:
            return self.describes(field) and (
                not self.selects_times or self.covers(*times_of(field))
            )
        except UnsupportedError:
            return False


def times_of(field: Field) -> tuple[int, int, int]:
    """The start, the valid time and the reference time."""
    return (
        to_seconds(field.start_time),
        to_seconds(field.valid_time),
        to_seconds(field.reference_time),
    )


def _is_equal(value: Any, asked: Any) -> bool:
    return bool(math.isclose(value, asked) if isinstance(value, float) else value == asked)


def read_selection(given: Mapping[str, Any]) -> Selection:
    """From the keyword arguments of a call. It passes over those that select nothing."""
    name, parameter, time, step, minute, start, end = map(
        given.get, ("name", "parameter", "time", "step", "minute", "start", "end")
    )
    if start is not None and end is not None and as_time(start) >= as_time(end):
        raise ValueError(f"the start, {start}, must come before the end, {end}")
    if minute not in (None, *range(60)):
        raise ValueError(f"minute must be 0 to 59, not {minute}")
    steps: Any = step if isinstance(step, Iterable) and not isinstance(step, str) else [step]
    equal = ((key, given.get(key)) for key in ("level_type", "level", "member"))
    return Selection(
        (name,) if isinstance(name, str) else tuple(name or ()),
        () if parameter is None else (tuple(parameter),),
        tuple((key, value) for key, value in equal if value is not None),
        None if time is None else as_time(time).timestamp(),
        None if step is None else frozenset(round(as_step(each).total_seconds()) for each in steps),
        minute,
        -math.inf if start is None else to_seconds(as_time(start)),
        math.inf if end is None else to_seconds(as_time(end)),
    )


def choices(fields: Sequence[Field], by_time: bool = True) -> str:
    """What tells these fields apart, for an error message; empty if no keyword does."""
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
    return " or ".join(parts)
