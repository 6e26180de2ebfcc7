"""`Scaling`: a change of unit, which a sum can apply once to its result and so stay exact."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jmafast._model.cells import Cells
from jmafast._model.formula import Formula
from jmafast._util.arrays import Floats


@dataclass(frozen=True)
class Scaling:
    factor: float
    offset: float = 0.0

    def __call__(self, values: Floats) -> Floats:
        # The result is rounded, so that 283 K is 9.85 degrees and not 9.850000000000023.
        return np.round(values * self.factor + self.offset, 11)

    def of(self, cells: Cells) -> Formula:
        return Formula((cells,), self, samples_its_parts=True)


def unscaled(fields: Sequence[Cells]) -> tuple[Sequence[Cells], Scaling | None]:
    """Return the values before any factors that all the fields share, and the product of those."""
    only = fields[0].function if isinstance(fields[0], Formula) else None
    if not isinstance(only, Scaling) or only.offset:
        return fields, None
    inputs = [e.inputs[0] for e in fields if isinstance(e, Formula) and e.function == only]
    if len(inputs) < len(fields):
        return fields, None
    stored, earlier = unscaled(inputs)
    return stored, Scaling(only.factor * earlier.factor) if earlier else only
