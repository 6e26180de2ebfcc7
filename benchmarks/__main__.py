"""Times jmafast beside its peers: `python -m benchmarks [SUITE...]`. See docs/benchmarks.md."""

import argparse
import compileall
import platform
from importlib import import_module

import numpy as np

import jmafast
from jmafast import _kernels

SUITES = [
    "decode",
    "packings",
    "batch",
    "periods",
    "zonal",
    "archives",
    "writers",
    "climate",
    "radiation",
    "build",
    "ecosystem",
    "limits",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
chosen = parser.parse_args().suites or SUITES
if unknown := set(chosen) - set(SUITES):
    parser.error(f"no such suite: {', '.join(unknown)}")

# As pip does on installing, so that timed commands do not compile their source each time.
compileall.compile_dir(jmafast.__path__[0], quiet=1)
print(
    f"jmafast {jmafast.__version__} ({_kernels.PATHS[_kernels.SIMD]}), "
    f"NumPy {np.__version__}, Python {platform.python_version()}, {platform.machine()}"
)
for suite in chosen:
    import_module(f"benchmarks.{suite}").main()
