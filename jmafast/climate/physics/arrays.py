"""What the formulas need to call their kernels."""

from jmafast._kernels.climate.arrays import Floats, apply, as_floats, spread

__all__ = ["Floats", "apply", "as_floats", "spread"]
