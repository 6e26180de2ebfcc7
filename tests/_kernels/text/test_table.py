"""The parser of numbers and time stamps against its twin."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from buffers import guarded
from numpy.testing import assert_array_equal
from samples import doubles
from twins.text import table as twin

from jmafast._kernels.text import table

STAMPS = [
    "{0:%Y-%m-%d %H}:00:00",
    "{0:%Y-%m-%dT%H}:00:00.000",
    "{0.year}/{0.month}/{0.day} {0.hour}:00",
    "{0:%Y-%m-%d} 24:00",
    "{0:%Y-%m-%d}",
]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\n\n"])
@pytest.mark.parametrize("stamp", STAMPS)
def test_parse(stamp, ending):
    rng, count = np.random.default_rng(0), 500
    numbers = [form % x for form in ("%r", "%.3f", "%+.17E") for x in doubles(100).tolist()]
    cells = rng.choice([*numbers, *["", "nan", "NaN"] * 20], (count, 2))
    times = (
        datetime(1896, 1, 1) + timedelta(hours=h) for h in rng.integers(0, 2e6, count).tolist()
    )
    rows = (f"{a},{stamp.format(t)},text,{b}" for t, (a, b) in zip(times, cells, strict=True))
    text, targets = "".join(row + ending for row in rows).encode(), np.int64([2, 0, -1, 1])
    out = np.empty((3, count))
    assert table.parse(guarded(text), targets, 1, out) == (count, None)
    assert_array_equal(out, twin.parse(text, targets, 1))


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("2023-02-29,1", 0),
        ("2024-13-01,1", 0),
        ("2024-01-01 25:00,1", 0),
        ("2024-01-01 00:30,1", 0),
        ("2024-01-01,1e", 1),
        ("2024-01-01,n", 1),
        ("2024-01-01", -1),
        ("2024-01-01,1,2", -1),
    ],
)
def test_a_fault_names_its_line_and_cell(line, cell):
    text = guarded(f"2024-02-29,1\n\n{line}\n".encode())
    assert table.parse(text, np.int64([0, 1]), 0, np.empty((2, 2))) == (1, (2, cell))


def test_short_decimals_of_every_shape_equal_python():
    rng = np.random.default_rng(0)
    cells = [
        f"{sign}{digits[:point]}.{digits[point:]}"
        for length in range(1, 11)
        for point in range(length + 1)
        for sign in ("", "-", "+")
        for digits in ("0" * length, "9" * length, "".join(map(str, rng.integers(0, 10, length))))
    ]
    text, out = "".join(f"{cell},{cell}\n" for cell in cells).encode(), np.empty((2, len(cells)))
    assert table.parse(guarded(text), np.int64([0, 1]), -1, out) == (len(cells), None)
    assert out.tobytes() == np.array([list(map(float, cells))] * 2).tobytes()


@pytest.mark.parametrize("cell", ["1.2.3", "1.2x", "1.:", "1/.5", "1.5\xe9", "1.234567x"])
def test_a_damaged_short_decimal_is_a_fault(cell):
    text = guarded(f"{cell}\n1.0000000\n".encode("latin-1"))
    assert table.parse(text, np.int64([0]), -1, np.empty((1, 2))) == (0, (0, 0))


@pytest.mark.parametrize("text", [b"", b"a", b"\n", b"\n\na\nb", b"a,b\r\n" * 50])
def test_count_lines(text):
    assert table.count_lines(text) == text.count(b"\n")
