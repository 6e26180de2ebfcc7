"""Random patterns that depend only on place and time, so that overlapping windows agree."""

import zlib
from datetime import datetime

import numpy as np

from ._packing import Integers
from ._synthetic import Floats

_WAVES = 16


def generator(seed: int, name: str) -> np.random.Generator:
    """Return an independent stream of random numbers for each seed and name."""
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def waves(
    seed: int, name: str, time: datetime | None, latitudes: Floats, longitudes: Floats, size: float
) -> Floats:
    """Return a smooth (row, column) pattern of unit variance that drifts east as `time` passes.

    The longest waves are `size` degrees long, and the shortest a tenth of that.
    """
    length, direction, phase, speed = generator(seed, name).random((4, _WAVES))
    length = 10.0 ** -((np.arange(_WAVES) + length) / _WAVES)
    wavenumber = 2 * np.pi / (size * length)
    amplitude = np.sqrt(2 * length / length.sum())
    hours = 0.0 if time is None else time.timestamp() / 3600
    eastward = longitudes - (0.2 + 0.3 * speed[:, None]) * hours
    x = (wavenumber * np.cos(2 * np.pi * direction))[:, None] * eastward
    y = latitudes[:, None] * wavenumber * np.sin(2 * np.pi * direction) + 2 * np.pi * phase
    # sin(y + x) splits into a matrix product, which saves taking a sine at every point.
    left = np.hstack([amplitude * np.sin(y), amplitude * np.cos(y)])
    pattern: Floats = left @ np.vstack([np.cos(x), np.sin(x)])
    return pattern


def speckle(seed: int, time: datetime, cells: Integers) -> Floats:
    """Return a pseudo-random number from -1 to 1 for each cell number, by hashing the number."""
    mixed = cells.astype(np.uint32)
    mixed += generator(seed, f"speckle {time}").integers(2**32, dtype=np.uint32)
    for _ in range(2):
        mixed *= np.uint32(0x9E3779B1)
        mixed ^= mixed >> np.uint32(15)
    return mixed.astype(np.float64) / 2**31 - 1
