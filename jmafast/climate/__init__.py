"""ArcClimate design weather from JMA's MSM, by the Building Research Institute's method."""

from jmafast.climate._formulas import (
    correct_height,
    dew_point,
    distance,
    extraterrestrial_normal,
    humidity,
    nocturnal_radiation,
    saturation_pressure,
    separate,
    sun_position,
    wind16,
)
from jmafast.climate._nodes import Node, Surrounding, surrounding_nodes
from jmafast.climate._sites import Sites, site, sites
from jmafast.climate._standard_year import standard_years
from jmafast.climate._weather import Weather

__all__ = [
    "Node",
    "Sites",
    "Surrounding",
    "Weather",
    "correct_height",
    "dew_point",
    "distance",
    "extraterrestrial_normal",
    "humidity",
    "nocturnal_radiation",
    "saturation_pressure",
    "separate",
    "site",
    "sites",
    "standard_years",
    "sun_position",
    "surrounding_nodes",
    "wind16",
]
