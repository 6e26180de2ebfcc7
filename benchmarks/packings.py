"""The packings that other centres use, from bytes in memory to an array, beside ecCodes."""

import time

import eccodes
import numpy as np

import jmafast
from benchmarks import peers
from benchmarks.harness import SHARED, corpus, duration, header, ratio, row

FILES = {
    "5.40, GFS wave, bitmap": "gfswave_arctic*",
    "5.40, 29,400 points": "safrica*",
    "5.41, MRMS, 8 bits": "MRMS_PrecipFlag*",
    "5.41, MRMS, 16 bits": "mrms_carib*",
    "5.41, MRMS, 24 bits": "MRMS_MergedRhoHV*",
    "5.42, IFS 0.4°": "20240101000000-0h*",
    "5.42, IFS 0.25°": "20250912120000-0h*",
}


def compare(title, message, rounds=5):
    """The least CPU time of each, and of ecCodes' float32 and float64 getters the faster."""
    contenders = {
        "jmafast": lambda: jmafast.open(message)[0].values(),
        "ecCodes": lambda: peers.eccodes_values(message),
    }
    if jmafast.open(message)[0].packing == "ccsds":  # the others have no float32 getter
        contenders["ecCodes32"] = lambda: peers.eccodes_values(message, np.float32)
    ours, theirs = contenders["jmafast"]().ravel(), peers.with_nan(contenders["ecCodes"]())
    np.testing.assert_allclose(ours, theirs, rtol=3e-7)
    del ours, theirs
    times = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds):
        for name, call in contenders.items():
            started = time.process_time()
            call()
            times[name] = min(times[name], time.process_time() - started)
    times["ecCodes"] = min(times["ecCodes"], times.get("ecCodes32", np.inf))
    row(title, duration(times["jmafast"]), duration(times["ecCodes"]), ratio(times, "ecCodes"))


def as_ieee(message):
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "packingType", "grid_ieee")
    repacked = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return repacked


def main():
    header("Packing", "jmafast", "ecCodes", "Speed-up")
    cmc = corpus("CMC_*").read_bytes()
    compare("5.4, CMC repacked", as_ieee(cmc))
    compare("5.40, CMC", cmc)
    for title, pattern in FILES.items():
        (path,) = (SHARED / "peers").rglob(pattern)
        compare(title, peers.single_messages(path.read_bytes())[0])
