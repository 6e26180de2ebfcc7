"""Describes the fields of the model and JRA-3Q files, and builds their section 4."""

from datetime import datetime
from typing import Any, NamedTuple

from ._sections import (
    ACCUMULATION,
    AVERAGE,
    GROUND,
    HOUR,
    MEAN_SEA_LEVEL,
    NO_SURFACE,
    Surface,
    section4,
    time_interval,
    time_range,
)

PER_CENT = (0, 100)


class Element(NamedTuple):
    name: str  # the attribute of Weather that supplies the values
    parameter: tuple[int, int, int]  # discipline, category, number
    surface: Surface = GROUND
    second_surface: Surface = NO_SURFACE
    # A fixed range to pack for, instead of the values' own range.
    span: tuple[float, float] | None = None
    statistic: int | None = None  # the statistic over an interval that ends at the valid time

    def section4(
        self, lead: int, valid: datetime, *, length: int = 1, unit: int = HOUR, **origin: Any
    ) -> bytes:
        """Build the element's product definition section.

        `lead` is the time from the run's start to `valid`, and `length` is the length of the
        interval. Both are in `unit`. `origin` holds the keywords that identify the model.
        """
        interval = b""
        if self.statistic is not None:
            interval = time_interval(valid, time_range(length, unit, statistic=self.statistic))
        return section4(
            *self.parameter[1:],
            time_unit=unit,
            forecast_time=lead - length if interval else lead,
            surface=self.surface,
            second_surface=self.second_surface,
            interval=interval,
            **origin,
        )


RAIN = Element("rain", (0, 1, 8), statistic=ACCUMULATION)
SHORTWAVE = Element("shortwave", (0, 4, 7), statistic=AVERAGE)


def surface_elements(screen: Surface) -> tuple[Element, ...]:
    """Return the instant fields of a surface file whose temperature is at the `screen` height."""
    return (
        Element("sea_level_pressure", (0, 3, 1), MEAN_SEA_LEVEL),
        Element("surface_pressure", (0, 3, 0)),
        Element("u_wind", (0, 2, 2), (103, 0, 10)),
        Element("v_wind", (0, 2, 3), (103, 0, 10)),
        Element("temperature", (0, 0, 0), screen),
        Element("relative_humidity", (0, 1, 1), screen, span=PER_CENT),
        Element("low_cloud", (0, 6, 3), span=PER_CENT),
        Element("middle_cloud", (0, 6, 4), span=PER_CENT),
        Element("high_cloud", (0, 6, 5), span=PER_CENT),
        Element("total_cloud", (0, 6, 1), span=PER_CENT),
    )
