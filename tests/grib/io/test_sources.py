"""Every kind of source gives the same fields."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import pickle
import tarfile
import zipfile

import numpy as np
import pytest
from builders import example, message, sections, tar, traced, zip_
from numpy.testing import assert_array_equal

import jmafast
from jmafast.grib.io.storage import EAGER_BYTES
from jmafast.testing import _packing

PARTS, VALUES = zip(example(), example("run_length", bitmap=True, seed=1), strict=True)
FIRST, SECOND = map(message, PARTS)
BOTH = FIRST + SECOND
BULLETIN = b"\x01\r\r\n123\r\r\nHTXA50 RJTD 010000\r\r\n"

WRAPPED = {
    "plain": BOTH,
    "gzip": gzip.compress(BOTH),
    "xz": lzma.compress(BOTH),
    "bz2": bz2.compress(BOTH),
    "joined gzip": gzip.compress(FIRST) + gzip.compress(SECOND),
    "joined xz": lzma.compress(FIRST) + lzma.compress(SECOND),
    "joined bz2": bz2.compress(FIRST) + bz2.compress(SECOND),
    "tar": tar({"b": FIRST, "folder/": b"", "folder/a": SECOND}),
    "GNU tar": tar({"x" * 200: BOTH}, tarfile.GNU_FORMAT),
    "tar of a member named GRIB": tar({"GRIB2.bin": BOTH}),
    "zip": zip_({"b": FIRST, "folder/": b"", "folder/a": SECOND}),
    "stored zip": zip_({"a": BOTH}, zipfile.ZIP_STORED),
    "tar.gz of gz": gzip.compress(tar({"a": gzip.compress(FIRST), "b": SECOND})),
    "zip of tar.xz": zip_({"a": lzma.compress(tar({"b": FIRST})), "c": bz2.compress(SECOND)}),
    "bulletins": BULLETIN + FIRST + b"\r\r\n\x03" + BULLETIN + SECOND + b"\r\r\n\x03",
    "a header that says GRIB": b"GRIB2 bulletin follows\n" + BOTH,
    "padding": bytes(100_000) + FIRST + bytes(3) + SECOND + bytes(5000),
}


def check_both(grib):
    assert [field.index for field in grib] == [0, 1]
    assert_array_equal([field.values() for field in grib], VALUES)
    assert grib.skipped == ()


@pytest.mark.parametrize("kind", WRAPPED)
def test_content_decides_not_the_name(kind, tmp_path):
    path = tmp_path / "misleading.tar.gz"
    path.write_bytes(WRAPPED[kind])
    for source in (path, str(path), WRAPPED[kind], io.BytesIO(WRAPPED[kind])):
        check_both(jmafast.open(source))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", [bytearray, memoryview, lambda b: np.frombuffer(b, np.uint8)])
def test_bytes_like(kind):
    check_both(jmafast.open(kind(BOTH)))


def test_fields_outlive_the_buffer_and_the_file(tmp_path):
    path, buffer = tmp_path / "a", bytearray(BOTH)
    path.write_bytes(BOTH)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        with jmafast.open(file) as from_file:
            opened = [from_file, jmafast.open(mapped), jmafast.open(buffer)]
        assert not file.closed
    buffer.clear()
    assert from_file.name == str(path)
    for grib in opened:
        check_both(grib)


def test_a_stream_that_cannot_seek_and_reads_short():
    class Trickle:
        stream = io.BytesIO(gzip.compress(BOTH))

        def read(self, size):
            return self.stream.read(min(size, 7))

    check_both(jmafast.open(Trickle()))


def test_what_is_not_a_source(tmp_path):
    for source in (None, 3, [BOTH], io.StringIO("GRIB")):
        with pytest.raises(TypeError, match=r"binary file|text mode"):
            jmafast.open(source)
    with pytest.raises(FileNotFoundError):
        jmafast.open(tmp_path / "absent")
    with pytest.raises(ValueError, match="errors must be"):
        jmafast.open(BOTH, errors="ignore")


@pytest.mark.parametrize("archive", [tar, zip_])
def test_members_that_are_not_grib_are_listed(archive):
    with pytest.warns(jmafast.JmafastWarning, match="README"):
        grib = jmafast.open(archive({"a": FIRST, "README": b"GRIB files", "b": SECOND, "c": b""}))
    assert [field.source for field in grib] == ["<bytes>:a", "<bytes>:b"]
    assert [item.source for item in grib.skipped] == ["<bytes>:README", "<bytes>:c"]
    assert_array_equal([field.values() for field in grib], VALUES)
    for members in ({"README": b"text"}, {}):
        with pytest.raises(jmafast.FormatError):
            jmafast.open(archive(members))


@pytest.mark.parametrize(
    ("limit", "enough", "kind"),
    [
        ("nesting", 3, "tar.gz of gz"),
        ("members", 3, "tar"),
        ("members", 3, "zip"),
        ("fields", 2, "plain"),
        ("fields", 2, "zip"),
        ("decompressed_bytes", len(BOTH), "xz"),
        ("decompressed_bytes", len(BOTH), "zip"),
        ("points", 9 * 13, "plain"),
    ],
)
def test_limits(limit, enough, kind, monkeypatch):
    monkeypatch.setattr(jmafast.limits, limit, enough)
    check_both(jmafast.open(WRAPPED[kind]))
    monkeypatch.setattr(jmafast.limits, limit, enough - 1)
    with pytest.raises(jmafast.LimitError, match=f"jmafast.limits.{limit}"):
        jmafast.open(WRAPPED[kind])[0].values()


@pytest.fixture(scope="module")
def large():
    """A file above EAGER_BYTES, and the values of its middle field."""
    integers = np.random.default_rng(0).integers(0, 2**32, (EAGER_BYTES // 4000 + 1, 1000))
    middle = message(sections(_packing.simple(integers, 32), integers.shape))
    return BULLETIN + FIRST + middle + bytes(70_000) + SECOND, integers


@pytest.mark.parametrize(
    ("wrap", "on_demand"),
    [
        (bytes, True),
        (lambda content: tar({"a": tar({"b": content})}), True),
        (lambda content: gzip.compress(content, 0), False),
        (lambda content: zip_({"a": content}, zipfile.ZIP_STORED), False),
    ],
    ids=["plain", "tar", "gzip", "zip"],
)
def test_large_files(wrap, on_demand, large, tmp_path, monkeypatch):
    content, integers = large
    (tmp_path / "large").write_bytes(wrap(content))
    monkeypatch.chdir(tmp_path)
    grib, peak = traced(lambda: jmafast.open("large"))
    monkeypatch.chdir(tmp_path.parent)
    if on_demand:
        assert peak < EAGER_BYTES / 4
    assert_array_equal([grib[0].values(), grib[2].values()], VALUES)
    assert_array_equal(grib[1].values(np.float64), integers)
    pickled = pickle.dumps(grib[2])
    (tmp_path / "large").unlink()
    assert_array_equal(pickle.loads(pickled).values(), VALUES[1])


@pytest.mark.parametrize(
    "change",
    [os.remove, lambda path: os.truncate(path, 1000), lambda path: os.utime(path, (0, 0))],
    ids=["removed", "cut", "rewritten"],
)
def test_a_large_file_that_changes_is_an_error(change, large, tmp_path):
    path = tmp_path / "large"
    path.write_bytes(large[0])
    field = jmafast.open(path)[2]
    change(path)
    with pytest.raises(jmafast.FormatError, match=r"field 2.*after it was opened"):
        field.values()


def test_real_tar_holds_the_real_file(corpus):
    member = jmafast.open(corpus("*JMAGPV__grib2.tar"))[0]
    path = corpus("*Prr10lv*")
    assert member.source.endswith(path.name)
    assert np.array_equal(member.levels(), jmafast.open(path)[0].levels())
