"""Timing, tables and the reference data, for every suite."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

SHARED = Path(os.environ.get("JMAFAST_SHARED") or Path(__file__).resolve().parents[2] / "shared")


def corpus(pattern):
    found = sorted((SHARED / "corpus").rglob(pattern))
    if not found:
        raise SystemExit(f"{pattern} is not under {SHARED}; set JMAFAST_SHARED")
    return found[0]


def race(contenders, rounds=9, seconds=0.03):
    """The median seconds a call of each contender.

    They take turns, so that a noisy moment hurts all alike. A turn is one warming call and then
    as many as fit in `seconds`; with `seconds=0`, it is a single call.
    """
    times = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, call in contenders.items():
            if seconds:
                call()
            calls, started = 0, time.perf_counter()
            while not calls or time.perf_counter() - started < seconds:
                call()
                calls += 1
            times[name].append((time.perf_counter() - started) / calls)
    return {name: statistics.median(each) for name, each in times.items()}


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def ratio(times, peer):
    return f"{times[peer] / times['jmafast']:.3g}×" if peer in times else ""


def header(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def peak_memory(command):
    """The peak resident megabytes of a command (Linux).

    A small process starts it, because a child inherits its parent's peak.
    """
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, *map(str, command)])
    return int(output.split()[-1]) * 1024 / 1e6
