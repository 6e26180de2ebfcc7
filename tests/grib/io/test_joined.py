"""Nothing after the end of a container, or after a damaged part of it, vanishes unreported."""

import bz2
import gzip
import io
import lzma
import struct

import pytest
from builders import tar, zip_

import jmafast
from jmafast import FormatError, JmafastWarning, testing
from jmafast.grib.io import inflate

DEPTHS = [0.05, 0.1, 0.15]
FILES = [
    testing.snow_depth(f"2024-01-01T0{hour}:00", values=depth, window=(9, 9, 2, 2)).data
    for hour, depth in enumerate(DEPTHS)
]
WRAPPERS = {
    "tar": lambda content: tar({"a": content}),
    "tar of gzip": lambda content: tar({"a": gzip.compress(content)}),
    "tar.gz": lambda content: gzip.compress(tar({"a": content})),
    "tar.xz": lambda content: lzma.compress(tar({"a": content})),
    "zip": lambda content: zip_({"a": content}),
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bz2": bz2.compress,
}


@pytest.fixture(params=["bytes", "stream", "file read in place", "member", "zlib"])
def source(request, tmp_path, monkeypatch):
    """Return a function that turns content into one kind of source."""
    if request.param == "zlib":
        monkeypatch.setattr(inflate, "_isal", lambda: None)

    def in_place(content):
        (tmp_path / "joined").write_bytes(content)
        return jmafast.grib.io.storage.load(str(tmp_path / "joined"), 0)

    if request.param == "file read in place":
        monkeypatch.setattr("jmafast._file.acquire", lambda content: ("a", in_place(content)))
    makers = {"stream": io.BytesIO, "member": lambda content: zip_({"outer": content})}
    return makers.get(request.param, bytes)


def depths(grib):
    return pytest.approx([field.values()[0, 0] for field in grib])


@pytest.mark.parametrize("padding", [0, 4, 513, 20_000])
@pytest.mark.parametrize("kind", WRAPPERS)
def test_joined_containers_are_all_read(kind, padding, source):
    grib = jmafast.open(source(b"".join(WRAPPERS[kind](each) + bytes(padding) for each in FILES)))
    assert depths(grib) == DEPTHS
    assert grib.skipped == ()


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_joining_is_not_nesting(kind, tmp_path):
    (tmp_path / "joined").write_bytes(b"".join(map(WRAPPERS[kind], FILES * 4)))
    assert depths(jmafast.open(tmp_path / "joined")) == DEPTHS * 4
    stacked = jmafast.stack(tmp_path / "joined", "snow_depth")
    assert stacked.values[:, 0, 0].tolist() == pytest.approx(DEPTHS)


@pytest.mark.parametrize("first", ["tar", "zip", "gzip", "xz", "bz2"])
@pytest.mark.parametrize("second", ["plain", "tar", "zip", "gzip", "xz", "bz2"])
def test_data_of_another_kind_is_an_error(first, second, source):
    content = WRAPPERS[first](FILES[0]) + WRAPPERS.get(second, bytes)(FILES[1])
    if first == second:
        assert depths(jmafast.open(source(content))) == DEPTHS[:2]
        return
    with pytest.raises(FormatError, match="damaged"):
        jmafast.open(source(content))
    if first != "gzip":
        with pytest.warns(JmafastWarning, match="what follows was not read"):
            stacked = jmafast.stack(io.BytesIO(content), "snow_depth", errors="skip")
        assert stacked.values[:, 0, 0].tolist() == pytest.approx(DEPTHS[:1])


@pytest.mark.parametrize("kind", ["tar", "zip", "xz", "bz2"])
def test_junk_after_the_end_is_listed(kind, source):
    content = WRAPPERS[kind](FILES[0])
    with pytest.warns(JmafastWarning, match=f"before byte {len(content)}.*Served by"):
        grib = jmafast.open(source(content + b"Served by a proxy"))
    assert depths(grib) == DEPTHS[:1]
    assert len(grib.skipped) == 1


@pytest.mark.filterwarnings("ignore::jmafast.JmafastWarning")
@pytest.mark.parametrize("kind", WRAPPERS)
def test_no_cut_or_changed_octet_loses_a_field_unreported(kind):
    first, second, third = map(WRAPPERS[kind], FILES)
    for at in range(1, min(len(second), 800), 3):
        changed = second[: at - 1] + bytes([second[at - 1] ^ 0x55]) + second[at:]
        for content in (first + changed + third, first + second[:at], first + second[:at] + third):
            try:
                grib = jmafast.open(content)
            except jmafast.JmafastError:
                continue
            assert grib.skipped or len(grib) == 2 + content.endswith(third), at


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_a_header_that_became_zeros_is_not_the_end(wrap, source):
    content = bytearray(tar({str(k): wrap(each) for k, each in enumerate(FILES)}))
    second = content.index(b"ustar", 512) - 257
    content[second : second + 512] = bytes(512)
    with pytest.raises(FormatError, match="what follows was not read"):
        jmafast.open(source(bytes(content)))


def test_members_that_a_zip_directory_omits():
    content = bytearray(zip_(dict(zip("abc", FILES, strict=True))))
    # The first entry's comment now covers the second entry, which has 46 octets and a name.
    struct.pack_into("<H", content, content.index(b"PK\1\2") + 32, 47)
    with pytest.raises(FormatError, match="directory omits"):
        jmafast.open(content)
    struct.pack_into("<HH", content, len(content) - 14, 2, 2)  # as after a deletion
    with pytest.warns(JmafastWarning, match="directory omits"):
        assert depths(jmafast.open(content)) == DEPTHS[::2]


@pytest.mark.parametrize("kind", ["tar", "xz"])
def test_endless_padding_meets_a_limit(kind, monkeypatch):
    monkeypatch.setattr(jmafast.limits, "decompressed_bytes", 2**20)

    class Endless(io.BytesIO):
        def read(self, size):
            return super().read(size) or bytes(size)

    class Source:
        read = Endless(WRAPPERS[kind](FILES[0])).read

    with pytest.raises(jmafast.LimitError, match="not GRIB2"):
        jmafast.open(Source())
