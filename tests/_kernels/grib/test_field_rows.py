"""The table that the scanner fills, against its twin."""

import pickle

import numpy as np
import pytest
from builders import random_stream
from forecasts import field
from twins.grib import field_rows as twin
from twins.grib.records import content

from jmafast import testing
from jmafast._kernels.grib import field_rows
from jmafast._kernels.grib.scan import scan
from jmafast.grib.scan import new_rows
from jmafast.grib.sections.layouts import INTERVAL_AT
from jmafast.grib.table import FieldTable


def table_of(*streams, base=0):
    rows = new_rows(numbered=True)
    for number, stream in enumerate(streams):
        rows.begin(f"file {number}", memoryview(stream), 0)
        scan(stream, 1000, base=base, rows=rows)
    return FieldTable.from_rows(*rows.drain()), rows.grids


def groups(values):
    """For each value, the position at which it first occurs."""
    values = list(values)
    return [values.index(value) for value in values]


@pytest.mark.parametrize("base", [0, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_a_row_says_where_its_octets_are(seed, base):
    """That includes the grid and the bitmap that a field inherits from an earlier one."""
    rain = (field("precipitation", 1, (0, hours), run=run) for run in (0, 30) for hours in (1, 2))
    stream = random_stream(np.random.default_rng(seed)) + b"".join(rain)
    (table, grids), source = table_of(stream, base=base), bytes(base) + stream
    expected = twin.rows(stream, INTERVAL_AT)
    assert len(table) == len(expected)
    for k, (grid, bitmap, data, stamp, _) in enumerate(expected):
        row = {name: table.column(name)[k] for name in field_rows.NUMBERS}
        assert source[row["grid_offset"] :][: len(grid)] == grids[row["grid"]] == grid
        assert source[row["data_offset"] :][: row["data_size"]] == data
        place = row["bitmap_offset"], row["bitmap_size"]
        assert bitmap == {-2: None, -1: place}.get(place[0], source[place[0] :][: place[1]])
        assert row["stamp"] == stamp
    assert groups(table.column("header")) == groups(each[-1] for each in expected)
    assert groups(table.column("header")[-4:]) == [0, 1, 0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_compacting_keeps_the_chosen_rows_data_and_no_more(seed):
    streams = [random_stream(np.random.default_rng(seed + k)) for k in (0, 10)]
    table = table_of(*streams)[0].take(slice(None, None, 3))
    expected = [content(bytes(raw.storage), raw.record) for raw in table]
    for copy in (table.compacted(), pickle.loads(pickle.dumps(table))):
        assert [content(raw.storage, raw.record) for raw in copy] == expected
        needed = table.column("data_size").sum() + table.column("bitmap_size").sum()
        assert sum(map(len, set(copy.column("storage")))) <= needed


def test_sunshine_is_paired_with_its_quality_within_one_piece_only():
    file = testing.sunshine(duration=600, quality=[[1, 32]], window=(900, 900, 1, 2)).data
    table = table_of(file)[0]
    sunshine, quality = (raw.message() for raw in table)
    assert table.take(slice(1)).compacted()[0].quality_layer().message() == quality
    assert table_of(sunshine + quality)[0][0].quality is not None
    assert table_of(sunshine, quality)[0][0].quality is None


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="same rows"):
        field_rows.make_fields(bytearray(8), [None] * len(field_rows.OBJECTS), tuple)
    with pytest.raises(ValueError, match="cannot be cut"):
        new_rows().truncate(1)
