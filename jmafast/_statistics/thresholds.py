"""Compares values with a decimal number that the user typed, without being misled by rounding."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Floats

#: The largest relative error of a number that was stored as a float32, as GRIB2's reference value.
_FLOAT32_ROUNDING = 2.0**-24
#: The relative error that a few operations on float64 values can leave.
_FLOAT64_ROUNDING = 2.0**-50
#: A packed integer of up to 32 bits holds a decimal number of this many digits exactly.
_PACKED_DIGITS = 9
#: A change of unit rounds every value to 11 decimals, so only a value with clearly fewer decimals
#: can be recognised as a decimal number in its own right.
_CONVERSION_ROUNDING, _CONVERTED_DECIMALS = 5e-12, 7
_ZERO_CELSIUS = 273.15


class Threshold(NamedTuple):
    """A limit in the units of the values. The methods that return floats keep NaN."""

    limit: float
    #: What a change of unit subtracted from the stored values, whose size decided their rounding.
    offset: float = 0.0
    is_converted: bool = False

    def for_quantity(self, quantity: Quantity) -> "Threshold":
        was_kelvin = quantity.converted and quantity.units == "degC" and not quantity.is_spread
        return Threshold(self.limit, _ZERO_CELSIUS if was_kelvin else 0.0, quantity.converted)

    def text(self, quantity: Quantity) -> str:
        """Return the limit with its unit, such as "30 mm"."""
        units = "" if quantity.units in (None, "1") else quantity.units
        return f"{self.limit:.15g} {units}".strip()

    def reached_by(self, values: Floats) -> NDArray[np.bool_]:
        """Return which values are at least the limit.

        A float32 holds 0.7 as 0.699999988, which therefore counts. A value as near as that does
        not count if it is a short decimal number in its own right, such as 0.69999999.
        """
        values, size = np.asarray(values, np.float64), abs(self.limit + self.offset)
        margin = _CONVERSION_ROUNDING if self.is_converted and size else 0.0
        reached = values >= self.limit - _FLOAT32_ROUNDING * size - margin
        is_doubtful = reached & (values < self.limit - _FLOAT64_ROUNDING * size)
        if is_doubtful.any():
            near, decimals = values[is_doubtful], _PACKED_DIGITS - 1 - math.floor(math.log10(size))
            if self.is_converted:
                decimals = min(decimals, _CONVERTED_DECIMALS)
            decimal = np.round(near, decimals)
            reached[is_doubtful] = np.abs(near - decimal) > _FLOAT64_ROUNDING * size
        return reached

    def one_if_at_least(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, self.reached_by(values))

    def one_if_below(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, ~self.reached_by(values))

    def excess(self, values: Floats) -> Floats:
        return self._positive_part(np.asarray(values, np.float64) - self.limit)

    def deficit(self, values: Floats) -> Floats:
        return self._positive_part(self.limit - np.asarray(values, np.float64))

    def _positive_part(self, differences: Floats) -> Floats:
        """Make 0.4 - 0.1 exactly 0.3, so that packed runs can still be added as integers."""
        differences = np.maximum(differences, 0.0)
        decimal = np.round(differences, _PACKED_DIGITS)
        error = _FLOAT64_ROUNDING * (differences + abs(self.limit))
        with np.errstate(invalid="ignore"):  # an infinite value stays as it is
            return np.where(np.abs(decimal - differences) <= error, decimal, differences)


@dataclass(frozen=True)
class Compared:
    """A method of `Threshold` as a function of values alone. Two that are made alike are equal."""

    method: Callable[[Threshold, Floats], Floats]
    threshold: Threshold

    def __call__(self, values: Floats) -> Floats:
        return self.method(self.threshold, values)
