"""What the files of MSM and JRA-3Q say of each field."""

from datetime import datetime
from typing import Any, NamedTuple

from ._sections import GROUND, HOUR, NO_SURFACE, Surface, section4, time_interval, time_range

PER_CENT = (0, 100)


class Element(NamedTuple):
    name: str  # an attribute of Weather
    parameter: tuple[int, int, int]  # discipline, category, number
    surface: Surface = GROUND
    second_surface: Surface = NO_SURFACE
    span: tuple[float, float] | None = None  # packed in place of the values' own range
    statistic: int | None = None  # over the hour before the valid time

    def section4(self, lead: int, valid: datetime, **origin: Any) -> bytes:
        """`lead` is the hours from the run's start to `valid`. `origin` names the model."""
        interval = b""
        if self.statistic is not None:
            interval = time_interval(valid, time_range(1, HOUR, statistic=self.statistic))
        return section4(
            *self.parameter[1:],
            time_unit=HOUR,
            forecast_time=lead - 1 if interval else lead,
            surface=self.surface,
            second_surface=self.second_surface,
            interval=interval,
            **origin,
        )
