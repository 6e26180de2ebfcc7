"""The expanding of spans and the joining of cells, against their twins."""

import numpy as np
import pytest
from twins.text import rows as twin

from jmafast._kernels.text import rows

SLACK = bytes(rows.SLACK)


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
@pytest.mark.parametrize("advances", [False, True])
@pytest.mark.parametrize("spans", [0, 1, 2, 300])
def test_spans_expand_as_in_the_twin(dtype, advances, spans):
    random = np.random.default_rng(spans)
    table = random.integers(0, np.iinfo(dtype).max, 60, dtype)
    firsts, lengths = random.integers(0, 40, spans), random.integers(0, 21, spans)
    room = np.full(lengths.sum() + 16, 7, dtype)
    rows.expand(table, firsts, lengths, advances, room[:-16])
    np.testing.assert_array_equal(room[:-16], twin.expand(table, firsts, lengths, advances))
    assert (room[-16:] == 7).all()


@pytest.mark.parametrize(
    ("first", "length", "advances"),
    [(-1, 3, False), (4, 3, False), (2, 3, True), (0, 4, False), (0, 2, False), (0, -1, True)],
)
def test_a_span_that_does_not_fit_is_refused(first, length, advances):
    table, out = np.zeros(4, np.uint32), np.empty(3, np.uint32)
    with pytest.raises(ValueError, match="span"):
        rows.expand(table, np.array([first]), np.array([length]), advances, out)


def test_lines_are_those_of_the_twin():
    random = np.random.default_rng(0)
    powers = [sign * (10**k - less) for k in range(19) for less in (0, 1) for sign in (1, -1)]
    integers = np.array([*powers, -(2**63), 2**63 - 1])
    text = random.integers(48, 123, 100, np.uint8).tobytes() + SLACK
    words = np.array([[100 - length, length] for length in range(len(integers))])
    spelt = text, words, random.permutation(len(words)).astype(np.uint32)
    for columns in ([integers], [spelt], [spelt, integers, spelt]):
        out = np.empty(20_000, np.uint8)
        assert out[: rows.join(columns, len(words), out)].tobytes() == twin.join(columns)


@pytest.mark.parametrize(
    ("word", "picks", "room"),
    [
        ((0, 3), [0], 99),
        ((-1, 1), [0], 99),
        ((0, -1), [0], 99),
        ((0, 2), [1], 99),
        ((0, 2), [0, 0], 99),
        ((0, 2), [0], rows.SLACK + 2),
    ],
)
def test_cells_that_do_not_fit_are_refused(word, picks, room):
    column = b"ab" + SLACK, np.array([word]), np.array(picks, np.uint32)
    with pytest.raises(ValueError, match=r"word|room"):
        rows.join([column], 1, np.empty(room, np.uint8))
