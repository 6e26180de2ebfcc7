"""`Field.sample` and `extract` refuse to interpolate the same quantities."""

import pytest
from forecasts import FIRST, field, write

import jmafast

GROUND = 1, 0, 0
BETWEEN = 36, 139.25


@pytest.mark.parametrize(
    ("parameter", "reason"),
    [
        ((0, 2, 0), "is an angle"),
        ((10, 0, 10), "is an angle"),
        ((10, 0, 12), "is an angle"),  # a direction that has no name in the catalogue
        ((0, 191, 192), "holds classes"),
    ],
)
def test_directions_and_classes_are_not_interpolated(tmp_path, parameter, reason):
    path = write(tmp_path / "a.bin", field((*parameter, GROUND), [359, 1, 1, 1]))
    (found,) = jmafast.open(path)
    with pytest.raises(ValueError, match=f"{reason}, which cannot be interpolated") as sampled:
        found.sample(*BETWEEN, method="bilinear")
    with pytest.raises(jmafast.SelectionError) as extracted:
        jmafast.extract(path, found.name, *BETWEEN, method="bilinear")
    assert str(extracted.value) == str(sampled.value)
    assert found.sample(*FIRST, method="nearest") == 359


def test_a_derived_direction_is_interpolated_through_its_components(tmp_path):
    path = write(tmp_path / "a.bin", field("u_wind", [1, -3, 0, 0]), field("v_wind", -1))
    found = jmafast.extract(path, "wind_direction", *BETWEEN, method="bilinear")
    assert found.values[0, 0] == pytest.approx(45)
