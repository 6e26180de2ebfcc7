"""Simple packing."""

import numpy as np

from .octets import integers, scale, unsigned


def unpack(section5, data, missing_code=-1):
    """Template 5.0."""
    packed = integers(data, np.full(unsigned(section5, 6, 9), unsigned(section5, 20)))
    return np.where(packed == missing_code, np.nan, scale(section5, packed))
