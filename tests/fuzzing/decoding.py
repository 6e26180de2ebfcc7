"""Whole files, and the three packings that have kernels."""

import bz2
import gzip
import lzma
import pickle
from contextlib import suppress

import numpy as np
from builders import PACKINGS, example, message, patch, tar, zip_

import jmafast
from jmafast import JmafastError, _kernels, testing
from jmafast._geometry.cells import Geometry, Window
from jmafast._kernels.grib import totals
from jmafast._kernels.grib.field_rows import NO_TIME
from jmafast._kernels.grib.scan import scan as scan_kernel
from jmafast.grib.packing.base import check
from jmafast.grib.packing.packed import Packed
from jmafast.grib.packing.run_length import level_table
from jmafast.grib.packing.templates import RUN_LENGTH
from jmafast.grib.raw import RawField
from jmafast.grib.scan import new_rows
from jmafast.grib.table import FieldTable
from jmafast.testing import _packing

from .checks import ATTRIBUTES, on_every_path, same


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


def field_rows(data):
    """The numbered and compacted table, beside the records of a plain scan."""
    records, rows = scan_kernel(data, 64, True)[0], new_rows(numbered=True)
    exact = np.frombuffer(data, np.uint8).copy().data  # so that a sanitizer sees any overrun
    rows.begin("a", exact, 0)
    scan_kernel(exact, 64, True, rows=rows)
    table = FieldTable.from_rows(*rows.drain()).compacted()
    stamps = [None if each == NO_TIME else each for each in table.column("stamp").tolist()]
    assert stamps == [record.reference_seconds for record in records]
    assert [raw.message() for raw in table] == [
        RawField("a", data, record, 0).message() for record in records
    ]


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
        packed, values, decode = check_parts(section5, data[2 + data[1] :], shape)
        if values is not None and template == RUN_LENGTH:
            check_totals(packed, values, decode)

    return target


def check_parts(section5, data, shape):
    """A window and some points are those of the whole field, or all are refused."""
    octets = np.frombuffer(data, np.uint8).copy()
    packed = Packed(Geometry("latitude_longitude", shape), section5, None, octets.data, -1)
    window = Window(shape[0] // 3, -(-shape[0] // 2), shape[1] // 4, -(-shape[1] // 2))
    cells = np.s_[window.row :, window.column :]

    def decode(dtype, part=None):
        out = np.empty(part[1::2] if part else shape, dtype)
        packed.decode(out, part)
        return out

    single = on_every_path(lambda: decode(np.float32))
    double = on_every_path(lambda: decode(np.float64))
    cut = on_every_path(lambda: decode(np.float64, window))
    picked = on_every_path(lambda: packed.take(np.arange(0, packed.count, 7)))
    assert len({each is None for each in (single, double, cut, picked)}) == 1
    if double is not None:
        same(cut, double[cells][: window.rows, : window.columns])
        same(picked, double.ravel()[::7])
    return packed, double, decode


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


COMPLEX = [{"order": n, "group_lengths": g} for n in range(3) for g in (5, 32)]
TABLES = [{"nbit": nbit, "table": [0, 10, -5, 40]} for nbit in (3, 8, 16)]
TARGETS = {
    "scan": (scan, scan_seeds),
    "field_rows": (field_rows, scan_seeds),
    "simple": (packing(0), lambda: packing_seeds(_packing.simple, [{"bits": 8}, {"bits": 12}])),
    "complex": (packing(2), lambda: packing_seeds(_packing.complex_, COMPLEX)),
    "run_length": (packing(RUN_LENGTH), lambda: packing_seeds(_packing.run_length, TABLES)),
}
