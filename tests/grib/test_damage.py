"""Damaged and unsupported input gives an error of ours that says where, and nothing worse."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import warnings
import zipfile
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import pytest
from builders import PACKINGS, example, message, patch, resized, tar, zip_
from numpy.testing import assert_array_equal

import jmafast
from jmafast import FormatError, JmafastError, UnsupportedError
from jmafast.testing._sections import section4, section6, time_interval, time_range

PARTS, VALUES = example()
GOOD = message(PARTS)
HAS_PYPROJ = bool(find_spec("pyproj"))  # these tests also run on builds without any extra


def at(octet, value, size=1):
    return lambda section: patch(section, octet, value, size)


def grown(octets):
    return lambda section: resized(section, len(section) + octets)


def second_field(tmp_path, content):
    """Open a file in which `content` follows a sound message."""
    path = tmp_path / "hurt.bin"
    path.write_bytes(GOOD + content)
    return jmafast.open(path)[1]


def use(field):
    return field.values(), field.valid_time, field.sample(40, 130)


# The packing, the section that is changed, how, and the section that the error must name.
DAMAGE = {
    "month 13": ("simple", 1, at(15, 13), 1),
    "short section 1": ("simple", 1, grown(-1), 1),
    "no points": ("simple", 3, at(7, 0, 4), 3),
    "shape is not the points": ("simple", 3, at(31, 2**31, 4), 3),
    "short grid": ("simple", 3, grown(-1), 3),
    "latitude beyond a pole": ("simple", 3, at(47, 95_000_000, 4), 3),
    "missing corner": ("simple", 3, at(51, 2**32 - 1, 4), 3),
    "scanning against the corners": ("simple", 3, at(72, 0x40), 3),
    "not a Gaussian grid": ("simple", 3, lambda s: patch(patch(s, 13, 40, 2), 68, 16, 4), 3),
    "zero length": ("simple", 4, at(1, 0, 4), 4),
    "length beyond the message": ("simple", 4, at(1, 2**32 - 1, 4), 4),
    "short product": ("simple", 4, grown(-1), 4),
    "4.8 without its interval": ("simple", 4, at(8, 8, 2), 4),
    "forecast beyond the calendar": ("simple", 4, at(18, b"\x02\x7f\xff\xff\xff"), 4),
    "section absent": ("simple", 4, lambda s: b"", 5),
    "section twice": ("simple", 5, lambda s: s + s, 5),
    "section number": ("simple", 5, at(5, 9), 9),
    "no data section": ("simple", 7, lambda s: b"", 7),
    "short bitmap": ("simple", 6, lambda s: section6([1] * 112), 6),
    "bitmap of another count": ("simple", 6, lambda s: section6([0] + [1] * 116), 5),
    "no bitmap to reuse": ("simple", 6, at(6, 254), 6),
    **{f"{p}: count": (p, 5, at(6, 2**32 - 1, 4), 5) for p in PACKINGS},
    **{f"{p}: short template": (p, 5, grown(-1), 5) for p in PACKINGS},
    **{f"{p}: short data": (p, 7, grown(-1), 7) for p in PACKINGS},
    **{f"{p}: no data": (p, 7, lambda s: resized(s, 5), 7) for p in PACKINGS},
    **{f"{p}: surplus data": (p, 7, grown(50), 7) for p in PACKINGS},
    "33 bits": ("simple", 5, at(20, 33), 5),
    "NaN reference": ("simple", 5, at(12, 0x7FC00000, 4), 5),
    "binary scale": ("simple", 5, at(16, 30000, 2), 5),
    "decimal scale": ("complex", 5, at(18, 30000, 2), 5),
    "reference bits": ("complex", 5, at(20, 33), 5),
    "management": ("complex", 5, at(23, 3), 5),
    "group count": ("complex", 5, at(32, 2**32 - 1, 4), 5),
    "group width": ("complex", 5, at(36, 33), 7),
    "group length": ("complex", 5, at(38, 2**32 - 1, 4), 7),
    "long last group": ("complex", 5, at(43, 2**32 - 1, 4), 7),
    "short last group": ("complex", 5, at(43, 1, 4), 7),
    "order": ("differenced", 5, at(48, 3), 5),
    "descriptor size": ("differenced", 5, at(49, 200), 5),
    "no code bits": ("run_length", 5, at(12, 0), 5),
    "33 code bits": ("run_length", 5, at(12, 33), 5),
    "level beyond the table": ("run_length", 5, at(13, 42, 2), 5),
    "digit first": ("run_length", 7, at(6, 255), 7),
    "endless run": ("run_length", 7, at(20, b"\xff" * 40), 7),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_names_file_field_and_section(kind, tmp_path, simd):
    packing, number, change, named = DAMAGE[kind]
    parts, _ = example(packing)
    parts[number] = change(parts[number])
    with pytest.raises(FormatError, match=rf"hurt\.bin, field 1\b.*section {named}\b"):
        use(second_field(tmp_path, message(parts)))


def test_damaged_coordinates_name_file_and_field(tmp_path):
    content = message(PARTS | {3: patch(PARTS[3], 47, 95_000_000, 4)})
    assert_array_equal(second_field(tmp_path, content).values(), VALUES)
    with pytest.raises(FormatError, match=r"hurt\.bin, field 1\b.*section 3"):
        _ = second_field(tmp_path, content).grid.latitudes


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (patch(GOOD, 9, 2**64 - 1, 8), "section 0"),
        (patch(GOOD, 9, 0, 8), "section 8"),
        (GOOD[:-1] + b"8", "section 8"),
        (b"GRIP" + GOOD[4:], "neither a message"),
        (patch(GOOD, 8, 3), "neither a message"),
    ],
    ids=["long", "empty", "end mark", "start mark", "edition"],
)
def test_damaged_envelope_is_raised_or_skipped(content, text, tmp_path):
    with pytest.raises(FormatError, match=rf"hurt\.bin, field 1\b.*{text}"):
        second_field(tmp_path, content + GOOD)
    with pytest.warns(jmafast.JmafastWarning, match=text):
        grib = jmafast.open(GOOD + content + GOOD, errors="skip")
    assert len(grib.skipped) == 1
    assert_array_equal([field.values() for field in grib], [VALUES, VALUES])


@pytest.mark.parametrize(
    ("content", "text"),
    [(b"", "empty"), (b"<!DOCTYPE html><html>", "HTML"), (b"\x89PNG" * 900, "no GRIB message")],
    ids=["empty", "html", "other"],
)
def test_not_grib(content, text):
    with pytest.raises(FormatError, match=f"<bytes>.*{text}"):
        jmafast.open(content)


def test_grib1(tmp_path):
    with pytest.raises(UnsupportedError, match=r"hurt\.bin.*edition 1.*ecCodes"):
        second_field(tmp_path, b"GRIB\0\0\x28\x01" + bytes(28) + b"7777")


@pytest.mark.parametrize(
    ("number", "change", "text"),
    [
        (5, at(10, 1, 2), "5.1"),
        (5, at(10, 50, 2), "5.50"),
        (5, at(10, 61, 2), "5.61"),
        (5, at(10, 51200, 2), "5.51200"),
        (6, at(6, 7), "predefined bitmap 7"),
    ],
)
def test_unsupported_is_described_but_not_decoded(number, change, text, tmp_path):
    field = second_field(tmp_path, message(PARTS | {number: change(PARTS[number])}))
    assert (field.name, field.grid.shape) == ("temperature", (9, 13))
    with pytest.raises(UnsupportedError, match=rf"hurt\.bin, field 1, section {number}.*{text}"):
        field.values()


@pytest.mark.parametrize(
    "before",
    [b"", GOOD, GOOD + b"\r\r\nHTXA50 RJTD 010000\r\r\n"],
    ids=["first", "second", "after a bulletin header"],
)
def test_every_truncation(before):
    for size in reversed(range(1, len(GOOD))):
        with pytest.raises(FormatError, match="<bytes>"):
            jmafast.open(before + GOOD[:size])


WRAPPERS = {
    "gzip": lambda content: gzip.compress(content, mtime=0),
    "xz": lambda content: lzma.compress(content, preset=0),
    "bz2": bz2.compress,
    # Cut after the end mark: what follows it is padding, whose loss is no damage.
    "tar": lambda content: tar({"a": content})[:1536],
    "zip": lambda content: zip_({"a": content}),
}


@pytest.mark.parametrize("kind", WRAPPERS)
def test_every_truncation_of_a_container(kind):
    content = WRAPPERS[kind](GOOD)
    assert len(jmafast.open(content)) == 1
    for size in range(len(content)):
        with pytest.raises(FormatError, match="<bytes>"):
            jmafast.open(content[:size])


def attributes(kind):
    return [name for name in dir(kind) if name[0] != "_" and not callable(getattr(kind, name))]


def use_everything(content):
    """Returns how many fields could be decoded. Any error that is not ours escapes."""
    try:
        grib = jmafast.open(content, errors="skip")
    except JmafastError:
        return 0
    of_grids = [name for name in attributes(jmafast.Grid) if name != "crs" or HAS_PYPROJ]
    box, points = (130.1, 39.7, 130.5, 39.9), ([39.93, 39.8, 0], [130.1, 130.33, 0])
    calls = [
        *(lambda f, name=name: getattr(f, name) for name in attributes(jmafast.Field)),
        *(lambda f, name=name: getattr(f.grid, name) for name in of_grids),
        lambda f: (repr(f), repr(grib), grib.products, pickle.loads(pickle.dumps(f))),
        lambda f: (repr(f.grid), hash(f.grid), f.grid == grib[0].grid),
        lambda f: grib[f.name],
        lambda f: grib.select(level=2, member=0, time="2024-01-01"),
        lambda f: f.grid.crop(box),
        lambda f: f.values(np.float64),
        lambda f: f.values(bbox=box),
        lambda f: f.levels(),
        lambda f: f.levels(bbox=box),
        lambda f: f.sample(*points),
        lambda f: f.is_categorical or f.sample(*points, "bilinear"),
    ]
    decoded = 0
    for field in grib:
        for call in calls:
            with suppress(JmafastError):
                call(field)
        with suppress(JmafastError):
            decoded += field.values().shape == field.grid.shape
    return decoded


def mutants(content, rounds, seed):
    rng = np.random.default_rng(seed)
    for _ in range(rounds):
        mutant = content
        for octet in rng.integers(1, len(content) - 3, rng.integers(1, 4)):
            flipped = bytes([content[octet - 1] ^ 1 << int(rng.integers(8))])
            options = [flipped, rng.bytes(1), b"\0", b"\xff", b"\x80", bytes(4), b"\xff" * 4]
            mutant = patch(mutant, octet, options[rng.integers(len(options))])
        yield mutant


def check_mutations(content, rounds, seed):
    decoded = 0
    for mutant in mutants(content, rounds, seed):
        try:
            decoded += use_everything(mutant)
        except Exception as error:
            error.add_note(f"input: {mutant.hex()}")
            raise
    return decoded


@pytest.mark.filterwarnings("ignore::jmafast.JmafastWarning")
@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("bitmap", [False, True])
def test_mutations(packing, bitmap, simd):
    parts, _ = example(packing, bitmap=bitmap)
    if bitmap:
        parts[4] = section4(1, 8, interval=time_interval("2024-01-01T01:00", time_range()))
    # Some must survive, or only the scanner is being tested.
    assert check_mutations(message(parts), 150, [bitmap, simd]) > 25


def reading(content):
    """The bits of each field's values, or None if the content is refused."""
    with suppress(JmafastError):
        return [field.values().tobytes() for field in jmafast.open(content)]


def only_member(content, kind):
    if kind == "zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(*archive.infolist())
    if any(content[-512:]):  # tarfile takes a damaged end mark for the end
        return b""
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        return archive.extractfile(archive.next()).read()


def unwrapped(content, kind):
    """By the standard library. Nothing, if it finds the container damaged."""
    streams = {"gzip": gzip, "xz": lzma, "bz2": bz2}
    with suppress(Exception):  # it has no one class for damage
        return streams[kind].decompress(content) if kind in streams else only_member(content, kind)
    return b""


@pytest.mark.filterwarnings("ignore::jmafast.JmafastWarning")
@pytest.mark.parametrize("kind", WRAPPERS)
def test_mutations_of_a_container(kind):
    """A damaged container is refused, or gives just what is in it: never other values."""
    content = WRAPPERS[kind](GOOD)
    assert reading(content) == [VALUES.astype(np.float32).tobytes()]
    for mutant in mutants(content, 100, 0):
        use_everything(mutant)
        assert reading(mutant) == reading(unwrapped(mutant, kind)), mutant.hex()


@pytest.mark.parametrize("decimal_scale", [-50, -300])
def test_values_beyond_the_float_range_raise_no_numpy_warning(decimal_scale):
    parts, _ = example(bitmap=True)
    parts[5] = patch(patch(parts[5], 16, 100, 2), 18, 0x8000 - decimal_scale, 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use_everything(message(parts))
    assert [str(warning.message) for warning in caught] == []
