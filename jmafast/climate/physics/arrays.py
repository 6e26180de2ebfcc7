"""Re-exports the helpers with which the formulas call their kernels."""

from jmafast._kernels.climate.arrays import Floats, apply, as_floats, spread

__all__ = ["Floats", "apply", "as_floats", "spread"]
