"""Compiled loops. Private: they know nothing of files or products.

A kernel takes read-only buffers and an output buffer, keeps no state and runs without the GIL.
One that reads file content returns a status: None, or `(section, what is wrong)`.
"""

import os

from jmafast._kernels.common.core import WIDEST

PATHS = ("portable", "v128", "avx2", "avx512")
_CAPS = {"off": 0, "v128": 1, "avx2": 2}

#: An index into PATHS, passed to each kernel as `simd`. A kernel takes the widest path up to that
#: one which both it and the CPU have.
SIMD: int = min(WIDEST, _CAPS.get(os.environ.get("JMAFAST_SIMD", "").lower(), WIDEST))
