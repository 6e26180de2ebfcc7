"""Numbers in base files are read exactly, or refused."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import doubles

from jmafast import FormatError
from jmafast._sources.number_tables import read_columns


def parsed(cells):
    return read_columns("".join(f"{x},0\n" for x in ["a", *cells]).encode(), "f", ["a"])[0]


@pytest.mark.parametrize("form", ["%r", "%.17g", "%.18e", "%.3f", "%+.25f", "%.6E"])
def test_numbers_are_read_as_python_reads_them(form):
    cells = [form % x for x in doubles(20_000).tolist()]
    cells += ["9007199254740993", "9007199254740993.0001", "4503599627370497.5", ".5", "5.", "007"]
    assert_array_equal(parsed(cells).view("u8"), np.array(list(map(float, cells))).view("u8"))


@pytest.mark.parametrize("cell", ["-", ".", "1e", "1e+", "1.2.3", "1e999", "inf", "0x10", "1 2"])
def test_what_is_not_a_number(cell):
    with pytest.raises(FormatError, match=r"line 3: a is .*not a number"):
        parsed(["1", cell])
