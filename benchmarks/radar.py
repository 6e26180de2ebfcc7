"""The 250 m radar, whose files have 1,773 tiles each, beside 1 km rain of as many bytes."""

from functools import partial

import numpy as np
from numpy.testing import assert_array_equal

import jmafast
from benchmarks import inputs
from benchmarks.batch import plain_read
from benchmarks.harness import duration, header, race, ratio, row, size

NAME, POINT, CROP = "precipitation_intensity", (34.5, 132.5), 256


def point_series():
    radar, rain = inputs.files(inputs.radar()), inputs.files(inputs.rain(), 240)
    contenders = {
        "radar": partial(jmafast.extract, radar, NAME, *POINT, threads=1),
        "rain": partial(jmafast.extract, rain, "precipitation", *POINT, threads=1),
        "read": partial(plain_read, radar, bytearray(radar[0].stat().st_size)),
    }
    first = race({"first": contenders["radar"]}, 1)["first"]  # it also works out the layout
    results = {}
    times = race(contenders, 9, results=results)
    (expected,) = (v for tile in jmafast.open(radar[0]) if not np.isnan(v := tile.sample(*POINT)))
    assert_array_equal(results["radar"].values, np.full((len(radar), 1), expected))
    header("One point, one thread", "250 m radar", "1 km rain", "Ratio", "First call", "Plain read")
    cells = duration(times["radar"]), duration(times["rain"]), ratio(times, "radar", "rain")
    title = f"{len(radar)} files of radar and {len(rain)} of rain"
    row(title, *cells, duration(first), duration(times["read"]))


def crops():
    path = inputs.files(inputs.radar())[0]
    grib = jmafast.open(path)
    whole, rng = jmafast.mosaic(grib).values, np.random.default_rng(0)
    # Each crop has values, since an empty one reads no tile.
    corners = np.argwhere(~np.isnan(whole[:-CROP:37, :-CROP:37])) * 37
    corners = rng.choice(corners, size(200, 5)).tolist()
    expected = [whole[top : top + CROP, left : left + CROP] for top, left in corners]

    def crop(source):
        return [jmafast.mosaic(source, window=(*at, CROP, CROP)).values for at in corners]

    header(f"Random {CROP} × {CROP} crops of the radar", "A second", "Plain fills a second")
    for title, source in (("from an opened file", grib), ("from its path", path)):
        results = {}
        contenders = {"crops": partial(crop, source), "fill": lambda: list(map(np.copy, expected))}
        times = race(contenders, 3, results=results)
        assert_array_equal(results["crops"], expected)
        row(title, *(f"{len(corners) / seconds:,.0f}" for seconds in times.values()))


def main(folder):
    point_series()
    crops()
