"""From bytes in memory to an array, on one thread."""

import tracemalloc
from functools import partial
from itertools import cycle

import eccodes
import numpy as np

import jmafast
from benchmarks import peers
from benchmarks.harness import corpus, duration, header, race, ratio, row
from jmafast import testing

OPTIONAL = peers.optional_readers()


def compare(title, messages, mode="new"):
    """Time all fields of `messages`, after checking that every reader gives the same values."""
    data = b"".join(messages)
    fields = jmafast.open(data)
    run_length = fields[0].packing == "run_length"
    shape = fields[0].grid.shape
    out = np.zeros(shape, np.float32)
    ring = cycle([np.ones(shape, np.float32) for _ in range(8 * (mode == "ring"))])
    ours, limit = {
        "new": (lambda f: f.values(), lambda: np.full(shape, 1, np.float32)),
        "out": (lambda f: f.values(out=out), lambda: out.fill(1)),
        "ring": (lambda f: f.values(out=next(ring)), lambda: next(ring).fill(1)),
        "levels": (lambda f: f.levels(), lambda: np.full(shape, 1, np.uint8)),
    }[mode]

    def each(call, items):
        for item in items:
            call(item)

    contenders = {
        "jmafast": lambda: each(ours, jmafast.open(data)),
        "ecCodes": lambda: each(peers.eccodes_values, messages),
        "fill": lambda: each(lambda _: limit(), messages),
    }
    readers = [lambda message: peers.with_nan(peers.eccodes_values(message))]
    if not run_length:
        readers.append(lambda message: peers.eccodes_values(message, np.float32))
        contenders["ecCodes32"] = lambda: each(readers[1], messages)
        if peers.HAS_G2C:
            readers.append(lambda message: peers.g2c_values(message, keep=True))
            contenders["g2c"] = lambda: each(peers.g2c_values, messages)

    for field, message in zip(fields, messages, strict=True):
        found = field.level_values[ours(field)] if mode == "levels" else ours(field)
        for read in readers:
            np.testing.assert_allclose(found.ravel(), read(message), rtol=3e-7)

    expected = [field.values(np.float64).ravel() for field in fields]
    verdicts = {name: peers.verdict(read, messages, expected) for name, read in OPTIONAL.items()}
    contenders |= {
        name: partial(each, OPTIONAL[name], messages) for name in OPTIONAL if not verdicts[name]
    }

    times = race(contenders)
    times["ecCodes"] = min(times["ecCodes"], times.get("ecCodes32", np.inf))
    row(
        title,
        duration(times["jmafast"]),
        ratio(times, "ecCodes"),
        ratio(times, "g2c"),
        *(verdicts[name] or ratio(times, name) for name in OPTIONAL),
        f"{times['jmafast'] / times['fill']:.2f}",
    )


def extra_memory(path):
    """Peak allocation beyond the file and the output. The kernels allocate nothing themselves."""
    tracemalloc.start()
    values = jmafast.open(path)[0].values()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - values.nbytes - path.stat().st_size


def main():
    def first(data):
        return peers.single_messages(data)[:1]

    rain = corpus("*20161121010000*")
    print(
        f"\necCodes {eccodes.codes_get_api_version()}; g2c {'found' if peers.HAS_G2C else 'absent'}"
    )
    header("Work", "jmafast", "ecCodes", "g2c", *OPTIONAL, "Time over a plain fill")
    for name, path in (("sunshine", corpus("*A202403260000*")), ("rain", rain)):
        message = first(path.read_bytes())
        compare(f"5.200, 1 km {name}, new float32 array", message)
        compare("the same into `out=`", message, "out")
        compare("the same into eight arrays in turn", message, "ring")
        compare("the same as `levels()`", message, "levels")
    compare("5.3, MEPS, 20 fields", peers.single_messages(corpus("*MEPS*").read_bytes()))
    compare("5.3, GDAS 0.25°", first(corpus("*0p25.f000.12").read_bytes()))
    compare("5.0, 12 bits, 481 × 505", first(testing.msm("2020-06-01", leads=1).data))
    compare("JRA-3Q `anl_p`, 42 fields", peers.single_messages(corpus("anl_p*").read_bytes()))
    print(f"\nPeak memory beyond file and output, 1 km rain: {extra_memory(rain) / 1e6:.3f} MB")
