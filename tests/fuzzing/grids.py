"""Grid templates, and the packings that are read without a kernel of their own."""

import pickle
import struct
import zlib

import imagecodecs
import numpy as np
from builders import message, patch, sections

import jmafast
from jmafast.testing import _packing, _sections

from .checks import attempt, same
from .decoding import check_parts

MOST_POINTS = 4096


def grids(data):
    """The input is a 0 and section 3 from octet 6 on, or a 1 and what `codec` takes."""
    if len(data) > 16:
        (codec if data[0] % 2 else grid)(data[1:])


def grid(data):
    section = (5 + len(data)).to_bytes(4) + b"\3" + data
    points = int.from_bytes(section[30:34]) * int.from_bytes(section[34:38])
    if not 0 < points <= MOST_POINTS:  # as in a reduced grid
        points = int.from_bytes(section[6:10]) % MOST_POINTS or 1
    parts = sections(_packing.simple(np.arange(points), 16), (1, points))
    field = jmafast.open(message(parts | {3: patch(section, 7, points, 4)}))[0]
    grid, values = field.grid, field.values(np.float64)
    same(np.sort(values, axis=None), np.arange(points))
    assert pickle.loads(pickle.dumps(grid)) == grid
    repr(grid), attempt(getattr, grid, "crs"), attempt(getattr, grid, "bounds")
    places = attempt(grid.latlons)
    assert grid.has_latlons == (places is not None)
    if places is None:
        return
    lat, lon = places
    assert lat.shape == lon.shape == values.shape
    assert not (np.abs(lat) > 90).any()
    nearest = field.sample(lat, lon)
    blend = field.sample(lat + 0.01, lon - 0.01, "bilinear")
    assert not ((blend < -1e-6) | (blend > points)).any()
    field.sample([90, -90, 0, np.nan], [0, 180, -180, np.inf], "bilinear")
    if grid.has_coordinates and all(map(are_apart, (grid.latitudes, grid.longitudes))):
        same(nearest, values)
    y, x = lat.flat[points // 2], lon.flat[points // 2]
    if np.isfinite(y + x) and not grid.kind.startswith("reduced"):
        box = x - 1, max(y - 1, -90), x + 1, min(y + 1, 90)
        cut = field.values(np.float64, bbox=box)
        assert cut.shape == grid.crop(box).shape
        assert values.flat[points // 2] in cut


def are_apart(centres):
    """Cells that go more than once round the globe overlap, and either may be the nearest."""
    step = np.ptp(centres) / max(len(centres) - 1, 1)
    return step > 1e-3 and step * len(centres) < 360.001


def codec(data):
    """The input is the template (1 octet), octets 12 to 25 of section 5, and the data."""
    template = (4, 40, 41, 42)[data[0] % 4]
    section5 = struct.pack(">IBIH", 25, 5, 48, template) + data[1:15]
    check_parts(section5, with_checksums(data[15:]) if template == 41 else data[15:], (6, 8))


def with_checksums(png):
    at = 8
    while (end := at + 8 + int.from_bytes(png[at : at + 4])) + 4 <= len(png):
        png, at = patch(png, end + 1, zlib.crc32(png[at + 4 : end]), 4), end + 4
    return png


def angles(*degrees):
    return b"".join((round(abs(d) * 1e6) | (d < 0) << 31).to_bytes(4) for d in degrees)


def grid_seeds():
    def whole(template, body, listed=b"\0\0"):
        return struct.pack(">BI2sHB15x", 0, 24, listed, template, 6) + body

    for mode in (0, 0x50, 0xA0):
        yield _sections.section3(4, 6, scanning_mode=mode)[5:]
    globe = _sections.section3(2, 4, first=(35.264, 0), step=(70.528, 90))
    yield from (globe[5:], patch(patch(globe, 13, 40, 2), 68, 1, 4)[5:])
    size, steps = struct.pack(">II", 6, 4), struct.pack(">II", 50_000_000, 50_000_000)
    corner = size + angles(31, 133) + b"\x08"
    yield whole(30, corner + angles(30, 140) + steps + b"\0\x40" + angles(60, 30, -90, 0))
    yield whole(20, corner + angles(60, 140) + steps + b"\0\x40")
    yield whole(10, corner + angles(0, 32.147, 135.248) + b"\x40" + angles(0) + steps)
    turned = size + bytes(8) + angles(-3, -4) + b"\x38" + angles(3, 6, 2, 2) + b"\x40"
    yield whole(1, turned + angles(-55, 140, 0))
    for template, north, step in ((0, 67.5, angles(45)), (40, 59.444408, (2).to_bytes(4))):
        body = struct.pack(">II8x", 2**32 - 1, 4) + angles(north, 0) + b"\x10" + angles(-north, 315)
        body += b"\xff" * 4 + step + b"\0" + struct.pack(">4H", 4, 8, 8, 4)
        yield whole(template, body, b"\2\1")


def codec_seeds():
    def whole(number, bits, stream, rest=b""):
        return bytes([number]) + (bytes(8) + bytes([bits, 0]) + rest).ljust(14, b"\0") + stream

    image = np.arange(48).reshape(6, 8) * 5
    for precision, kind in ((1, ">f4"), (2, ">f8")):
        yield bytes([0, precision]) + bytes(13) + image.astype(kind).tobytes()
    for bits, kind in ((8, "u1"), (16, "u2")):
        own = image.astype(kind)
        yield whole(1, bits, imagecodecs.jpeg2k_encode(own, codecformat="j2k"))
        yield whole(2, bits, imagecodecs.png_encode(own))
        stream = imagecodecs.aec_encode(
            own.tobytes(), bitspersample=bits, flags=8, blocksize=8, rsi=2
        )
        yield whole(3, bits, bytes(stream), bytes([8, 8, 0, 2]))


def seeds():
    yield from (b"\0" + seed for seed in grid_seeds())
    yield from (b"\1" + seed for seed in codec_seeds())


TARGETS = {"grids": (grids, seeds)}
