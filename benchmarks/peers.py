"""The other readers, each by its quickest public route from bytes to an array."""

import ctypes
import ctypes.util
import struct
from contextlib import suppress
from functools import cache

import eccodes
import numpy as np

#: What ecCodes gives for a missing point.
MISSING = 9999
#: The 1 km grid.
SHAPE = 3360, 2560
LATITUDES = (2 * (5760 - np.arange(SHAPE[0])) - 1) / 240
LONGITUDES = (2 * (9440 + np.arange(SHAPE[1])) + 1) / 160


def single_messages(data):
    """One message for each field, with template 4.500xx cut down to 4.0 for ecCodes."""
    messages, start = [], data.find(b"GRIB")
    while start >= 0:
        end, offset, latest = start + int.from_bytes(data[start + 8 : start + 16]), start + 16, {}
        while offset < end - 4:
            length, number = struct.unpack_from(">IB", data, offset)
            section = data[offset : offset + length]
            if number == 4 and int.from_bytes(section[7:9]) >= 50000:
                section = struct.pack(">IBHH", 34, 4, 0, 0) + section[9:34]
            latest[number] = section
            if number == 7:
                body = b"".join(latest[n] for n in sorted(latest)) + b"7777"
                messages.append(data[start : start + 8] + (16 + len(body)).to_bytes(8) + body)
            offset += length
        start = data.find(b"GRIB", end)
    return messages


def eccodes_values(message, dtype=np.float64):
    """Missing points come back as `MISSING`. Its float32 getter crashes on template 5.200."""
    handle = eccodes.codes_new_from_message(message)
    try:
        return eccodes.codes_get_values(handle, dtype)
    finally:
        eccodes.codes_release(handle)


def first_match(path, number=None, dtype=np.float64):
    """ecCodes reads no further than the wanted parameter, and decodes that alone."""
    with open(path, "rb") as file:
        while True:
            handle = eccodes.codes_grib_new_from_file(file)
            try:
                if number is None or eccodes.codes_get_long(handle, "parameterNumber") == number:
                    return eccodes.codes_get_values(handle, dtype)
            finally:
                eccodes.codes_release(handle)


def rain_values(data):
    """A file of analysed rain. Cutting its template down takes under 1 % of the decoding."""
    return eccodes_values(single_messages(data)[0])


def with_nan(values):
    """In place."""
    values[values == MISSING] = np.nan
    return values


def as_grid(values):
    """A 1 km field as the writers want it: float32, with NaN for missing."""
    return with_nan(values.astype(np.float32)).reshape(SHAPE)


def total(fields):
    """The sum and the count of each cell's values, over 1 km fields."""
    sums, counts = np.zeros(SHAPE).ravel(), np.zeros(SHAPE, np.uint16).ravel()
    for values in fields:
        valid = values != MISSING
        np.add(sums, values, out=sums, where=valid)
        counts += valid
    sums[counts == 0] = np.nan
    return sums.reshape(SHAPE), counts.reshape(SHAPE)


def optional_readers():
    """pygrib and gribberish, where installed. gribberish needs Python 3.12."""
    readers = {}
    with suppress(ImportError):
        import pygrib

        readers["pygrib"] = lambda message: pygrib.fromstring(message).values
    with suppress(ImportError):
        import gribberish

        readers["gribberish"] = lambda message: gribberish.parse_grib_array(message, 0)
    return readers


def verdict(read, messages, expected):
    """None if an optional reader gives these values; otherwise what to print in its column."""
    try:
        found = [np.ma.filled(read(message), np.nan).flatten() for message in messages]
    except KeyboardInterrupt:
        raise
    except BaseException:  # a Rust panic is no Exception
        return "fails"
    pairs = zip(map(with_nan, found), expected, strict=True)
    same = all(a.shape == b.shape and np.allclose(a, b, 3e-7, 0, True) for a, b in pairs)
    return None if same else "differs"


class _GribField(ctypes.Structure):
    """g2c's `gribfield`: 30 members of 8 bytes, of which two are needed."""

    _fields_ = (
        ("before", ctypes.c_int64 * 8),
        ("ngrdpts", ctypes.c_int64),
        ("between", ctypes.c_int64 * 20),
        ("fld", ctypes.POINTER(ctypes.c_float)),
    )


@cache
def g2c():
    """The library, or None without Debian's libg2c-dev."""
    name = ctypes.util.find_library("g2c")
    return name and ctypes.CDLL(name)


def g2c_values(message, keep=False):
    """Decode and free. The array is copied out only with `keep`, so g2c is not charged for it."""
    field, one = ctypes.POINTER(_GribField)(), ctypes.c_int64(1)
    if status := g2c().g2_getfld(message, one, one, one, ctypes.byref(field)):
        raise RuntimeError(f"g2_getfld returned {status}")
    values = np.ctypeslib.as_array(field[0].fld, (field[0].ngrdpts,)).copy() if keep else None
    g2c().g2_free(field)
    return values
