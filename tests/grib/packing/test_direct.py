"""The short way to a whole field, which must not let one field's checks stand for another's."""

import numpy as np
import pytest
from builders import example, message, only_field, patch
from numpy.testing import assert_array_equal

import jmafast
from jmafast.errors import FormatError, LimitError

SHAPE = (9, 13)


@pytest.fixture(params=["complex", "differenced"])
def packing(request):
    """A packing of which a plain field of SHAPE has just been decoded."""
    parts, values = example(request.param, SHAPE)
    assert_array_equal(only_field(parts).values(), values)
    return request.param


def test_fields_with_one_grid_keep_their_own_values_and_scaling(packing):
    (first, before), (second, after) = (example(packing, SHAPE, seed=seed) for seed in (1, 2))
    second[5] = patch(second[5], 18, 0x8001, 2)  # the decimal scale factor -1
    fields = jmafast.open(message(first) + message(second))
    assert_array_equal([field.values() for field in fields], [before, 10 * after])


def test_a_lowered_limit_still_holds(packing, monkeypatch):
    field = only_field(example(packing, SHAPE)[0])
    monkeypatch.setattr(jmafast.limits, "points", 116)
    with pytest.raises(LimitError, match="field 0, section 3: the grid has 117 points"):
        field.values()


def test_a_wrong_count_is_refused_each_time(packing):
    parts, _ = example(packing, SHAPE)
    field = only_field(parts | {5: patch(parts[5], 6, 116, 4)})
    for _ in range(2):
        with pytest.raises(FormatError, match="116 values are not the grid's 117 points"):
            field.values()


def test_damaged_data_names_its_field(packing):
    parts, _ = example(packing, SHAPE)
    with pytest.raises(FormatError, match="field 0, section 7: a group width of"):
        only_field(parts | {5: patch(parts[5], 36, 33)}).values()


def test_scanning_modes_are_undone(packing):
    parts, stored = example(packing, SHAPE)
    alternate = stored.copy()
    alternate[1::2] = stored[1::2, ::-1]
    for mode, expected in ((0x10, alternate), (0x20, stored.reshape(SHAPE[::-1]).T)):
        field = only_field(parts | {3: patch(parts[3], 72, mode)})
        assert_array_equal(field.values(np.float64), expected, strict=True)
