"""Finds what the calculation needs to know of a site: its nodes, elevation and sunshine."""

import math

import numpy as np

from jmafast import mesh
from jmafast._parallel import Runner
from jmafast._places.elevations import HIGHEST, LOWEST
from jmafast._sources.inputs import Sources
from jmafast.climate._calculate import Place, hours_around
from jmafast.climate._options import Settings
from jmafast.climate.inputs.library import Library, mesh_code
from jmafast.climate.inputs.sunshine import read_sunshine
from jmafast.climate.physics.nodes import surrounding_nodes
from jmafast.errors import SelectionError


def locate(
    library: Library,
    settings: Settings,
    name: str,
    index: int,
    lat: float,
    lon: float,
    metres: float,
) -> Place:
    """Find a site's nodes, and look up its elevation if `metres` is NaN."""
    around = surrounding_nodes(lat, lon)
    if settings.snap_to_mesh:
        lat, lon = mesh.centre(mesh_code(lat, lon))
        around = surrounding_nodes(lat, lon)
    source = "given"
    if math.isnan(metres):
        metres, source = library.elevation(lat, lon)
    elif not LOWEST <= metres <= HIGHEST:
        raise SelectionError(f"an elevation of {metres} m is not between {LOWEST} and {HIGHEST}")
    heights = tuple(float(library.terrain[node]) for node in around.nodes)
    return Place(name, index, lat, lon, metres, source, around, heights)


def with_sunshine(
    places: list[Place], sources: Sources | None, settings: Settings, runner: Runner
) -> list[Place]:
    """Return the places with their radiation from the sunshine files, which are read once."""
    if sources is None or not places:
        return places
    lat, lon = np.array([(place.latitude, place.longitude) for place in places]).T
    found = read_sunshine(sources, lat, lon, hours_around(settings.span), runner)
    return [place._replace(sunshine=found.of_site(k)) for k, place in enumerate(places)]
