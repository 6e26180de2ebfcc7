"""Means over areas of real 1 km rain, on one thread, beside ecCodes with NumPy."""

import tempfile
from pathlib import Path

import eccodes
import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource

import jmafast
from benchmarks.harness import duration, header, race, rain_files, ratio, row

HOURS = 720
PEER_HOURS = 24  # its time is in proportion to the hours, and is scaled up
SHAPE, EXTENT = (3360, 2560), (118, 20, 150, 48)
#: From Kyushu to Hokkaido. With its margin it has the 378,000 km² of Japan.
SPINE = [(130.7, 32), (132.5, 34.2), (136, 35), (139.3, 36.2), (140.7, 39.5), (142.8, 43.7)]


def districts(count):
    """Polygons that share out a strip as large as Japan, with a vertex every 500 m or so."""
    rng, land = np.random.default_rng(count), shapely.LineString(SPINE).buffer(0.97)
    seeds = shapely.points(rng.uniform(land.bounds[:2], land.bounds[2:], (20 * count, 2)))
    seeds = shapely.multipoints(seeds[shapely.contains(land, seeds)][:count])
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=land))
    return dict(enumerate(shapely.segmentize(shapely.intersection(cells, land), 0.005)))


def plain_template(message):
    """With JMA's template 4.50008 cut down to 4.0, for ecCodes."""
    at = 16
    while message[at + 4] != 4:
        at += int.from_bytes(message[at : at + 4])
    section = (34).to_bytes(4) + message[at + 4 : at + 7] + bytes(2) + message[at + 9 : at + 34]
    body = message[16:at] + section + message[at + int.from_bytes(message[at : at + 4]) :]
    return message[:8] + (16 + len(body)).to_bytes(8) + body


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
        handle = eccodes.codes_new_from_message(path.read_bytes())
        values = eccodes.codes_get_values(handle)[cells]
        eccodes.codes_release(handle)
        valid = weights * (values != 9999)
        with np.errstate(invalid="ignore"):
            means.append(np.add.reduceat(values * valid, firsts) / np.add.reduceat(valid, firsts))
    return np.array(means)


def compare(paths, plain, count):
    areas = districts(count)
    weights = peer_weights(areas)

    def ours(sources=paths):
        return jmafast.zonal(sources, "precipitation", areas, threads=1).values

    np.testing.assert_allclose(ours(paths[:2]), peer_means(plain[:2], *weights), 1e-5, 1e-7)
    contenders = {
        "jmafast": ours,
        "first": lambda: ours(paths[:1]),
        "weights": lambda: peer_weights(areas),
        "fields": lambda: peer_means(plain, *weights),
    }
    times = race(contenders, rounds=3, seconds=0)
    times["peer"] = times["weights"] + times["fields"] * HOURS / PEER_HOURS
    each = {
        "jmafast": (times["jmafast"] - times["first"]) / (HOURS - 1),
        "peer": times["fields"] / PEER_HOURS,
    }
    for title, own in ((f"{count:,} areas, {HOURS} hours", times), ("each further hour", each)):
        row(title, duration(own["jmafast"]), duration(own["peer"]), ratio(own, "peer"))


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths, plain = [], []
        for name, message in rain_files(HOURS):
            paths.append(Path(folder, name))
            paths[-1].write_bytes(message)
            if len(plain) < PEER_HOURS:
                plain.append(Path(folder, f"plain-{name}"))
                plain[-1].write_bytes(plain_template(message))
        header("Means over areas", "jmafast", "ecCodes and NumPy", "Ratio")
        for count in (50, 1900):
            compare(paths, plain, count)
