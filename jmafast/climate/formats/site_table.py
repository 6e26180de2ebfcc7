"""What the weather file formats need to know of a site."""

from collections.abc import Mapping
from typing import NamedTuple

from jmafast.climate.formats.days import Times
from jmafast.climate.physics.arrays import Floats


class SiteTable(NamedTuple):
    """One site's hourly table. The members mean the same as those of `Weather`."""

    times: Times
    columns: Mapping[str, Floats]
    name: str
    latitude: float
    longitude: float
    elevation: float
    years: tuple[int, ...] | None
    model: str
    legacy: bool
