"""The compiled loop over small files. It must agree with `Scanner.add`, which takes every file."""

import gzip
import warnings
from datetime import datetime, timedelta

import pytest
from numpy.testing import assert_array_equal
from twins.grib import familiar as twin

import jmafast
from jmafast import testing
from jmafast._index import scanner
from jmafast._kernels.grib.familiar import familiar_entries
from jmafast._kernels.grib.scan import scan
from jmafast.grib.raw import RawField

TIMES = [datetime(2021, 1, 1) + timedelta(hours=6 * step) for step in range(40)]


def spoil(octets, offset, value):
    return octets[:offset] + bytes([value]) + octets[offset + 1 :]


def dated(octets, month, day, hour):
    octets = bytearray(octets)
    for field in jmafast.open(bytes(octets)):
        octets[field.offset + 30 : field.offset + 33] = month, day, hour  # section 1, octets 15-17
    return bytes(octets)


ODD = {
    5: lambda octets: octets[:-9],
    8: gzip.compress,
    11: lambda octets: b"bulletin\r\n" + octets,
    14: lambda octets: spoil(octets, 35, 1),  # a test transmission
    16: lambda octets: octets + b"junk" * 400,
    17: lambda octets: dated(octets, 13, 1, 0),
    20: lambda octets: b"",
    23: lambda octets: octets[jmafast.open(octets)[-1].offset :],  # without the wanted field
    26: lambda octets: spoil(octets, 7, 1),
    31: lambda octets: octets * 2,
}


@pytest.fixture(scope="module", params=["anl_surf", "anl_p"])
def archive(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("familiar")
    whole = testing.jra3q(TIMES[0], request.param).data
    grib = jmafast.open(whole)
    fields = [*grib.select("temperature")[:3], grib.select("u_wind")[0]]
    octets = b"".join(whole[field.offset :][: field.length] for field in fields)
    for k, time in enumerate(TIMES):
        own = dated(spoil(octets, fields[0].length - 20, k), time.month, time.day, time.hour)
        (folder / f"{k:02}.bin").write_bytes(ODD.get(k, bytes)(own))
    return folder, {"level": fields[0].level}


@pytest.mark.parametrize(
    "options", [{}, {"include_test": True}, {"start": TIMES[3], "end": TIMES[35]}], ids=str
)
def test_it_agrees_with_the_general_way(archive, options, monkeypatch):
    folder, level = archive

    def run():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jmafast.JmafastWarning)
            return jmafast.stack(
                folder, "temperature", errors="skip", threads=1, **level, **options
            )

    def counting(files, first, *rest):
        found = kernel(files, first, *rest)
        taken.append(found[2] - first)
        return found

    kernel, taken = scanner.familiar_entries, []
    monkeypatch.setattr(scanner, "familiar_entries", counting)
    quick = run()
    monkeypatch.setattr(scanner, "familiar_entries", lambda files, first, *rest: ([], 0, first))
    general = run()
    assert sum(taken) >= 20
    assert len(general.skipped) >= 6
    assert quick.skipped == general.skipped
    for name in ("values", "times", "bounds", "missing"):
        assert_array_equal(getattr(quick, name), getattr(general, name))


def test_entries_are_the_twins():
    first = testing.jra3q(TIMES[0], "anl_p").data
    streams = [first, dated(first, 2, 28, 18), dated(first, 2, 30, 0), first]
    records = scan(first, 100, False, {0})[0]
    meanings = {record.undated(0): ("key", -60, 0, 0, "any") for record in records}
    files = [("a", memoryview(stream)) for stream in streams]
    found, size, stop = familiar_entries(files, 0, {0}, 100, meanings, {}, {}, RawField, tuple)
    expected = [entry for stream in streams[:2] for entry in twin.entries(stream, (0, 0))]
    assert (stop, size) == (2, sum(len(data) for *_, data in expected))
    assert [(e[0], e[1] + 60, e[4].record.section5, e[4].storage) for e in found] == [
        (seconds, seconds, section5, data) for seconds, section5, data in expected
    ]
    assert familiar_entries(files, 0, {0}, 41, meanings, {}, {}, RawField, tuple) == ([], 0, 0)


def test_small_sunshine_files_keep_their_quality(tmp_path):
    for hour in range(12):
        testing.sunshine(
            datetime(2024, 1, 1, hour), duration=600, quality=72, window=(900, 900, 4, 4)
        ).write(tmp_path)
    for quality, count in (("any", 12), ("normal", 0)):
        total = jmafast.aggregate(tmp_path, "sunshine_duration", quality=quality, threads=1)
        assert (total.count == count).all()
