"""Trigonometry in degrees."""

import numpy as np


def sin(degrees):
    return np.sin(np.radians(degrees))


def cos(degrees):
    return np.cos(np.radians(degrees))
