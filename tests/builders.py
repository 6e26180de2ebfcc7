"""Small GRIB2 messages whose content is known, for the tests of the reader."""

import io
import tarfile
import tracemalloc
import zipfile

import numpy as np

import jmafast
from jmafast._util.pool import empty_pool
from jmafast.testing import _packing, _sections

PACKINGS = ["simple", "complex", "differenced", "run_length"]


def pack(packing, integers):
    """Pack integers from 0 to 40, so that every packing decodes exactly to `meaning(integers)`."""
    if packing == "run_length":
        return _packing.run_length(np.add(integers, 1), np.arange(41) * 5 - 30, decimal_scale=1)
    if packing == "simple":
        return _packing.simple(integers, 11, -3.0, -1)
    order = 2 if packing == "differenced" else 0
    return _packing.complex_(integers, order=order, reference=-3.0, binary_scale=-1)


def meaning(integers):
    """Return the values that the integers given to `pack` decode to."""
    return np.asarray(integers) / 2 - 3


def sections(packed, shape, present=None, **grid):
    """Return one field's sections by number. A test can change them and pass them to `message`."""
    return {
        1: _sections.section1(),
        3: _sections.section3(*shape, **grid),
        4: _sections.section4(),
        5: packed.section5,
        6: _sections.section6(present),
        7: _sections.section7(packed.data),
    }


def message(*fields, discipline=0):
    return _sections.message(discipline, *(part for field in fields for part in field.values()))


def example(packing="simple", shape=(9, 13), bitmap=False, seed=0, **grid):
    """Return a random field's sections, and its values in stored order."""
    rng = np.random.default_rng(seed)
    size = shape[0] * shape[1]
    integers = np.repeat(rng.integers(0, 41, size), rng.integers(1, 4, size))[:size]
    present = rng.random(size) < 0.7 if bitmap else np.ones(size, bool)
    parts = sections(pack(packing, integers[present]), shape, present if bitmap else None, **grid)
    return parts, np.where(present, meaning(integers), np.nan).reshape(shape)


def random_stream(rng, messages=12):
    """Return messages whose fields repeat, reuse and leave out sections in every legal way."""
    stream = b""
    for _ in range(messages):
        fields, has_bitmap = [], False
        for first in rng.integers(2, 5, rng.integers(1, 6)):  # the section that a field begins with
            shape = rng.integers(1, 60, 2).tolist()
            parts = sections(pack("simple", rng.integers(0, 41, shape).ravel()), shape)
            parts[1] = _sections.section1(status=int(rng.integers(2)))
            parts[2] = _sections.section2(rng.bytes(rng.integers(9)))
            parts[4] = _sections.section4(*rng.integers(0, 2, 2).tolist())
            indicator = int(rng.choice([0, 7, 255, 254][: 3 + has_bitmap]))
            parts[6] = patch(resized(parts[6], 6 if indicator else 40), 6, indicator)
            has_bitmap |= indicator < 254
            numbers = range(first, 8) if fields else [1, *range(min(first, 3), 8)]
            fields.append({number: parts[number] for number in numbers})
        gap = [b"", bytes(1500), b"HTXA50 RJTD 010000\r\r\n"][rng.integers(3)]
        stream += gap + message(*fields, discipline=int(rng.choice([0, 10])))
    return stream


def only_field(parts, discipline=0):
    (field,) = jmafast.open(message(parts, discipline=discipline))
    return field


def patch(section, octet, value, size=1):
    """Overwrite from `octet`, which counts from 1, with bytes or an unsigned integer."""
    new = value if isinstance(value, bytes) else value.to_bytes(size)
    return section[: octet - 1] + new + section[octet - 1 + len(new) :]


def resized(section, size):
    """Cut or pad a section to `size` octets, and update the length that it states."""
    return patch(section[:size].ljust(size, b"\0"), 1, size, 4)


def tar(members, format=tarfile.PAX_FORMAT):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=format) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            info.type = tarfile.DIRTYPE if name.endswith("/") else tarfile.REGTYPE
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def zip_(members, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def traced(call):
    """Return the call's result, and the peak number of bytes that it allocated."""
    empty_pool()  # memory that the call took from the pool would not be counted
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
