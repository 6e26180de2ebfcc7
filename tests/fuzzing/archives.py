"""Compression, archives and pipes. Whatever it comes wrapped in, content gives the same fields."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

from builders import tar, zip_

import jmafast
from jmafast import FormatError, LimitError, UnsupportedError, testing
from jmafast.grib.io import inflate
from jmafast.grib.io.sources import looks_like_grib

from .checks import attempt, changed

# A mutation rarely passes a checksum, so sound layers are put around what was mutated.
LAYERS = [
    lambda data: gzip.compress(data, 1, mtime=0),
    lambda data: gzip.compress(data[:99], 1, mtime=0) + gzip.compress(data[99:], 1, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    lambda data: tar({"a/": b"", "a/b": data, "README": b"text"}),
    lambda data: zip_({"a": data, "README": b"text"}),
    lambda data: zip_({"a": data}, zipfile.ZIP_STORED),
]
HELD = [2**20, 2**16, 4096, 1024]  # the lower ones make streams of small inputs


class Pipe:
    """It cannot seek, and its reads are short."""

    def __init__(self, data, most):
        self._file, self._most = io.BytesIO(data), most

    def read(self, size):
        return self._file.read(min(size, self._most))


def contents(source):
    """None if it is refused as damaged."""
    try:
        grib = jmafast.open(source)
    except (FormatError, UnsupportedError):
        return None
    values = (attempt(field.values) for field in grib)
    return [None if each is None else each.tobytes() for each in values]


def archives(data):
    """The input is two layers (an octet each), the settings (1), and the content."""
    first, second, settings = data[:3].ljust(3, b"\0")
    content = wrapped = data[3:]
    for layer in (first % 16, second % 16):
        wrapped = LAYERS[layer](wrapped) if layer < len(LAYERS) else wrapped
    looks_like_grib(wrapped[:4096])
    expected = contents(content)

    def source():
        return Pipe(wrapped, 37 + 64 * (settings >> 4)) if settings & 4 else wrapped

    with (
        changed(jmafast.limits, "decompressed_bytes", HELD[settings & 3]),
        changed(inflate, "_isal", (lambda: None) if settings & 8 else inflate._isal),
    ):
        attempt(jmafast.open, source(), errors="skip")
        attempt(jmafast.stack, Pipe(wrapped, 4096), "snow_depth", errors="skip", threads=1)
        try:
            found = contents(source())
        except LimitError:
            return
    assert found == expected


def seeds():
    one, two = (testing.snow_depth(f"2024-01-0{d}", window=(200, 300, 4, 5)).data for d in (1, 2))
    files = {"日照/a": one, "b.gz": gzip.compress(two, mtime=0), "._a": b"junk"}
    inner = [one + two, b"ABCD01 RJTD 010000\r\r\n" + one + bytes(300) + two * 6 + b"junk"]
    inner += [layer(one + two) for layer in LAYERS[:4]]
    inner += [tar(files, tarfile.PAX_FORMAT)[:5632], tar({"a" * 120: one}, 1)[:3072]]
    inner += [zip_(files, method) for method in (0, 8, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)]
    for number, content in enumerate(inner):
        yield bytes([15, 15, 4 + number % 4]) + content
        yield bytes([number % 7, 4 + number % 5, 5 * number]) + content


TARGETS = {"archives": (archives, seeds)}
