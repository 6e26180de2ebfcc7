"""Refusing work that cannot fit, before it starts."""

import os
import sys
from contextlib import suppress

from jmafast._util.limits import how_to_raise, limits
from jmafast.errors import LimitError

_TRIVIAL = 64 * 2**20  # not worth asking the system about


def available() -> float:
    """Bytes that this process can still use, as far as the system tells."""
    if limits.result_bytes is not None:
        return limits.result_bytes
    if sys.platform == "win32":
        return _available_on_windows()
    bounds = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError), open("/proc/meminfo") as lines:
        bounds += [1024 * int(line.split()[1]) for line in lines if line.startswith("MemAvail")]
    for cgroup in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError), open(f"/sys/fs/cgroup/{cgroup}") as file:
            bounds.append(int(file.read()))
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            bounds.append(cap)
    return min(bounds)


def _available_on_windows() -> float:
    import ctypes

    # MEMORYSTATUSEX: its own size and the load, in 32 bits each; then the total and the available
    # physical memory, commit limit and address space; and a reserved member.
    status = (ctypes.c_uint64 * 8)(64)
    if not ctypes.CDLL("kernel32").GlobalMemoryStatusEx(status):
        return float("inf")
    return float(min(status[2], status[4], status[6]))


def check_fits(size: int, what: str, advice: str) -> None:
    if (size > _TRIVIAL or limits.result_bytes is not None) and size > (room := available()):
        raise LimitError(
            f"{what} needs {size / 1e9:.3g} GB, but {room / 1e9:.3g} GB are available"
            f"; {advice}. If there is more, {how_to_raise('result_bytes')}"
        )
