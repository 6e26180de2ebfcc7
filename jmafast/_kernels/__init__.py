"""Compiled loops. Private: they know nothing of files or products.

A kernel takes read-only buffers and an output buffer, keeps no state and runs without the GIL.
One that reads file content returns a status: None, or `(section, what is wrong)`.
"""

import os

from jmafast._kernels.core import HAS_AVX2

#: Passed to each kernel as `simd`. A kernel ignores it on a CPU without AVX2.
SIMD: bool = HAS_AVX2 and os.environ.get("JMAFAST_SIMD", "").lower() != "off"
