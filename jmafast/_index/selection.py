"""`Selection`: choosing fields by what their headers say, for every call and command."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from jmafast._index.key import grid_label, key_of
from jmafast._model.attributes import ATTRIBUTES, RUNNING, as_list
from jmafast._util.times import BareDate, as_seconds, as_time, to_seconds
from jmafast.errors import UnsupportedError
from jmafast.grib.catalogue.identify import parameters_named
from jmafast.grib.catalogue.names import resolve_name
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.field import Field, raw_of
from jmafast.grib.scan import as_wanted


class Selection(NamedTuple):
    """What is empty or None keeps all. Times, steps and durations are seconds."""

    names: tuple[str, ...] = ()
    parameters: tuple[tuple[int, ...], ...] = ()
    #: For attributes of the key, the values of which a field must have one.
    labels: Mapping[str, tuple[Any, ...]] = {}
    time: float | None = None
    steps: frozenset[int] | None = None
    durations: frozenset[int | str] | None = None
    minute: int | None = None
    start: float = -math.inf
    end: float = math.inf
    #: Keep also the forecast intervals that end within the times, to take increments of them.
    reaching_back: bool = False
    #: `end`, if it was given as a date without a time.
    end_date: datetime | None = None

    @property
    def wanted(self) -> frozenset[int] | None:
        """The parameters for which the scanner need make records."""
        parameters: set[Any] = {each for name in self.names for each in parameters_named(name)}
        if not self.names:
            parameters = {each for each in self.parameters if len(each) == 3}
        if SUNSHINE in parameters:
            parameters.add(SUNSHINE_QUALITY)
        return as_wanted(parameters) if self.names or self.parameters else None

    @property
    def selects_times(self) -> bool:
        given = self.time, self.steps, self.durations, self.minute
        return given != (None,) * 4 or (self.start, self.end) != (-math.inf, math.inf)

    def describes(self, field: Field) -> bool:
        """Whether all but the field's times are as asked."""
        if self.names and not raw_of(field).quantity.is_called(self.names):
            return False
        if self.parameters and field.parameter not in self.parameters:
            return False
        try:
            return all(_has(field, name, values) for name, values in self.labels.items())
        except UnsupportedError:  # an unknown template has no level to match
            return False

    def covers(self, start: int, end: int, reference: int) -> bool:
        durations = self.durations
        return (
            self.start <= (end if self.reaching_back and start >= reference else start)
            and start < self.end
            and end <= self.end
            and (self.time is None or end == self.time)
            and (self.steps is None or end - reference in self.steps)
            and (self.minute is None or end % 3600 == 60 * self.minute)
            and (
                durations is None
                or end - start in durations
                or (RUNNING in durations and reference == start < end)
            )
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


def _has(field: Field, name: str, values: tuple[Any, ...]) -> bool:
    if name == "grid":
        label = grid_label(raw_of(field).geometry.definition)
        return label in values or label.partition("-")[0] in values
    attribute, key = ATTRIBUTES[name], key_of(field, None, b"")
    if key.level_type is None and attribute.is_in_template and name != "level_type":
        return False
    return attribute.matches(key, values)


def read_selection(given: Mapping[str, Any]) -> Selection:
    """From the keyword arguments of a call. It passes over those that select nothing."""
    name, parameter, time, step, duration, minute, start, end = map(
        given.get, ("name", "parameter", "time", "step", "duration", "minute", "start", "end")
    )
    first, last = (None if each is None else as_time(each) for each in (start, end))
    if first and last and first >= last:
        rule = "; a date means the midnight that begins it" * isinstance(last, BareDate)
        raise ValueError(f"the start, {start}, must come before the end, {end}{rule}")
    if minute not in (None, *range(60)):
        raise ValueError(f"minute must be 0 to 59, not {minute}")
    durations = (x if str(x) == RUNNING else as_seconds(x, "duration") for x in as_list(duration))
    return Selection(
        names=() if name is None else tuple(dict.fromkeys(map(resolve_name, as_list(name)))),
        parameters=() if parameter is None else (tuple(parameter),),
        labels={
            key: each.read(given[key])
            for key, each in ATTRIBUTES.items()
            if key != "duration" and given.get(key) is not None
        },
        time=None if time is None else as_time(time).timestamp(),
        steps=None if step is None else frozenset(map(as_seconds, as_list(step))),
        durations=None if duration is None else frozenset(durations),
        minute=minute,
        start=to_seconds(first) if first else -math.inf,
        end=to_seconds(last) if last else math.inf,
        end_date=last if isinstance(last, BareDate) else None,
    )
