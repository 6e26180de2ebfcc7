"""The five separation models against their twins."""

import numpy as np
import pytest
from samples import LENGTHS, close, sky
from twins.climate import separation as twin

from jmafast import climate
from jmafast.climate.physics.formulas import MODELS


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_separation_equals_its_twin(model, legacy, simd):
    rng = np.random.default_rng(4)
    for count in [*LENGTHS, 20_001]:
        (g, h, i0, dew), z = sky(rng, count), rng.uniform(0, 3000)
        found = climate.separate(g, h, i0, model, dew_point=dew, elevation=z, legacy=legacy)
        # Dividing by the sine of a thousandth of a degree magnifies the last digit.
        close(found, twin.separate(g, h, i0, model, dew, z, legacy), rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_separation_of_scalars(model):
    g, h, i0, dew = np.array([[2.0], [40], [4.9], [np.nan]])
    found = climate.separate(2, 40, 4.9, model.lower())
    close(found, np.ravel(twin.separate(g, h, i0, model, dew, 0)))
    assert np.shape(found) == (2,)


def test_separation_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="one of Nagata"):
        climate.separate(2, 40, 4.9, "Reindl")
    with pytest.raises(ValueError, match="consecutive hours"):
        climate.separate(np.ones((2, 2)), 40, 4.9)
