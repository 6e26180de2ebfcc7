"""ArcClimate's height correction, as formulas of cells. The physics is in the climate kernels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._model.cells import Cells
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.errors import UnsupportedError

if TYPE_CHECKING:
    from jmafast._geometry.sampling import Stencil

#: The `variant` label of corrected values.
HEIGHT_CORRECTED = "height_corrected"
#: For each field that can be corrected, the fields that `corrected` needs. The last is its own.
INPUTS = {
    "temperature": ("temperature",),
    "pressure": ("temperature", "pressure"),
    "relative_humidity": ("temperature", "pressure", "relative_humidity"),
}
_ZERO_CELSIUS = 273.15


def corrected(rise: Floats, *fields: Floats) -> Floats:
    """Return the last of a row of `INPUTS`, `rise` metres higher. The units are K, Pa and %."""
    from jmafast._kernels.climate import air, radiation  # which reading GRIB need not load
    from jmafast._kernels.climate.arrays import apply

    result = np.full(rise.shape, np.nan)
    known = ~np.isnan(rise)  # most of a map of Japan is sea, which has no height
    celsius = fields[0][known] - _ZERO_CELSIUS
    # Neither temperature nor pressure depends on a later input, so any value can stand for that.
    pressure = fields[1][known] if len(fields) > 1 else 100_000.0
    moisture: Floats | float = 0.0
    if len(fields) > 2:
        (moisture,) = apply(radiation, "mixing_ratio", celsius, fields[2][known], pressure)
    moved = apply(air, "height", celsius, pressure, moisture, rise[known])
    if len(fields) == 1:
        result[known] = moved[0] + _ZERO_CELSIUS
    elif len(fields) == 2:
        result[known] = moved[1]
    else:  # the kernel has limited the moisture to saturation, but rounding may still pass 100%
        result[known] = np.minimum(apply(air, "humidity", *moved)[0], 100)
    return result


@dataclass(eq=False, slots=True)
class RiseToPoints(Cells):
    """The metres from the model's terrain up to each sampled point. Whole cells have no value."""

    terrain: Cells

    @property
    def geometry(self) -> Geometry:
        return self.terrain.geometry

    @property
    def samples_its_parts(self) -> bool:
        return True

    def sample(self, points: "Stencil") -> Floats:
        if points.elevations is None:
            self._refuse()
        return points.elevations - self.terrain.sample(points)

    def read(self, out: Array, window: Window) -> None:
        self._refuse()

    def take(self, indices: Indices) -> Floats:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise UnsupportedError(
            "values that are corrected to the heights of points cannot be combined with an option "
            "that needs whole cells; add to_grid='mesh1km' to correct to each mesh's mean height"
        )
