"""The joining of CSV lines against its twin."""

import json

import numpy as np
import pytest
from buffers import CANARY, guarded
from samples import doubles
from twins.text import lines as twin

from jmafast._kernels.text import lines


def compact(items):
    return json.dumps(items, separators=(",", ":")).encode()


@pytest.mark.parametrize("missing", [0, 0.3, 1])
@pytest.mark.parametrize("shape", [(1, 1), (1, 21), (50, 1), (300, 7)])
def test_join(shape, missing):
    rng = np.random.default_rng(shape)
    cells = np.where(rng.random(shape) < missing, None, rng.choice(doubles(500), shape))
    stamps = np.datetime64("1969-12-31T00:00:00") + 3600 * np.arange(shape[0])
    times, rows = compact(stamps.astype(str).tolist()), compact(cells.tolist())
    out = np.full(len(times) + len(rows), CANARY, np.uint8)
    length = lines.join(guarded(times), guarded(rows), out)
    assert out[:length].tobytes() == twin.join(times, rows)
    assert (out[length:] == CANARY).all()


@pytest.mark.parametrize(
    ("times", "room"),
    [(["2020-01-01T00:00"], 99), (["2020-01-01T00:00:00"], 9), (["2020-01-01T00:00:00"] * 2, 99)],
    ids=["no seconds", "no room", "too few rows"],
)
def test_arguments_that_do_not_fit(times, room):
    with pytest.raises(ValueError, match="times"):
        lines.join(guarded(compact(times)), guarded(b"[[1.5]]"), np.empty(room, np.uint8))
