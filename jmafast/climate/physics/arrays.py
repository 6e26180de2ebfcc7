"""Calling the formula kernels with NumPy's rules for shapes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast import _kernels
from jmafast._index.selection import JST

Floats = NDArray[np.float64]


class Formulas(Protocol):
    FORMULAS: dict[str, tuple[int, int, int]]

    def apply(
        self, name: str, inputs: Sequence[Floats], outputs: Sequence[Floats], simd: int
    ) -> None: ...


def as_floats(array: ArrayLike) -> Floats:
    return np.asarray(array, np.float64, order="C")


def spread(array: ArrayLike, shape: tuple[int, ...]) -> Floats:
    return as_floats(np.broadcast_to(array, shape))


def apply(module: Formulas, name: str, *inputs: ArrayLike) -> list[Floats]:
    """The formula's outputs. Scalars give NumPy scalars."""
    arrays = [as_floats(each) for each in inputs]
    shape = np.broadcast(*arrays).shape
    arrays = [x if x.size == 1 or x.shape == shape else spread(x, shape) for x in arrays]
    outputs = [np.empty(shape) for _ in range(module.FORMULAS[name][2])]
    module.apply(name, arrays, outputs, _kernels.SIMD)
    return [each[()] for each in outputs]


def as_hours(times: Any) -> Floats:
    """Hours since 1970 on the JST clock. NaT gives NaN."""
    given = np.asarray(times)
    if given.dtype.kind in "iufb" and given.size:
        raise TypeError("times must be datetime64, datetimes or ISO strings, not numbers")
    if given.dtype.kind != "M":
        given = np.vectorize(_wall_clock, ["datetime64[s]"])(given)
    hours: Floats = (given - np.datetime64(0, "h")) / np.timedelta64(1, "h")
    return hours


def _wall_clock(time: Any) -> np.datetime64:
    if time != time or time == "NaT":  # pandas' NaT is a datetime that NumPy cannot convert
        return np.datetime64("NaT", "s")
    moment = datetime.fromisoformat(time) if isinstance(time, str) else time
    if getattr(moment, "tzinfo", None):
        moment = moment.astimezone(JST).replace(tzinfo=None)
    return np.datetime64(moment, "s")


def hour_of(year: int, month: int = 1) -> int:
    """The first hour of a month; month 13 is the next January."""
    return int(
        np.datetime64(12 * (year - 1970) + month - 1, "M").astype("datetime64[h]").view("i8")
    )


def stamp(hour: float) -> str:
    return f"{np.datetime64(int(hour), 'h')}:00".replace("T", " ")
