"""What the pool of released arrays gains: the first call beside the later ones, on one thread."""

from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import duration, header, race, ratio, row
from jmafast._util.pool import empty_pool

CALLS = "First call", "Later calls", "With the pool off"


@contextmanager
def pool_off():
    before, jmafast.limits.pool_bytes = jmafast.limits.pool_bytes, 0
    try:
        yield
    finally:
        jmafast.limits.pool_bytes = before


def time_calls(call, others=()):
    """Time a call with an empty pool, with a filled pool and with none, beside other contenders."""

    def first():
        empty_pool()
        return call()

    def without_pool():
        with pool_off():
            return call()

    contenders = dict(zip(CALLS, (first, call, without_pool), strict=True))
    return race(contenders | dict(others), 7, 0.03)


def decoding_row(title, message, dtype):
    def values(**options):
        return jmafast.open(message)[0].values(dtype, **options)

    expected = peers.with_nan(peers.eccodes_values(message))
    for _ in range(2):  # the second result lies in the memory of the first
        assert_allclose(values().ravel(), expected, rtol=3e-7 if dtype == np.float32 else 1e-12)
    out = values()
    others = {
        "out": partial(values, out=out),
        "peer": partial(peers.eccodes_values, message),
        "fill": partial(out.fill, 1),
    }
    times = time_calls(values, others)
    row(
        f"{title}, {np.dtype(dtype)}",
        *(duration(times[name]) for name in CALLS),
        ratio(times, "Later calls", "out"),
        ratio(times, "peer", "First call"),
        ratio(times, "peer", "Later calls"),
        duration(times["fill"]),
    )


def main(folder):
    peer = "ecCodes' float64 over the first call", "Over later calls"
    header("`values()`", *CALLS, "Later calls over `out=`", *peer, "Plain fill of used memory")
    for title, pattern in {
        "1 km sunshine": "*A202403260000*",
        "1 km rain": "*20161121010000*",
    }.items():
        message = peers.single_messages(inputs.corpus(pattern).read_bytes())[0]
        for dtype in (np.float32, np.float64):
            decoding_row(title, message, dtype)

    paths = inputs.files(inputs.rain(), 24)
    jobs = {
        f"total of {len(paths)} hours": partial(jmafast.aggregate, paths),
        f"stack of {len(paths[:4])} hours": partial(jmafast.stack, paths[:4]),
    }
    header("1 km rain", *CALLS)
    for title, job in jobs.items():
        call = partial(job, "precipitation", threads=1)
        times, recycled = time_calls(call), [call().values.copy() for _ in range(2)][-1]
        with pool_off():
            assert_array_equal(recycled, call().values)
        row(title, *(duration(times[name]) for name in CALLS))
