"""Means over areas of real 1 km rain, on one thread, beside ecCodes with NumPy."""

from functools import partial

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import GAIN, by_threads, gain, header, race, row, size, versus
from benchmarks.peers import SHAPE

PEER_HOURS = size(24, 2)  # its time is in proportion to the hours, and is scaled up
EXTENT = 118, 20, 150, 48
#: From Kyushu to Hokkaido. With its margin it has the 378,000 km² of Japan.
SPINE = [(130.7, 32), (132.5, 34.2), (136, 35), (139.3, 36.2), (140.7, 39.5), (142.8, 43.7)]


def districts(count):
    """Polygons that share out a strip as large as Japan, with a vertex every 500 m or so."""
    rng, land = np.random.default_rng(count), shapely.LineString(SPINE).buffer(0.97)
    seeds = shapely.points(rng.uniform(land.bounds[:2], land.bounds[2:], (20 * count, 2)))
    seeds = shapely.multipoints(seeds[shapely.contains(land, seeds)][:count])
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=land))
    return dict(enumerate(shapely.segmentize(shapely.intersection(cells, land), 0.005)))


def peer_weights(areas):
    raster = NumPyRasterSource(np.broadcast_to(np.int8(0), SHAPE), *EXTENT)
    features = [{"geometry": each.__geo_interface__, "properties": {}} for each in areas.values()]
    found = [
        each["properties"] for each in exact_extract(raster, features, ["cell_id", "coverage"])
    ]
    cells, covered = (np.concatenate([f[key] for f in found]) for key in ("cell_id", "coverage"))
    lat = np.radians(48 - (cells // SHAPE[1] + 0.5) / 120)
    weights = covered * np.cos(lat) / (1 - 0.00669438 * np.sin(lat) ** 2) ** 2
    return cells, weights, np.cumsum([0] + [len(f["cell_id"]) for f in found[:-1]])


def peer_means(paths, cells, weights, firsts):
    means = []
    for path in paths:
        values = peers.rain_values(path.read_bytes())[cells]
        valid = weights * (values != peers.MISSING)
        with np.errstate(invalid="ignore"):
            means.append(np.add.reduceat(values * valid, firsts) / np.add.reduceat(valid, firsts))
    return np.array(means)


def compare(paths, count):
    areas, results = districts(count), {}
    weights = peer_weights(areas)
    ours = partial(jmafast.zonal, name="precipitation", areas=areas)
    contenders = by_threads(partial(ours, paths)) | {
        "first": partial(ours, paths[:1], threads=1),
        "weights": partial(peer_weights, areas),
        "fields": partial(peer_means, paths[:PEER_HOURS], *weights),
    }
    times = race(contenders, 3, results=results)
    found = results["jmafast"].values[:PEER_HOURS]
    np.testing.assert_allclose(found, results["fields"], 1e-5, 1e-7)
    further = {
        "jmafast": (times["jmafast"] - times["first"]) / (len(paths) - 1),
        "peer": times["fields"] / PEER_HOURS,
    }
    times["peer"] = times["weights"] + further["peer"] * len(paths)
    row(f"{count:,} areas, {len(paths)} hours", *versus(times), gain(times))
    row("each further hour", *versus(further), "")


def main(folder):
    peer = f"ecCodes and NumPy, scaled from {PEER_HOURS} hours"
    header("Means over areas, one thread", "jmafast", peer, "Ratio", GAIN)
    for count in size((50, 1900), (5,)):
        compare(inputs.files(inputs.rain()), count)
