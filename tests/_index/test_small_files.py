"""Small files are indexed many at a time. The result must be that of taking them one by one."""

import gzip
import warnings
from datetime import datetime, timedelta

import pytest
from numpy.testing import assert_array_equal

import jmafast
from jmafast import testing
from jmafast._index import scanner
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
def test_batches_agree_with_single_files(archive, options, monkeypatch):
    folder, level = archive

    def run():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jmafast.JmafastWarning)
            return jmafast.stack(
                folder, "temperature", errors="skip", threads=1, **level, **options
            )

    def counting(self):
        taken.append(len(self._pieces))
        flush(self)

    flush, taken = scanner.Scanner.flush, []
    monkeypatch.setattr(scanner.Scanner, "flush", counting)
    quick = run()
    assert sum(count for count in taken if count > 1) >= 20
    monkeypatch.setattr(scanner, "_BATCH_OCTETS", 0)
    general = run()
    assert len(general.skipped) >= 6
    assert quick.skipped == general.skipped
    for name in ("values", "times", "bounds", "missing"):
        assert_array_equal(getattr(quick, name), getattr(general, name))


def test_only_the_tiles_that_are_read_get_objects(corpus, tmp_path, monkeypatch):
    """Apart from one look at each distinct grid, which does not grow with the files."""
    tiles = gzip.decompress(corpus("*Ggis0p25km*").read_bytes())
    made, init = [], RawField.__init__
    monkeypatch.setattr(RawField, "__init__", lambda *given: made.append(init(*given)))

    def objects_for(count):
        for k in range(count):
            # These are the years of the reference time and of the ends of the intervals.
            later = tiles.replace(b"\x07\xe5\x07\x06\x17", (2021 + k).to_bytes(2) + b"\x07\x06\x17")
            (tmp_path / f"{k}.bin").write_bytes(later)
        made.clear()
        found = jmafast.extract(tmp_path, "precipitation_intensity", 35, 135, threads=1)
        assert found.values.shape == (count, 1)
        return len(made)

    few = objects_for(2)
    assert objects_for(6) - few < 4 * 10


def test_small_sunshine_files_keep_their_quality(tmp_path):
    for hour in range(12):
        testing.sunshine(
            datetime(2024, 1, 1, hour), duration=600, quality=72, window=(900, 900, 4, 4)
        ).write(tmp_path)
    for quality, count in (("any", 12), ("normal", 0)):
        total = jmafast.aggregate(tmp_path, "sunshine_duration", quality=quality, threads=1)
        assert (total.count == count).all()
