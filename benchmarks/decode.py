"""From bytes in memory to an array, on one thread, in float64 and in float32."""

import tracemalloc
from functools import partial
from itertools import cycle

import numpy as np

import jmafast
from benchmarks import peers
from benchmarks.harness import LIMITS, duration, header, limits, race, ratio, row
from benchmarks.inputs import corpus
from jmafast import testing
from jmafast._util.pool import empty_pool

#: The packings for which ecCodes' float32 getter works.
HAS_FLOAT32 = ("simple", "complex", "ccsds")
RTOL = {np.float32: 3e-7, np.float64: 1e-12}


def each(call, items):
    for item in items:
        call(item)


def our_call(mode, shape, dtype):
    """How a field is decoded, and the plain fill of the same output."""
    if mode == "levels":
        return lambda field: field.levels(), lambda _: np.full(shape, 1, np.uint8)
    if mode == "new":
        return lambda field: field.values(dtype), lambda _: np.full(shape, 1, dtype)
    outs = cycle([np.ones(shape, dtype) for _ in range({"out": 1, "ring": 8}[mode])])
    return lambda field: field.values(out=next(outs)), lambda _: next(outs).fill(1)


def measure(messages, dtype, mode="new", others=(), rounds=7, seconds=0.03):
    """Time all fields of `messages`, after checking that the readers give the same values.

    ecCodes is the contender "peer". For float32 it has the quicker of its two getters, and the
    second result is what to print after its ratio. `others` are the contenders beside these.
    """
    data = b"".join(messages)
    fields = jmafast.open(data)
    ours, fill = our_call(mode, fields[0].grid.shape, dtype)
    getters = {"peer": peers.eccodes_values}
    if dtype == np.float32 and fields[0].packing.startswith(HAS_FLOAT32):
        getters["float32"] = partial(peers.eccodes_values, dtype=np.float32)
    for field, message in zip(fields, messages, strict=True):
        found = field.level_values[ours(field)] if mode == "levels" else ours(field)
        for read in getters.values():
            np.testing.assert_allclose(found.ravel(), peers.with_nan(read(message)), RTOL[dtype])

    readers = getters | dict(others)
    contenders = {name: partial(each, read, messages) for name, read in readers.items()}
    contenders["jmafast"] = lambda: each(ours, jmafast.open(data))
    contenders["read"] = np.frombuffer(data, np.uint8).max
    contenders["fill"] = partial(each, fill, messages)
    times = race(contenders, rounds, seconds)
    wider = dtype == np.float32 and times["peer"] < times.get("float32", np.inf)
    times["peer"] = min(times[name] for name in getters)
    return times, " (its float64)" if wider else ""


def float64_row(title, messages, readers):
    expected = [field.values(np.float64).ravel() for field in jmafast.open(b"".join(messages))]
    verdicts = {name: peers.verdict(read, messages, expected) for name, read in readers.items()}
    working = {name: read for name, read in readers.items() if not verdicts[name]}
    times, _ = measure(messages, np.float64, others=working)
    ratios = (verdicts[name] or ratio(times, name) for name in readers)
    row(title, duration(times["jmafast"]), ratio(times), *ratios, *limits(times))


def float32_row(title, messages, mode="new"):
    fields, others = jmafast.open(b"".join(messages)), {}
    if peers.g2c() and fields[0].packing != "run_length":
        others["g2c"] = peers.g2c_values
        for field, message in zip(fields, messages, strict=True):
            theirs = peers.g2c_values(message, keep=True)
            np.testing.assert_allclose(field.values().ravel(), theirs, RTOL[np.float32])
    times, note = measure(messages, np.float32, mode, others)
    row(title, duration(times["jmafast"]), ratio(times) + note, ratio(times, "g2c"), *limits(times))


def point_row(title, messages, place):
    """Time one point against the whole field. `place` is a latitude and longitude, or None.

    None stands for the last stored cell, which is the worst case, because complex packing must be
    unpacked from its start up to the point. The limit is one plain read of the packed data.
    """
    data = b"".join(messages)
    fields = list(jmafast.open(data))
    lats, lons = (each.ravel() for each in fields[0].grid.latlons())
    cell = -1 if place is None else np.hypot(lats - place[0], lons - place[1]).argmin()
    lat, lon = float(lats[cell]), float(lons[cell])
    for field in fields:
        np.testing.assert_equal(field.sample(lat, lon), field.values(np.float64).flat[cell])
    contenders = {
        "jmafast": partial(each, lambda field: field.sample(lat, lon), fields),
        "whole": partial(each, lambda field: field.values(), fields),
        "read": np.frombuffer(data, np.uint8).max,
    }
    times = race(contenders, 7, 0.03)
    point, whole, read = (duration(times[name]) for name in contenders)
    row(title, point, whole, ratio(times, "jmafast", "whole"), read)


def extra_memory(path):
    """Peak allocation beyond the file and the output. The kernels allocate nothing themselves."""
    empty_pool()  # an output from the pool would not be counted
    tracemalloc.start()
    values = jmafast.open(path)[0].values()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - values.nbytes - path.stat().st_size


def main(folder):
    def split(pattern):
        return peers.single_messages(corpus(pattern).read_bytes())

    rain = "*20161121010000*"
    works = {
        "5.200, 1 km sunshine": split("*A202403260000*")[:1],
        "5.200, 1 km rain": split(rain),
        "5.3, MEPS, 20 fields": split("*MEPS*"),
        "5.3, GDAS 0.25°": split("*0p25.f000.12")[:1],
        "5.0, 12 bits, 481 × 505": peers.single_messages(testing.msm(leads=1).data)[:1],
        "JRA-3Q `anl_p`, 42 fields": split("anl_p*"),
    }
    readers = peers.optional_readers()
    header("To float64", "jmafast", "ecCodes", *readers, *LIMITS)
    for title, messages in works.items():
        float64_row(title, messages, readers)

    header("To float32", "jmafast", "ecCodes", "g2c", *LIMITS)
    for title, messages in works.items():
        float32_row(title, messages)
        if title.startswith("5.200"):
            float32_row("the same into `out=`", messages, "out")
            float32_row("the same into eight arrays in turn", messages, "ring")
            float32_row("the same as `levels()`, a byte a cell", messages, "levels")

    header("One point", "`sample`", "`values`", "`sample` over `values`", "Plain read")
    for title, messages in works.items():
        if title.startswith("5.3"):
            point_row(f"{title}, at Tokyo", messages, (35.7, 139.7))
            point_row("the same at the last cell", messages, None)

    header("Peak memory beyond the file and the output", "Figure")
    row("1 km rain", f"{extra_memory(corpus(rain)) / 1e6:.3f} MB")
