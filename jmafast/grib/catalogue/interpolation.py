"""Checks whether a quantity may be interpolated between cells."""

from jmafast._model.quantity import Quantity
from jmafast.errors import SelectionError


def check_can_interpolate(quantity: Quantity) -> None:
    """Refuse stored values that have no mean: classes, and angles such as 359 and 1 degrees."""
    if not quantity.has_mean:
        kind = "holds classes" if quantity.categorical else "is an angle"
        raise SelectionError(
            f"{quantity.name} {kind}, which cannot be interpolated; "
            "the method 'nearest' gives the value of the cell that holds the point"
        )
