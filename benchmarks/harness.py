"""Timing, tables and the reference data, for every suite."""

import os
import statistics
import struct
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path

SHARED = Path(os.environ.get("JMAFAST_SHARED") or Path(__file__).resolve().parents[2] / "shared")


def corpus(pattern):
    found = sorted((SHARED / "corpus").rglob(pattern))
    if not found:
        raise SystemExit(f"{pattern} is not under {SHARED}; set JMAFAST_SHARED")
    return found[0]


def redated(message, count, step, first=datetime(2024, 7, 1, 1)):
    """Names and copies of a message of one field, at other times."""
    at = 16
    while message[at + 4] != 4:
        at += int.from_bytes(message[at : at + 4])
    has_interval = int.from_bytes(message[at + 7 : at + 9]) in (8, 50008)
    for moment in (first + k * step for k in range(count)):
        copy, octets = bytearray(message), struct.pack(">HBBBBB", *moment.timetuple()[:6])
        copy[28:35] = octets  # section 1, octets 13 to 19
        if has_interval:
            copy[at + 34 : at + 41] = octets  # section 4, octets 35 to 41
        yield f"{moment:%Y%m%d%H%M}.bin", bytes(copy)


def rain_files(count):
    """Consecutive hours of 1 km analysed rain: the corpus's two real hours in turn."""
    real = [corpus(f"*2016112{hour}0000_SRF*").read_bytes() for hour in ("100", "101")]
    hours = zip(*(redated(each, count, timedelta(hours=1)) for each in real), strict=True)
    return [pair[k % 2] for k, pair in enumerate(hours)]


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
