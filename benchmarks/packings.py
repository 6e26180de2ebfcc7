"""The packings that other centres use, from bytes in memory to an array, beside ecCodes."""

import eccodes
import numpy as np

import jmafast
from benchmarks import peers
from benchmarks.decode import measure
from benchmarks.harness import LIMITS, QUICK, header, limits, ratio, row, versus
from benchmarks.inputs import corpus

FILES = {
    "5.40, GFS wave, bitmap": "gfswave_arctic*",
    "5.40, 29,400 points": "safrica*",
    "5.41, MRMS, 8 bits": "MRMS_PrecipFlag*",
    "5.41, MRMS, 16 bits": "mrms_carib*",
    "5.41, MRMS, 24 bits": "MRMS_MergedRhoHV*",
    "5.42, IFS 0.4°": "20240101000000-0h*",
    "5.42, IFS 0.25°": "20250912120000-0h*",
}


def as_ieee(message):
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "packingType", "grid_ieee")
    repacked = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return repacked


def main(folder):
    cmc = corpus("CMC_*").read_bytes()
    messages = {"5.4, CMC repacked": as_ieee(cmc), "5.40, CMC": cmc}
    for title, pattern in FILES.items():
        messages[title] = peers.single_messages(corpus(pattern, "peers").read_bytes())[0]
    header("Packing, to float64", "jmafast", "ecCodes", "Ratio", *LIMITS, "Ratio, to float32")
    for title, message in messages.items():
        if QUICK and jmafast.open(message)[0].grid.size > 5_000_000:
            continue
        times, _ = measure([message], np.float64, rounds=3, seconds=0)
        narrow, note = measure([message], np.float32, rounds=3, seconds=0)
        row(title, *versus(times), *limits(times), ratio(narrow) + note)
