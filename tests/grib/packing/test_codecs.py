"""Packings 5.4, 5.40, 5.41 and 5.42, against ecCodes and against streams made here."""

import csv
import itertools
import struct
import sys
import zlib

import numpy as np
import pytest
from builders import message, only_field, patch, resized, sections, traced
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.testing import _packing, _sections

eccodes = pytest.importorskip("eccodes")
pytest.importorskip("imagecodecs")

SHAPE = (19, 23)
KINDS = ["ieee", "jpeg", "png", "ccsds"]


def stored_order(field):
    values, mode = field.values(), field.grid.scanning_mode
    if not field.grid.has_coordinates:
        return values.ravel()
    if mode & 0x20:
        values = values.T.copy()
    if mode & 0x10 and field.grid.kind == "latitude_longitude":
        values[1::2] = values[1::2, ::-1]
    return values.ravel()


def figures(values):
    """In parts, since a field may have 24 million points."""
    present, total, moment, step = 0, 0.0, 0.0, 8 * 9973
    weights = np.arange(step) % 9973
    for first in range(0, values.size, step):
        part = values[first : first + step].astype(np.float64)
        present += np.count_nonzero(part == part)
        total += np.nansum(part)
        moment += np.nansum(np.abs(part) * weights[: part.size])
    found = {"points": values.size, "missing": values.size - present, "sum": total}
    return found | {"min": np.nanmin(values), "max": np.nanmax(values), "moment": moment}


@pytest.mark.filterwarnings("ignore::jmafast.TestTransmissionWarning")
def test_every_field_of_other_readers_suites(shared):
    with (shared / "peers" / "expected.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    assert len(rows) == 60
    for name, group in itertools.groupby(rows, lambda row: row["file"]):
        with jmafast.open(shared / "peers" / name) as grib:
            for field, row in zip(grib, group, strict=True):
                found = figures(stored_order(field))
                expected = {key: float(row[key]) for key in found}
                assert found == pytest.approx(expected, rel=1e-6, abs=0), name


def blank(shape=SHAPE):
    return sections(_packing.simple(np.zeros(shape[0] * shape[1], int), 8, 0.0, 0), shape)


def repacked(kind, values, bits=16):
    """The sections that ecCodes makes, and the values that it reads from them."""
    handle = eccodes.codes_new_from_message(message(blank()))
    eccodes.codes_set(handle, "bitmapPresent", int(np.isnan(values).any()))
    eccodes.codes_set_values(handle, np.arange(values.size, dtype=float))
    eccodes.codes_set(handle, "packingType", f"grid_{kind}")
    key, value = ("precision", 1 + (bits > 16)) if kind == "ieee" else ("bitsPerValue", bits)
    eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999).ravel())
    data, expected = eccodes.codes_get_message(handle), eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
    parts, at = {}, 16
    while at < len(data) - 4:
        end = at + int.from_bytes(data[at : at + 4])
        parts[data[at + 4]], at = data[at:end], end
    return parts, np.where(expected == 9999, np.nan, expected).reshape(SHAPE)


def noise(bitmap=False):
    rng = np.random.default_rng(0)
    values = rng.choice(rng.uniform(-40, 300, 6), SHAPE)  # ecCodes fails if a PNG does not shrink
    return np.where(rng.random(SHAPE) < 0.3 * bitmap, np.nan, values)


def holding(parts, data):
    return parts | {7: _sections.section7(bytes(data))}


@pytest.mark.parametrize("bitmap", [False, True])
@pytest.mark.parametrize("bits", [3, 8, 12, 16, 20, 24])
@pytest.mark.parametrize("kind", KINDS)
def test_fields_windows_and_points(kind, bits, bitmap):
    parts, expected = repacked(kind, noise(bitmap), bits)
    field = only_field(parts)
    assert field.packing.startswith(kind)
    assert_allclose(field.values(np.float64), expected, rtol=1e-14)
    assert_allclose(field.values(), expected, rtol=2e-7)
    lat, lon = field.grid.latitudes, field.grid.longitudes
    box = lon[3], min(lat[2], lat[6]), lon[11], max(lat[2], lat[6])
    assert_array_equal(field.values(bbox=box), field.values()[2:7, 3:12])
    assert_array_equal(field.sample(lat[:, None], lon), field.values(np.float64))


@pytest.mark.parametrize("kind", KINDS)
def test_constant_fields(kind):
    parts = repacked("ccsds" if kind == "png" else kind, np.full(SHAPE, 2.5))[0]
    if kind == "png":  # ecCodes writes no constant PNG
        parts[5] = patch(resized(parts[5], 21), 10, 41, 2)
    field = only_field(parts)
    assert field.packing.startswith(kind)
    assert_array_equal(field.values(), np.full(SHAPE, 2.5))


@pytest.mark.parametrize("kind", KINDS)
def test_a_field_with_no_value(kind):
    parts = holding(repacked(kind, noise())[0], b"")
    parts |= {5: patch(parts[5], 6, 0, 4), 6: _sections.section6(np.zeros(SHAPE, bool).ravel())}
    assert np.isnan(only_field(parts).values()).all()


def chunk(kind, content):
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)


@pytest.mark.parametrize("shape", [(5, 7), (1, 1_000_001)])
@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16, 24, 32])
def test_every_png_depth(bits, shape):
    integers = (np.arange(shape[0] * shape[1]) * 123456789 % 2**bits).reshape(shape)
    digits = np.unpackbits(integers.astype(">u4")[..., None].view(np.uint8), axis=-1)[..., -bits:]
    lines = np.pad(np.packbits(digits.reshape(shape[0], -1), axis=1), ((0, 0), (1, 0)))
    depth, colour = {24: (8, 2), 32: (8, 6)}.get(bits, (bits, 0))
    stream = b"\x89PNG\r\n\x1a\n"
    stream += chunk(b"IHDR", struct.pack(">IIBB3x", *shape[::-1], depth, colour))
    stream += chunk(b"tRNS", bytes(2)) + chunk(b"IDAT", zlib.compress(lines.tobytes(), 0))
    parts = holding(blank((5, 7)), stream + chunk(b"IEND", b""))
    parts[3] = patch(patch(parts[3], 7, integers.size, 4), 13, 999, 2)
    parts[5] = patch(patch(patch(parts[5], 6, integers.size, 4), 10, 41, 2), 20, bits)
    assert_array_equal(only_field(parts).values(np.float64).ravel(), integers.ravel())


@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.9])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stream_cut_short(kind, kept):
    parts = repacked(kind, noise())[0]
    parts[7] = resized(parts[7], 5 + int(kept * (len(parts[7]) - 5)))
    with pytest.raises(jmafast.FormatError, match="field 0, section 7"):
        only_field(parts).values()


@pytest.mark.parametrize(
    ("kind", "section", "octet", "value", "text"),
    [
        ("jpeg", 7, 14, (40_000).to_bytes(4) * 2, "40000 x 40000"),
        ("jpeg", 7, 30, (1).to_bytes(4) * 2, "437 JPEG 2000 tiles"),
        ("jpeg", 7, 30, bytes(4), "0 JPEG 2000 tiles"),
        ("jpeg", 7, 46, (9000).to_bytes(2), "not one plane"),
        ("png", 7, 22, (40_000).to_bytes(4) * 2, "40000 x 40000"),
        ("png", 7, 31, b"\3", "colour type 3"),
        ("png", 7, 60, b"damage", "damaged"),
        ("ccsds", 5, 23, b"\0", "blocks of 0"),
        ("ccsds", 5, 24, b"\xff\xff", "65535 blocks"),
        ("ccsds", 5, 20, b"\x40", "64 bits"),
        ("ieee", 5, 12, b"\3", "precision 3"),
    ],
)
def test_declared_sizes_are_checked_first(kind, section, octet, value, text):
    parts = repacked(kind, noise())[0]
    field = only_field(parts | {section: patch(parts[section], octet, value)})
    only_field(parts).values()  # loads the codec

    def refused():
        with pytest.raises(jmafast.JmafastError, match=text):
            field.values()

    assert traced(refused)[1] < 2**20


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_extra_is_named(kind, monkeypatch):
    field = only_field(repacked(kind, noise())[0])
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ModuleNotFoundError, match="'codecs' extra"):
        field.values()
