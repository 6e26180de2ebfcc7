"""Invented weather for the model and satellite products, in the units that GRIB2 uses."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from jmafast._util.forking import cached_property

from . import _sun
from ._grids import Grid
from ._land import land
from ._noise import waves
from ._synthetic import Floats

GRAVITY = 9.80665
_LAPSE_RATE = 0.0065
_SCALE_HEIGHT = 8000.0


@dataclass(frozen=True)
class Weather:
    """The invented weather at `time`. Different runs forecast similar but unequal weather."""

    grid: Grid
    time: datetime
    seed: int
    run: datetime | None = None

    def pattern(self, name: str, size: float = 30.0) -> Floats:
        """Return a drifting pattern of about unit variance."""
        axes = self.grid.latitudes, self.grid.longitudes
        pattern = waves(self.seed, name, self.time, *axes, size)
        if self.run is not None:
            pattern += 0.1 * waves(self.seed, f"{name} {self.run}", self.time, *axes, size)
        return pattern

    @cached_property
    def land_cover(self) -> Floats:
        """The land fraction, which is 1 on land and 0 at sea."""
        return land(self.grid).astype(np.float64)

    @cached_property
    def height(self) -> Floats:
        """The height of the ground in metres. It is the same for every seed and time."""
        hills = waves(0, "hills", None, self.grid.latitudes, self.grid.longitudes, 4.0)
        return np.where(land(self.grid), 10 + 100 * (1 + np.tanh(hills)) ** 3, 0)

    @cached_property
    def moisture(self) -> Floats:
        """The pattern that ties humidity, cloud and rain together."""
        return self.pattern("moisture", 20.0)

    @cached_property
    def daily_cycle(self) -> Floats:
        """A daily wave that peaks at 14:00 local time. Its amplitude is 1 on land, 0.3 at sea."""
        angle = _sun.hour_angle(self.time - timedelta(hours=2), self.grid.longitudes)
        return np.cos(angle) * (0.3 + 0.7 * self.land_cover)

    @cached_property
    def climate(self) -> Floats:
        """The mean temperature of the day at sea level, in kelvin."""
        north = self.grid.latitudes[:, None] - 35
        mean = 289 - 0.85 * north + (10.5 + 0.35 * north) * _sun.season(self.time, 213)
        return np.broadcast_to(mean, self.grid.shape)

    @cached_property
    def temperature(self) -> Floats:
        """The air temperature near the ground, in kelvin."""
        departure = 3.5 * self.daily_cycle + 1.8 * self.pattern("temperature")
        return self.climate + departure - _LAPSE_RATE * self.height

    @cached_property
    def sea_level_pressure(self) -> Floats:
        """The pressure at sea level, in pascals."""
        return 101325 + 600 * self.pattern("pressure", 60.0)

    @cached_property
    def surface_pressure(self) -> Floats:
        """The pressure at the ground, in pascals."""
        return self.sea_level_pressure * np.exp(-self.height / _SCALE_HEIGHT)

    @cached_property
    def relative_humidity(self) -> Floats:
        """The relative humidity, in per cent."""
        return np.clip(70 + 12 * self.moisture - 12 * self.daily_cycle, 5, 100)

    @cached_property
    def u_wind(self) -> Floats:
        """The eastward wind, in metres per second."""
        return (1.5 + 4 * self.pattern("u")) * (1 - 0.5 * self.land_cover)

    @cached_property
    def v_wind(self) -> Floats:
        """The northward wind, in metres per second."""
        return 4 * self.pattern("v") * (1 - 0.5 * self.land_cover)

    @cached_property
    def low_cloud(self) -> Floats:
        """The low cloud cover, in per cent."""
        return self._layer("low")

    @cached_property
    def middle_cloud(self) -> Floats:
        """The middle cloud cover, in per cent."""
        return self._layer("middle")

    @cached_property
    def high_cloud(self) -> Floats:
        """The high cloud cover, in per cent."""
        return self._layer("high")

    @cached_property
    def total_cloud(self) -> Floats:
        """The total cloud cover in per cent, with the layers overlapping as much as possible."""
        return np.maximum(np.maximum(self.low_cloud, self.middle_cloud), self.high_cloud)

    @cached_property
    def rain(self) -> Floats:
        """The rain in the hour before `time`, in millimetres."""
        return np.where(self.moisture > 1.2, 4 * (self.moisture - 1.2) ** 2, 0)

    @cached_property
    def rain_rate(self) -> Floats:
        """The mean rain rate over the hour before `time`, in kg m-2 s-1."""
        return self.rain / 3600

    @cached_property
    def shortwave(self) -> Floats:
        """The mean short-wave radiation over the hour before `time`, in W m-2."""
        middle = self.time - timedelta(minutes=30)
        sine = _sun.sine_of_elevation(middle, self.grid.latitudes, self.grid.longitudes)
        return np.where(sine > 0, 1000 * sine * (1 - 0.7 * (self.total_cloud / 100) ** 2), 0)

    @cached_property
    def snow_depth(self) -> Floats:
        """The snow depth in metres. It varies only with the season, and grows northwards."""
        drifts = waves(self.seed, "drifts", None, self.grid.latitudes, self.grid.longitudes, 4.0)
        frost = np.maximum(278 - self.climate + _LAPSE_RATE * self.height, 0)
        return self.land_cover * 0.07 * frost * (1 + 0.8 * np.tanh(drifts))

    @cached_property
    def snowfall(self) -> Floats:
        """The snowfall in the hour before `time`, in metres."""
        showers = np.maximum(self.pattern("showers", 5.0), 0)
        return 0.03 * showers * np.minimum(3 * self.snow_depth, 1)

    @cached_property
    def geopotential(self) -> Floats:
        """The geopotential of the ground, in m2 s-2."""
        return GRAVITY * self.height

    @cached_property
    def sea_temperature(self) -> Floats:
        """The sea surface temperature in kelvin, with NaN on land."""
        return np.where(land(self.grid), np.nan, np.maximum(self._water, 271.35))

    @cached_property
    def ice_cover(self) -> Floats:
        """The fraction of the sea that ice covers, with NaN on land."""
        return np.where(land(self.grid), np.nan, np.clip((271.35 - self._water) / 5, 0, 1))

    def aloft(self, hectopascals: int) -> list[Floats]:
        """Return temperature, humidity, u, v, vertical velocity and height on a pressure level."""
        height = 44331 * (1 - (hectopascals / 1013.25) ** 0.1903)
        temperature, humidity, u, v, omega = (
            self.pattern(f"{name} at {hectopascals}") for name in ("t", "rh", "u", "v", "omega")
        )
        return [
            self.climate - _LAPSE_RATE * min(height, 12000) + 2 * temperature,
            np.clip(70 - height / 350 + 18 * humidity, 1, 100),
            min(height, 12000) / 350 + 7 * u,
            7 * v,
            0.2 * omega,
            height * self.climate / 288 + (self.sea_level_pressure - 101325) / 12,
        ]

    @cached_property
    def _water(self) -> Floats:
        return self.climate + 3 + 0.5 * self.pattern("water")

    def _layer(self, name: str) -> Floats:
        return np.clip(25 + 40 * self.moisture + 30 * self.pattern(f"{name} cloud", 8.0), 0, 100)
