"""Decompresses data, with ISA-L if it is installed and with the standard library otherwise."""

import io
import zlib
from collections.abc import Callable
from functools import cache, partial
from types import ModuleType
from typing import Any

from jmafast._util.reading import Readable
from jmafast.errors import UnsupportedError
from jmafast.grib.io.trailers import EXAMINED_BYTES, check_padding

_BLOCK = 2**18
ZIP_METHODS = _DEFLATE, _BZIP2, _LZMA = 8, 12, 14


@cache
def _isal() -> ModuleType | None:
    try:
        import isal.igzip_lib
        import isal.isal_zlib
    except ImportError:
        return None
    return isal


class _Zlib:
    """An adapter that gives zlib the interface of the ISA-L, bz2 and lzma decompressors."""

    def __init__(self, bits: int) -> None:
        self._zlib = zlib.decompressobj(bits)

    def decompress(self, data: bytes | memoryview, max_length: int) -> bytes:
        tail = self._zlib.unconsumed_tail
        octets = self._zlib.decompress(tail + data if tail else data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = not self._zlib.unconsumed_tail and len(octets) < max_length
        return octets

    eof, needs_input = False, True


def _inflater(gzip: bool) -> Any:
    if isal := _isal():
        library = isal.igzip_lib
        return library.IgzipDecompressor(library.DECOMP_GZIP if gzip else library.DECOMP_DEFLATE)
    return _Zlib(31 if gzip else -15)


def crc32(octets: bytes | memoryview, before: int = 0) -> int:
    return int(getattr(_isal(), "isal_zlib", zlib).crc32(octets, before))


def stated_size(gzipped: bytes | memoryview) -> int:
    """Return the size that a gzip trailer states.

    This is only a hint, because it covers just the last member and wraps at 4 GiB.
    """
    return int.from_bytes(gzipped[-4:], "little")


def gunzip(gzipped: bytes | memoryview) -> bytes | None:
    """Decompress the data in one step.

    Return None unless the data is one intact member of the size that it states.
    """
    inflater = _inflater(gzip=True)
    try:
        octets: bytes = inflater.decompress(gzipped, stated_size(gzipped) + 1)
    except Exception:  # the caller falls back on `decompressor`, which reports the fault
        return None
    return octets if inflater.eof and not inflater.unused_data else None


def _unzipper(method: int, raw: Readable) -> Any:
    if method == _DEFLATE:
        return _inflater(gzip=False)
    if method == _BZIP2:
        import bz2

        return bz2.BZ2Decompressor()
    import lzma

    # In a zip, a version and a length come before LZMA's five octets of properties. The properties
    # followed by "size unknown" form the header of a .lzma file.
    unzipper = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    unzipper.decompress(raw.read(9)[4:] + b"\xff" * 8)
    return unzipper


class Unzipped:
    """A file that decompresses a zip member, and checks the result against the zip's directory.

    zipfile would expand a whole block of bzip2 or LZMA at once, and a kilobyte can hold a gigabyte.
    """

    def __init__(self, raw: Readable, method: int, size: int, crc: int) -> None:
        self._raw, self._left, self._expected = raw, size, crc
        self._inflater, self._crc = _unzipper(method, raw), 0

    def read(self, size: int = _BLOCK, /) -> bytes:
        octets, inflater = b"", self._inflater
        while self._left and not octets and not inflater.eof:
            needs_input = inflater.needs_input
            data = self._raw.read(max(size, _BLOCK)) if needs_input else b""
            octets = inflater.decompress(data, min(size, self._left))
            if needs_input and not data and not octets:
                raise EOFError("the member ends early")
        self._left -= len(octets)
        self._crc = crc32(octets, self._crc)
        if not (octets and self._left) and self._crc != self._expected:
            raise ValueError("the member's checksum is wrong")
        return octets


class JoinedStreams(io.RawIOBase):
    """The content of all the xz or bzip2 streams in a file.

    The standard library's readers stop without an error at padding, at a later stream whose
    start is damaged, and at data of another kind.
    """

    def __init__(
        self, name: str, file: Readable, signature: bytes, new_decompressor: Callable[[], Any]
    ) -> None:
        self._name, self._file, self._signature = name, file, signature
        self._new_decompressor, self._decompressor = new_decompressor, new_decompressor()
        self._offset, self._pending, self._is_finished = 0, b"", False
        #: The offset and the first octets of any other data that follows the last stream.
        self.trailer: tuple[int, bytes] | None = None

    def read(self, size: int = _BLOCK, /) -> bytes:
        octets = b""
        while size and not octets and not self._is_finished:
            if self._decompressor.eof:
                self._find_next_stream()
                continue
            data, self._pending = self._pending, b""
            if not data and self._decompressor.needs_input and not (data := self._fetch()):
                raise EOFError("the file ends inside a compressed stream")
            octets = self._decompressor.decompress(data, size)
        return octets

    def _fetch(self) -> bytes:
        data = self._file.read(EXAMINED_BYTES)
        self._offset += len(data)
        return data

    def _find_next_stream(self) -> None:
        start, data = self._offset, self._decompressor.unused_data.lstrip(b"\0")
        while not data.startswith(self._signature):
            if len(data) >= EXAMINED_BYTES or not (more := self._fetch()):
                self._is_finished = True
                self.trailer = (self._offset - len(data), data) if data else None
                return
            data = (data + more).lstrip(b"\0")
            check_padding(self._name, self._offset - start)
        self._decompressor, self._pending = self._new_decompressor(), data


def decompressor(name: str, file: Any, kind: str) -> Any:
    """Return a binary file that decompresses `file`, including all its concatenated members."""
    if kind == "gzip" and _isal():
        from isal import igzip

        return igzip.IGzipFile(fileobj=file, mode="rb")  # type: ignore[no-untyped-call]
    if kind == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=file, mode="rb")
    if kind == "xz":
        import lzma

        return JoinedStreams(
            name, file, b"\xfd7zXZ\0", partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)
        )
    if kind == "bz2":
        import bz2

        return JoinedStreams(name, file, b"BZh", bz2.BZ2Decompressor)
    raise UnsupportedError(f"{name}: {kind} compression is not supported; decompress it first")
