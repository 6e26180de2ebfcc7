"""Refusing work that cannot fit, before it starts."""

import os
from contextlib import suppress

from jmafast._util.limits import how_to_raise, limits
from jmafast.errors import LimitError

_TRIVIAL = 64 * 2**20  # not worth asking the system about


def available() -> float:
    """Bytes that this process can still use, as far as the system tells."""
    if limits.result_bytes is not None:
        return limits.result_bytes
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


def check_fits(size: int, what: str, advice: str) -> None:
    if (size > _TRIVIAL or limits.result_bytes is not None) and size > (room := available()):
        raise LimitError(
            f"{what} needs {size / 1e9:.3g} GB, but {room / 1e9:.3g} GB are available"
            f"; {advice}. If there is more, {how_to_raise('result_bytes')}"
        )
