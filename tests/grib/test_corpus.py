"""Every row of the corpus's expected.tsv, whose figures are wgrib2's."""

import csv
import itertools
from datetime import UTC, datetime

import numpy as np
import pytest

import jmafast


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def check_field(field, row):
    assert "/".join(map(str, field.parameter)) == row["parameter"]
    assert field.product_template == int(row["product"])
    assert field.packing_template == int(row["packing"])
    assert field.reference_time == utc(row["reference_time"])
    assert field.start_time == utc(row["start"])
    assert field.valid_time == utc(row["end"])

    values = field.values()
    assert values.dtype == np.float32
    if row["nj"]:
        assert values.shape == field.grid.shape == (int(row["nj"]), int(row["ni"]))
    double = field.values(np.float64).ravel()
    if field.name == "soil_water_tank":  # wgrib2 takes the flag of tank 2 for a sign
        stored = field.level_values[field.levels()]
        np.testing.assert_array_equal(values, np.abs(stored).astype(np.float32))
        np.testing.assert_array_equal(double, np.abs(stored).ravel())
        values, double = stored.astype(np.float32), stored.ravel()
    where = np.flatnonzero(~np.isnan(values))
    present = values.ravel()[where].astype(np.float64)
    assert values.size - len(where) == int(row["missing"])
    found = {
        "min": present.min() if len(where) else np.nan,
        "max": present.max() if len(where) else np.nan,
        "sum": present.sum(),
        "moment": (np.abs(present) * (where % 9973)).sum(),
    }
    assert found == pytest.approx(
        {key: float(row[key]) for key in found}, rel=1e-6, abs=0, nan_ok=True
    )

    assert np.count_nonzero(np.isnan(double)) == int(row["missing"])
    assert (np.abs(present - double[where]) <= np.abs(np.spacing(values.ravel()[where]))).all()


@pytest.mark.filterwarnings("ignore::jmafast.TestTransmissionWarning")
@pytest.mark.parametrize("folder", ["built", "jma", "other"])
def test_every_expected_row(shared, folder, simd):
    with (shared / "corpus" / "expected.tsv").open() as table:
        rows = [r for r in csv.DictReader(table, delimiter="\t") if r["file"].startswith(folder)]
    assert rows
    for name, group in itertools.groupby(rows, lambda row: row["file"]):
        with jmafast.open(shared / "corpus" / name) as grib:
            for field, row in zip(grib, group, strict=True):
                assert field.index == int(row["field"])
                try:
                    check_field(field, row)
                except AssertionError as error:
                    error.add_note(f"{name}, field {field.index}")
                    raise


def test_jpeg2000_equals_eccodes(corpus):
    eccodes = pytest.importorskip("eccodes")
    (field,) = jmafast.open(corpus("CMC_*"))
    assert (field.name, field.level, field.packing) == ("temperature", 1, "jpeg2000")
    handle = eccodes.codes_new_from_message(corpus("CMC_*").read_bytes())
    expected = eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
    np.testing.assert_allclose(field.values(np.float64).ravel(), expected, rtol=1e-15)
