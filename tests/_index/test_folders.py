"""Folders as people keep them."""

import gzip
import os

import numpy as np
import pytest
from builders import patch, zip_

import jmafast
from jmafast import testing

CELLS = {"values": 0.25, "window": (200, 300, 2, 2)}
STRANGERS = {
    "Thumbs.db": b"\xd0\xcf\x11\xe0" + bytes(5000),
    "desktop.ini": "[.ShellClassInfo]".encode("utf-16"),
    "wget-log": b"Saving to: GRIB2 files\n",
    "download": b"#!/bin/sh\nwget x.bin\n",
    "GRIB notes": b"GRIB files of January\n",
    "done": b"",
    "index.htm": b"<html>",
    "sums.xlsx": zip_({"sheet.xml": b"<?xml"}),
    "out.dat.gz": gzip.compress(b"1,2,3"),
    "large.h5": b"\x89HDF" + b"\1" * 2**21 + b"GRIB\0\0\0\2",
}


@pytest.fixture
def hours(tmp_path):
    return [
        testing.snowfall(f"2024-01-24T0{hour}:00", **CELLS).write(tmp_path) for hour in range(4)
    ]


def total(source, **options):
    result = jmafast.aggregate(source, "snowfall", **options)
    return result.values[0, 0, 0], [os.path.basename(item.source) for item in result.skipped]


@pytest.mark.parametrize("pattern", ["", "*"])
def test_other_files_are_passed_over_and_listed(hours, tmp_path, pattern):
    for name, content in STRANGERS.items():
        (tmp_path / name).write_bytes(content)
    assert total(tmp_path / pattern) == (1.0, sorted(STRANGERS))
    with pytest.raises(jmafast.FormatError, match="wget-log"):
        total([tmp_path / pattern, tmp_path / "wget-log"])


@pytest.mark.parametrize("content", [b"", b"<!DOCTYPE html>", b"404 Not Found", bytes(999), b"GR"])
def test_a_failed_download_does_not_vanish(hours, tmp_path, content):
    hours[1].write_bytes(content)
    with pytest.raises(jmafast.FormatError, match="20240124010000"):
        total(tmp_path)
    with pytest.warns(jmafast.JmafastWarning, match="20240124010000"):
        assert total(tmp_path, errors="skip") == (0.75, [hours[1].name])


def test_an_empty_file_with_the_suffix_of_its_neighbours(hours, tmp_path):
    (tmp_path / "latest.bin").touch()
    with pytest.raises(jmafast.FormatError, match=r"latest\.bin: the file is empty"):
        total(tmp_path)


@pytest.mark.parametrize(
    "junk", [b"curl: (18) closed", np.random.default_rng(0).bytes(9000)], ids=len
)
@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_junk_after_the_last_message_is_reported(hours, tmp_path, junk, wrap):
    hours[1].write_bytes(wrap(hours[1].read_bytes() + junk))
    with pytest.warns(jmafast.JmafastWarning, match=f"{len(junk)} octets after the last message"):
        assert total(tmp_path) == (1.0, [hours[1].name])
    with pytest.warns(jmafast.JmafastWarning, match="after the last message"):
        assert len(jmafast.open(hours[1])) == 1


def test_a_last_message_that_lost_its_beginning_is_damage(hours):
    hours[1].write_bytes(hours[1].read_bytes() + hours[2].read_bytes()[9:])
    with pytest.raises(jmafast.FormatError, match="neither a message"):
        total(hours[1])


@pytest.mark.parametrize("errors", ["raise", "skip"])
def test_an_impossible_time_costs_one_field(hours, tmp_path, errors):
    messages = [path.read_bytes() for path in hours]
    messages[2] = patch(messages[2], 16 + 15, 13)  # the month
    (tmp_path / "all").write_bytes(b"".join(messages))
    with pytest.warns(jmafast.JmafastWarning, match="field 2, section 1: 2024-13-24"):
        assert total(tmp_path / "all", errors=errors) == (0.75, ["all"])


def test_brackets_in_folder_names(tmp_path):
    folder = tmp_path / "snow [2024]" / "[01]"
    folder.mkdir(parents=True)
    for hour in range(3):
        testing.snowfall(f"2024-01-24T0{hour}:00", **CELLS).write(folder)
    assert total(folder / "*.bin")[0] == total(tmp_path / "*" / "[01]" / "*")[0] == 0.75
    assert total(folder / "*202401240[01]*")[0] == 0.5


def test_listing_products_merges_an_analysis_and_its_forecast(corpus):
    paths = [corpus("*20161121010000_SRF*"), corpus("*20170807001000_SRF*")]
    products = ["precipitation_analysis", "precipitation_forecast"]
    series = jmafast.extract(paths, "precipitation", 35, 135, product=products, include_test=True)
    assert len(series.times) == 1 + len(jmafast.open(paths[1]))
