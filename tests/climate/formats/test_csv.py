"""The CSV writer loses no digit."""

import numpy as np
from numpy.testing import assert_array_equal
from samples import doubles

from jmafast._sources.number_tables import read_columns
from jmafast.climate.formats.csv import csv_chunks


def test_csv_reads_back_exactly():
    a = doubles(10_000)
    b = np.where(np.arange(len(a)) % 3, -a, np.nan)
    times = (np.datetime64("1968-01-01T00") + np.arange(len(a))).astype("M8[s]")
    text = b"".join(csv_chunks(times, {"a": a, "b": b}))
    header, *rows = (line.split(",") for line in text.decode().splitlines())
    assert header == ["date", "a", "b"]
    assert [row[0] for row in rows] == [str(time) for time in times.tolist()]
    assert_array_equal([[float(row[k] or "nan") for row in rows] for k in (1, 2)], [a, b])
    assert_array_equal(read_columns(text, "f", ["date", "a", "b"]), [times.view("i8") / 3600, a, b])
    assert b",315.0," in text
    assert not text.endswith(b"\n\n")
