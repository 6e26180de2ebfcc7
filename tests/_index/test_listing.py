"""`info`, reprs and notebook tables tell series apart."""

import json
import re

import pytest
from forecasts import field, write

import jmafast
from jmafast.cli import main

LAYER = {"level": (106, 2, 0)}
# The column that each pair needs, and the headers in which its fields differ.
PAIRS = [
    (None, {"step": (2, 3)}, {"step": (0, 3)}),
    (None, {"step": (0, 3), "statistic": 2}, {"step": (0, 3), "statistic": 3}),
    (None, LAYER | {"second_level": (106, 2, 10)}, LAYER | {"second_level": (106, 0, 2)}),
    (
        "threshold",
        {"step": (0, 6), "threshold": (1, None)},
        {"step": (0, 6), "threshold": (None, 1)},
    ),
    (
        "ranges",
        {"step": (0, 3), "statistic": 2, "inner": [(0, 1)]},
        {"step": (0, 3), "statistic": 2, "inner": [(0, 0.5)]},
    ),
    ("data type", {"analysis": True}, {}),
    ("reference (UTC)", {"step": 6}, {"run": 6}),
]


@pytest.mark.parametrize(("column", "one", "other"), PAIRS)
def test_two_series(column, one, other, tmp_path, capsys):
    path = write(tmp_path / "a.bin", *(field("temperature", 1, **each) for each in (one, other)))
    assert main(["info", str(path)]) == 0
    titles, first, second = capsys.readouterr().out.strip().splitlines()[-3:]
    assert titles.partition("packing")[2].strip() == (column or "")
    assert first.split()[1:] != second.split()[1:]

    assert main(["info", "--json", str(path)]) == 0
    first, second = json.loads(capsys.readouterr().out)[0]["fields"]
    assert first | {"index": 1} != second

    grib = jmafast.open(path)
    assert len({repr(each).partition(": ")[2] for each in grib}) == 2
    for tables in (
        re.findall("<tr>.*?</tr>", grib._repr_html_())[1:],
        [f._repr_html_() for f in grib],
    ):
        first, second = (re.sub(r">[01]<", "", table, count=1) for table in tables)
        assert first != second
