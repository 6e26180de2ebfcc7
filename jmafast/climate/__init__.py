"""ArcClimate design weather from JMA's MSM, by the Building Research Institute's method."""

from jmafast.climate._one_site import site
from jmafast.climate._results import Weather
from jmafast.climate._sites import Sites, sites
from jmafast.climate.builder.build import Built, build, land_nodes
from jmafast.climate.physics.estimates import (
    cloud_mean,
    estimate_radiation,
    longwave_estimate,
    mixing_ratio,
    solar_estimate,
    solar_geometry,
    view_factors,
)
from jmafast.climate.physics.formulas import (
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
from jmafast.climate.physics.nodes import Node, Surrounding, surrounding_nodes
from jmafast.climate.physics.standard_year import standard_years
from jmafast.climate.physics.sunshine import radiation_from_sunshine

__all__ = [
    "Built",
    "Node",
    "Sites",
    "Surrounding",
    "Weather",
    "build",
    "cloud_mean",
    "correct_height",
    "dew_point",
    "distance",
    "estimate_radiation",
    "extraterrestrial_normal",
    "humidity",
    "land_nodes",
    "longwave_estimate",
    "mixing_ratio",
    "nocturnal_radiation",
    "radiation_from_sunshine",
    "saturation_pressure",
    "separate",
    "site",
    "sites",
    "solar_estimate",
    "solar_geometry",
    "standard_years",
    "sun_position",
    "surrounding_nodes",
    "view_factors",
    "wind16",
]
