"""Calls the formula kernels with NumPy's rules for broadcasting."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import _kernels

Floats = NDArray[np.float64]


class Formulas(Protocol):
    FORMULAS: dict[str, tuple[int, int, int]]

    def apply(
        self, name: str, inputs: Sequence[Floats], outputs: Sequence[Floats], simd: int
    ) -> None: ...


def as_floats(array: ArrayLike) -> Floats:
    return np.asarray(array, np.float64, order="C")


def spread(array: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return the array broadcast to `shape`, as contiguous float64."""
    return as_floats(np.broadcast_to(array, shape))


def apply(module: Formulas, name: str, *inputs: ArrayLike) -> list[Floats]:
    """Return the outputs of the formula `name`. Scalar inputs give NumPy scalars."""
    arrays = [as_floats(each) for each in inputs]
    shape = np.broadcast(*arrays).shape
    arrays = [x if x.size == 1 or x.shape == shape else spread(x, shape) for x in arrays]
    outputs = [np.empty(shape) for _ in range(module.FORMULAS[name][2])]
    module.apply(name, arrays, outputs, _kernels.SIMD)
    return [each[()] for each in outputs]
