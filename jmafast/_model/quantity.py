"""`Quantity`: what values are, whatever holds them."""

from collections.abc import Container, Mapping
from typing import NamedTuple

#: The members of `Quantity` that say how a transform made the values. Every output records them.
TRANSFORM_RECORDS = ("rolling", "members", "regridding")


class Quantity(NamedTuple):
    """What values are. Stored pickles hold these members in this order, so add at the end."""

    name: str
    long_name: str
    long_name_ja: str | None
    units: str | None = None  # as UDUNITS writes them; None where no source gives one
    standard_name: str | None = None
    codes: Mapping[int, str] | None = None
    categorical: bool = False  # the values are classes, whether or not their meanings are known
    minutes: int = 0  # an interval before the valid time, which template 4.0 cannot state
    statistic: str | None = None  # of that interval
    missing_code: int = -1  # a packed value that means missing
    converted: bool = False  # the units are not those of the file
    readable: str | None = None  # where `name` is such as "parameter_0_13_192"
    keeps_units: bool = False  # as a difference of kelvins does: it has no customary unit
    is_spread: bool = False  # a deviation, error or difference: a unit's offset does not apply
    is_rolling: bool = False  # each value is a moving total, and belongs to the time of its end
    regridding: str | None = None  # the method that put the values on their grid, if any
    rolling: str | None = None  # the length of the totals that `rolling=` made, such as "24h"
    members: str | None = None  # the statistic that `members=` took across an ensemble

    @property
    def has_mean(self) -> bool:
        """Classes have none, nor have angles: 359 and 1 degrees do not make 180."""
        return not self.categorical and self.units != "degree"

    @property
    def is_rate(self) -> bool:
        """Whether the values are an amount of water or energy for each unit of time."""
        return self.units in ("mm h-1", "mm day-1", "kg m-2 s-1", "W m-2")

    @property
    def short_name(self) -> str:
        return self.readable or self.name

    @property
    def transform_records(self) -> dict[str, str]:
        """Those of `TRANSFORM_RECORDS` that apply to the values, by name."""
        return {name: text for name in TRANSFORM_RECORDS if (text := getattr(self, name))}

    def regridded(self, method: str) -> "Quantity":
        """Return the quantity with the method of its regridding recorded, also in its names."""
        return self._replace(
            long_name=f"{self.long_name}, regridded ({method})",
            long_name_ja=self.long_name_ja and f"{self.long_name_ja}（格子変換: {method}）",
            regridding=method,
        )

    def is_called(self, names: Container[str]) -> bool:
        """Both of its names select it."""
        return self.name in names or self.short_name in names
