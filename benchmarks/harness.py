"""Timing and tables, for every suite."""

import os
import statistics
import time
from contextlib import contextmanager, suppress
from functools import partial

QUICK = bool(os.environ.get("JMAFAST_BENCH_QUICK"))
#: In a race, the name of the one contender that may use a second core.
TWO = "two threads"


def size(full, quick):
    return quick if QUICK else full


@contextmanager
def cores(count):
    """Hold every thread, and the processes that they start, to `count` cores (Linux).

    Libraries such as Zarr have threads of their own, which `threads=1` does not govern.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def allow(cpus):
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), cpus)

    before = os.sched_getaffinity(0)
    allow(sorted(before)[-count:])
    try:
        yield
    finally:
        allow(before)


def race(contenders, rounds=9, seconds=0, once=(), results=None):
    """The median seconds a call of each contender, on one core; `TWO` has two.

    They take turns, so that a noisy moment hurts all alike. A turn is a single call, or with
    `seconds` a warming call and then as many as fit. Slow contenders, named in `once`, run only
    in the middle round. The dictionary `results` gets what each last returned.
    """
    rounds, seconds = size((rounds, seconds), (1, 0))
    times = {name: [] for name in contenders}
    for number in range(rounds):
        for name, call in contenders.items():
            if name in once and number != rounds // 2:
                continue
            with cores(2 if name == TWO else 1):
                if seconds:
                    call()
                calls, started = 0, time.perf_counter()
                while not calls or time.perf_counter() - started < seconds:
                    result = None  # freed first, so that the call can have its memory
                    result = call()
                    calls += 1
                times[name].append((time.perf_counter() - started) / calls)
            if results is not None:
                results[name] = result
            del result
    return {name: statistics.median(each) for name, each in times.items()}


def by_threads(call):
    """The two contenders for a call of ours that takes `threads`.

    One thread goes last, so that a file which both write is checked as it left it.
    """
    return {TWO: partial(call, threads=2), "jmafast": partial(call, threads=1)}


def _figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def duration(seconds):
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"


def ratio(times, slower="peer", faster="jmafast"):
    """Empty if one of the two did not run."""
    return f"{_figure(times[slower] / times[faster])}×" if {slower, faster} <= set(times) else ""


def versus(times):
    """Three cells: our time, the peer's, and their ratio."""
    peer = duration(times["peer"]) if "peer" in times else ""
    return duration(times["jmafast"]), peer, ratio(times)


GAIN = "Two threads against one"


def gain(times):
    """The cell under `GAIN`."""
    return ratio(times, "jmafast", TWO)


LIMITS = "Plain read", "Plain fill", "jmafast over both"


def limits(times):
    """The cells under `LIMITS`, from the contenders "read" and "fill"."""
    both = times["read"] + times["fill"]
    return duration(times["read"]), duration(times["fill"]), f"{_figure(times['jmafast'] / both)}×"


def header(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)
