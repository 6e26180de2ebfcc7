"""The same work on each code path that this CPU has, beside a peer and the physical limit."""

from functools import partial
from unittest.mock import patch

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from benchmarks import inputs, peers
from benchmarks.batch import NAME, plain_fill, plain_read
from benchmarks.harness import LIMITS, header, limits, race, row, versus
from jmafast import _kernels

PATHS = _kernels.PATHS[: _kernels.WIDEST + 1]


def on_path(path, call):
    with patch.object(_kernels, "SIMD", PATHS.index(path)):
        return call()


def compare(title, target, ours, others, **options):
    """Print a row for each path, and return the arrays on which all paths agree and the peer's.

    `ours` gives a list of arrays. `others` has the contender "read", and perhaps "peer".
    `target` is the ratio that the v128 path should reach, and `options` are those of `race`.
    """
    expected, results = on_path("portable", ours), {}
    contenders = {path: partial(on_path, path, ours) for path in PATHS}
    contenders |= others | {"fill": partial(plain_fill, expected)}
    times = race(contenders, 5, results=results, **options)
    for path in PATHS:
        for found, array in zip(results[path], expected, strict=True):
            assert_array_equal(found, array)
        each = times | {"jmafast": times[path]}
        row(title, path, *versus(each), f"{target}×" if path == "v128" else "", *limits(each))
    return expected, results.get("peer")


def sunshine():
    """The peer reads no quality, so jmafast leaves it out too."""
    files = inputs.files(inputs.sunshine())
    cells, lat, lon = inputs.stations(files[0])
    options = {"quality": "any", "threads": 1}
    read = partial(plain_read, files, bytearray(max(file.stat().st_size for file in files)))

    def total():
        result = jmafast.aggregate(files, NAME, **options)
        return [result.values, result.count]

    works = {
        f"1,300 stations from {len(files)} sunshine files, against ecCodes": (
            40,
            lambda: [jmafast.extract(files, NAME, lat, lon, **options).values],
            lambda: [peers.with_nan(np.array([peers.first_match(file)[cells] for file in files]))],
        ),
        "the total of the same files, against ecCodes and NumPy": (
            18,
            total,
            lambda: peers.total(map(peers.first_match, files)),
        ),
    }
    for title, (target, ours, peer) in works.items():
        results = compare(title, target, ours, {"peer": peer, "read": read}, once=("peer",))
        for found, theirs in zip(*results, strict=True):
            assert_array_equal(theirs.reshape(found.shape), found)


def gdas():
    message = peers.single_messages(inputs.corpus("*0p25.f000.12").read_bytes())[0]
    others = {"read": np.frombuffer(message, np.uint8).max}
    if peers.g2c():
        others["peer"] = partial(peers.g2c_values, message)

    def decode():
        return [jmafast.open(message)[0].values()]

    (found,), _ = compare("GDAS 0.25° to float32, against g2c", 3.5, decode, others, seconds=0.03)
    if peers.g2c():
        assert_allclose(found.ravel(), peers.g2c_values(message, keep=True), 3e-7)


def main(folder):
    header("Work, one thread", "Path", "jmafast", "Peer", "Ratio", "Target", *LIMITS)
    sunshine()
    gdas()
