"""Builds the Cython kernels. Everything else is in pyproject.toml."""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("jmafast/_kernels")

# One wheel a platform then serves every Python from 3.11. Free-threaded builds have no such ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildKernels(build_ext):
    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            flags = ["/O2", "/std:c11"]
        else:
            level = os.environ.get("JMAFAST_OPTIMISE")  # set for sanitizer and trial builds
            optimise = [level, "-g1"] if level else ["-O3", "-g0"]
            # No contraction, so that results do not depend on the compiler or the CPU. The last
            # two flags change no result; they let loops with roots and choices be vectorised.
            flags = [*optimise, "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
        for extension in self.extensions:
            extension.extra_compile_args = flags + extension.extra_compile_args
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[source.parent.as_posix(), (KERNELS / "common").as_posix()],
        depends=[header.as_posix() for header in KERNELS.rglob("*.h")],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
)
