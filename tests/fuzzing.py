"""Fuzz targets for our own parsers. `.ci/fuzz` runs them under atheris, and tests with a seed.

A target returns, or raises a JmafastError. Those that decode take both code paths, which must
agree, and read from buffers of exactly the data's size so that a sanitizer sees any overrun.
"""

import bz2
import gzip
import lzma
import pickle
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from builders import PACKINGS, example, message, patch, tar, zip_

import jmafast
from jmafast import JmafastError, _kernels, testing
from jmafast._geometry.cells import Geometry, Window
from jmafast._kernels.grib import totals
from jmafast._util.points import parse_points
from jmafast.climate.inputs.base import checked, parse_csv
from jmafast.grib.packing.base import check
from jmafast.grib.packing.packed import Packed
from jmafast.grib.packing.run_length import level_table
from jmafast.grib.packing.templates import RUN_LENGTH
from jmafast.testing import _packing

LIMITS = {"points": 100_000, "fields": 64, "decompressed_bytes": 2**20, "members": 64}
ATTRIBUTES = [
    name for name in dir(jmafast.Field) if isinstance(getattr(jmafast.Field, name), property)
]


def on_every_path(decode):
    outcomes, chosen = [], _kernels.SIMD
    try:
        for simd in range(_kernels.WIDEST + 1):
            _kernels.SIMD = simd
            try:
                outcomes.append(decode())
            except JmafastError:
                outcomes.append(None)
    finally:
        _kernels.SIMD = chosen
    portable, *others = outcomes
    for other in others:
        assert (portable is None) == (other is None)
        assert portable is None or np.array_equal(portable, other, equal_nan=True)
    return portable


def scan(data):
    with suppress(JmafastError):
        repr(jmafast.open(data))
    grib = jmafast.open(data, errors="skip")
    grib.select(level=850, step=0)
    for field in (grib[0], grib[-1]):
        repr(pickle.loads(pickle.dumps(field)))
        for name in ATTRIBUTES:
            with suppress(JmafastError):
                getattr(field, name)
        on_every_path(field.values)
        on_every_path(field.levels)
        if field.name == "sunshine_duration":
            on_every_path(lambda field=field: field.values(quality="normal"))
        with suppress(JmafastError):
            lat, lon = field.grid.latitudes[-1], field.grid.longitudes[0]
            field.sample(lat, lon, "nearest" if field.is_categorical else "bilinear")
            box = lon - 0.2, lat - 0.2, lon + 0.2, lat + 0.2
            assert field.values(bbox=box).shape == field.grid.crop(box).shape


def packing(template):
    """The input is the columns (1 octet), section 5's length (1), section 5, and the data."""

    def target(data):
        if len(data) < 13 or not 11 <= data[1] <= len(data) - 2:
            return
        section5 = data[2 : 2 + data[1]]
        section5 = patch(section5, 10, template + (section5[10] % 2 if template == 2 else 0), 2)
        count, columns = int.from_bytes(section5[5:9]), data[0] or 1
        if not 0 < count <= 20_000:
            return
        shape = (count // columns, columns) if count % columns == 0 else (1, count)
        octets = np.frombuffer(data[2 + data[1] :], np.uint8).copy()
        packed = Packed(Geometry("latitude_longitude", shape), section5, None, octets, -1)
        window = Window(shape[0] // 3, -(-shape[0] // 2), shape[1] // 4, -(-shape[1] // 2))
        cells = np.s_[window.row :, window.column :]

        def decode(dtype, part=None):
            out = np.empty(part[1::2] if part else shape, dtype)
            packed.decode(out, part)
            return out

        single = on_every_path(lambda: decode(np.float32))
        double = on_every_path(lambda: decode(np.float64))
        cut = on_every_path(lambda: decode(np.float64, window))
        picked = on_every_path(lambda: packed.take(np.arange(0, count, 7)))
        assert len({each is None for each in (single, double, cut, picked)}) == 1
        if double is not None:
            same(cut, double[cells][: window.rows, : window.columns])
            same(picked, double.ravel()[::7])
            if template == RUN_LENGTH:
                check_totals(packed, double, decode)

    return target


def same(found, expected):
    assert np.array_equal(found, expected, equal_nan=True)


def check_totals(packed, values, decode):
    """The field serves as its own quality layer."""
    packed.keep_where(packed, 15)
    same(on_every_path(lambda: decode(np.float64)), np.where(values <= 15, values, np.nan))
    rows, columns = values.shape
    steps, weights = np.zeros(values.shape, np.int64), level_table(packed.section5) > 0
    place = (columns, 0, rows, 0, columns), (columns, 0, 0)
    arguments = packed.section5, packed.data, packed.mask, *place, weights.astype(np.int64), steps
    check(totals.add_runs(*arguments, _kernels.WIDEST))
    same(steps.cumsum(axis=1), (values > 0) & (values <= 15))


def base_csv(data):
    base = checked(parse_csv(data, "1-1.csv"), "1-1.csv")
    assert base.values.shape == (9, base.end - base.first)


def points(data):
    found = parse_points(data, "points.csv")
    assert len(found.names) == len(found.latitudes) > 0
    assert (np.abs(found.latitudes) <= 90).all()


def scan_seeds():
    window = (1440, 1700, 6, 9)
    hour = testing.sunshine(window=window).data
    yield from (hour, gzip.compress(hour), bz2.compress(hour), lzma.compress(hour))
    yield from (tar({"a": hour}, format=1)[:3072], zip_({"a": hour, "README": b"text"}))
    yield testing.snowfall(window=(200, 300, 5, 7)).data
    yield testing.msm(window=(200, 300, 3, 3), leads=1).data
    yield b"ABCD01 RJTD 010000\r\r\n" + testing.jra3q(kind="land").data
    for mode, name in enumerate(PACKINGS):
        yield message(example(name, bitmap=mode % 2, scanning_mode=0x30 * mode)[0])
    parts = example(shape=(2, 4), first=(35.264, 0), step=(70.528, 90))[0]
    yield message(parts | {3: patch(patch(parts[3], 13, 40, 2), 68, 1, 4)})


def packing_seeds(encode, settings):
    rng = np.random.default_rng(0)
    for options in settings:
        for size in (12, 300, 2400):
            integers = np.repeat(rng.integers(0, 4, size), rng.integers(1, 4 + size // 100, size))
            section5, data = encode(integers[:size], **options)
            yield bytes([12, len(section5)]) + section5 + data


def base_seeds():
    with tempfile.TemporaryDirectory() as folder:
        path = next(testing.base_data(folder, start_year=2020).glob("*.gz"))
        text = b"".join(gzip.decompress(path.read_bytes()).splitlines(True)[:5])
    yield from (text, gzip.compress(text), text.decode().encode("utf-16"))
    yield b"title\r\n" + text.replace(b",", b";").replace(b".", b",").replace(b"-", b"/")
    yield text.replace(b"0.0000", b'"1.2345678901234567e-5"')


def points_seeds():
    yield b"name,lat,lon,elevation\nTokyo,35.69,139.75,25\n"
    yield "地点一覧\n地点名\t緯度\t経度\n東京\t３５度４１分\t139°45'00\"E\n".encode("cp932")
    yield "sep=;\nmesh;id\n5339-46-11;007\n".encode("utf-16")
    yield "観測所名,緯度(度),緯度(分),経度(度),経度(分)\n東京,35,41.5,139,45\n".encode("euc_jp")
    yield b"35.6,139.7\r\n"


COMPLEX = [{"order": n, "group_lengths": g} for n in range(3) for g in (5, 32)]
TABLES = [{"nbit": nbit, "table": [0, 10, -5, 40]} for nbit in (3, 8, 16)]
TARGETS = {
    "scan": (scan, scan_seeds),
    "simple": (packing(0), lambda: packing_seeds(_packing.simple, [{"bits": 8}, {"bits": 12}])),
    "complex": (packing(2), lambda: packing_seeds(_packing.complex_, COMPLEX)),
    "run_length": (packing(RUN_LENGTH), lambda: packing_seeds(_packing.run_length, TABLES)),
    "base_csv": (base_csv, base_seeds),
    "points": (points, points_seeds),
}


def run(name, data):
    with warnings.catch_warnings(), suppress(JmafastError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", jmafast.JmafastWarning)
        TARGETS[name][0](data)


def main(name, corpus, *flags):
    import atheris

    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name][1]()):
        Path(corpus, f"seed{number}").write_bytes(seed)
    for key, value in LIMITS.items():
        setattr(jmafast.limits, key, value)
    atheris.Setup([name, corpus, *flags], lambda data: run(name, data))
    atheris.Fuzz()
