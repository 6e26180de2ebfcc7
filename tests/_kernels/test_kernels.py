"""Each kernel and each vector variant against its NumPy twin, on seeded and awkward input."""

import ctypes
import itertools
import mmap
import os
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from builders import patch
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from twins import packing as twin

from jmafast._kernels.grib import bitmap, records, runlength, simple
from jmafast._kernels.grib import complex as complex_kernel
from jmafast.testing import _packing
from jmafast.testing._octets import section, signed
from jmafast.testing._packing import Packed, pack_bits

ITEMS = [np.uint8, np.uint16, np.float32, np.float64]
# Either side of the vector length and of each kernel's block.
LENGTHS = [0, 1, 2, 3] + [n + d for n in (8, 32, 64, 256, 512, 1024, 2048) for d in (-1, 0, 1)]
# R, E and D: every way to scale, and a binary scale beyond the range of float32.
SCALINGS = [(0, 0, 0), (-273.15, -7, 0), (0.1, 3, 2), (-1e5, -2, -3), (1e-3, -140, 0), (7, 0, 1)]
CANARY = 0xA5
LIBC = ctypes.CDLL(None) if os.name == "posix" else None


def guarded(octets, at_start=False):
    """A read-only copy that ends, or starts, against a page which cannot be read."""
    if LIBC is None:
        return bytes(octets)
    page = mmap.PAGESIZE
    end = page + -(-len(octets) // page) * page
    memory = np.frombuffer(mmap.mmap(-1, end + page), np.uint8)
    start = page if at_start else end - len(octets)
    view = memory[start : start + len(octets)]
    view[:] = np.frombuffer(octets, np.uint8)
    view.flags.writeable = False
    for offset in (0, end):
        assert LIBC.mprotect(ctypes.c_void_p(memory.ctypes.data + offset), page, 0) == 0
    return view


def filled(call, count, dtype):
    """What `call(out)` writes. `out` lies between canaries, at an alignment that varies."""
    size = np.dtype(dtype).itemsize
    start = 256 + count % 13 * size
    memory = np.full(start + count * size + 256, CANARY, np.uint8)
    out = memory[start:-256].view(dtype)
    assert call(out) is None
    assert (memory[:start] == CANARY).all()
    assert (memory[-256:] == CANARY).all()
    return out


def check_floats(kernel, packed, expected, simd, **options):
    """float64 is the twin's, float32 within one ulp of it, and both the portable path's bits."""
    section5, data = map(guarded, packed)

    def decode(dtype, simd):
        return filled(
            lambda out: kernel(section5, data, out, simd, **options), expected.size, dtype
        )

    double, single = decode(np.float64, simd), decode(np.float32, simd)
    assert_array_equal(double, expected.ravel())
    assert_array_equal(np.isnan(single), np.isnan(double))
    assert not (np.abs(single - double) > np.abs(np.spacing(single))).any()
    if simd:
        assert double.tobytes() == decode(np.float64, False).tobytes()
        assert single.tobytes() == decode(np.float32, False).tobytes()


def windows(rng, rows, columns):
    """Each window as the kernels take it, and as slices."""
    fixed = [(0, rows, 0, columns), (0, 1, 0, 1), (rows - 1, rows, columns - 1, columns)]
    fixed += [(1, rows, 0, columns), (0, rows, 1, columns), (0, rows, 3, 4)]
    drawn = [
        [int(k) for n in (rows, columns) for k in np.sort(rng.choice(n + 1, 2, replace=False))]
        for _ in range(4)
    ]
    for top, bottom, left, right in fixed + drawn:
        yield (columns, top, bottom - top, left, right - left), np.s_[top:bottom, left:right]


def ascending(rng, count):
    """Both ends, and repeats."""
    return np.sort(np.append(rng.integers(0, count, 200), [0, 0, count - 1]))


@pytest.mark.parametrize("width", range(33))
def test_simple(width, simd):
    rng = default_rng(width)
    for count, scaling in zip(LENGTHS, itertools.cycle(SCALINGS)):
        integers = rng.integers(0, 2**width, count)
        integers[-1:] = 2**width - 1
        packed = _packing.simple(integers, width, *scaling)
        assert_array_equal(twin.integers(packed.data, [width] * count), integers)
        check_floats(simple.unpack, packed, twin.simple(*packed), simd)


@pytest.mark.parametrize("width", range(33))
def test_simple_windows_points_and_missing_code(width, simd):
    rng = default_rng(width)
    integers = rng.integers(0, 2**width, (7, 75))
    packed = _packing.simple(integers, width, *SCALINGS[width % len(SCALINGS)])
    for code in (-1, int(integers[0, 3])):
        expected = twin.simple(*packed, code).reshape(integers.shape)
        assert_array_equal(np.isnan(expected), integers == code)
        for window, part in windows(rng, *integers.shape):
            check_floats(
                simple.unpack, packed, expected[part], simd, missing_code=code, window=window
            )
        indices = rng.permutation(ascending(rng, integers.size))
        out = np.empty(len(indices))
        assert simple.take(*map(guarded, packed), indices, out, code) is None
        assert_array_equal(out, expected.ravel()[indices])


def test_simple_with_no_bits_is_the_scaled_reference(simd):
    packed = _packing.simple(np.zeros(99, int), 0, 25.0, 4, 1)
    check_floats(simple.unpack, packed, np.full(99, 2.5), simd)


@pytest.mark.parametrize("management", range(3))
@pytest.mark.parametrize("order", range(3))
def test_complex_round_trip(order, management, simd):
    rng = default_rng([order, management])
    groups = itertools.cycle([32, 1, 7, 33, 5000])
    for count, scaling in zip([*LENGTHS, 8191, 8193, 20_001], itertools.cycle(SCALINGS)):
        # With differences, the first values and the minimum are negative.
        integers = np.cumsum(rng.integers(-50, 51, count) * (rng.random(count) < 0.3))
        integers += -70_000 if order else 70_000
        kinds = np.repeat(rng.integers(0, management + 1, count), rng.integers(1, 50, count))
        packed = _packing.complex_(
            integers,
            order=order,
            group_lengths=next(groups),
            missing=kinds[:count],
            management=management,
            **dict(zip(("reference", "binary_scale", "decimal_scale"), scaling, strict=True)),
        )
        expected = twin.complex_(*packed)
        source = np.where(kinds[:count], np.nan, twin.scale(packed.section5, integers))
        assert_array_equal(expected, source)
        check_floats(complex_kernel.unpack, packed, expected, simd)


def from_groups(rng, lengths, widths, reference_bits, order, management=0, increment=1):
    """Random values in groups that no sensible encoder would choose."""
    lengths, widths = np.array(lengths), np.array(widths)
    least = int(lengths.min())
    lists = [
        (rng.integers(0, 2**reference_bits, len(widths)), reference_bits),
        (widths - widths.min(), int(np.ptp(widths)).bit_length()),
        (lengths - least, int(np.ptp(lengths)).bit_length()),
    ]
    lengths = least + (lengths - least) * increment
    point_widths = np.repeat(widths, lengths)
    codes = rng.integers(0, 2**point_widths)
    shifts = np.arange(31, -1, -1)
    bits = (codes[:, None] >> shifts & 1)[shifts < point_widths[:, None]]
    # A minimum that centres the differences keeps narrow fields on the vector path.
    minimum = -int((codes + np.repeat(lists[0][0], lengths)).mean())
    descriptors = [*(-1234, -1230)[:order], minimum] if order else []
    section5 = section(
        5,
        struct.pack(">IHfHH", len(codes), 3 if order else 2, 1.5, 0x8001, 0),
        bytes([reference_bits, 0, 1, management]) + bytes(8),
        struct.pack(">IBB", len(widths), widths.min(), lists[1][1]),
        struct.pack(">IBIB", least, increment, lengths[-1], lists[2][1]),
        bytes([order, 5]) if order else b"",
    )
    parts = [signed(value, 5) for value in descriptors] + [pack_bits(*each) for each in lists]
    return Packed(section5, b"".join(parts) + np.packbits(bits).tobytes())


@pytest.mark.parametrize("width", range(33))
def test_complex_widths(width, simd):
    rng = default_rng(width)
    for order, management in itertools.product(range(3), range(3)):
        widths = np.append(rng.integers(0, width + 1, 20), width)
        reference_bits = (0, width, 32 - width)[(order + management + width) % 3]
        packed = from_groups(
            rng, rng.integers(1, 70, 21), widths, reference_bits, order, management
        )
        check_floats(complex_kernel.unpack, packed, twin.complex_(*packed), simd)


GROUPS = {
    "empty first": ([0, 0, 40, 9], [3, 0, 2, 4]),
    "empty last": ([40, 9, 0, 0], [3, 2, 0, 4]),
    "a block of empty ones": ([500] + [0] * 600 + [500], [2] * 602),
    "a block of empty ones last": ([1024] + [0] * 300, [1] * 301),
    "all constant": ([30] * 50, [0] * 50),
    "long and constant": ([3, 9001, 5], [2, 0, 3]),
    "long": ([1023, 2049, 6000, 2048, 1], [1, 3, 2, 1, 5]),
    "one": ([4097], [3]),
    "wide after the first block": ([8] * 300, [1] * 299 + [30]),
    **{f"{n} groups": ([3] * n, np.arange(n) % 4) for n in (255, 256, 257, 513)},
}


@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("reference_bits", [0, 2])
def test_complex_groups(groups, reference_bits, simd):
    rng = default_rng(0)
    for order, (management, increment) in itertools.product(range(3), [(0, 1), (0, 3), (2, 1)]):
        packed = from_groups(rng, *GROUPS[groups], reference_bits, order, management, increment)
        check_floats(complex_kernel.unpack, packed, twin.complex_(*packed), simd)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("end", [2**24 - 1, 2**24 + 1, 2**31 + 1, 2**32 + 5, 2**40])
@pytest.mark.parametrize("sign", [1, -1])
def test_complex_sums_beyond_the_vector_lanes(order, end, sign, simd):
    ramp = sign * (np.arange(5003) ** 2 * (end / 5002**2)).astype(np.int64)
    for integers in (ramp, ramp[::-1]):
        packed = _packing.complex_(integers, order=order)
        check_floats(complex_kernel.unpack, packed, integers.astype(float), simd)


def test_complex_without_groups_is_constant(simd):
    section5 = _packing.complex_(np.zeros(50, int), reference=25.0, decimal_scale=1).section5
    check_floats(complex_kernel.unpack, (patch(section5, 32, 0, 4), b""), np.full(50, 2.5), simd)


def from_codes(codes, nbit, highest, count):
    head = struct.pack(">IHBHHB", count, 200, nbit, highest, highest, 0)
    return Packed(section(5, head, pack_bits(np.arange(highest), 16)), pack_bits(codes, nbit))


def check_runs(packed, levels, simd, dtypes=ITEMS):
    assert_array_equal(twin.levels(*packed), levels)
    numbers = np.arange(twin.unsigned(packed.section5, 13, 14) + 1) * 7 + 1
    section5 = guarded(packed.section5)
    for dtype, stream in itertools.product(dtypes, (False, True)):
        table, data = numbers.astype(dtype), guarded(packed.data, at_start=stream)

        def expand(out, table=table, data=data, stream=stream):
            return runlength.expand(section5, data, table, out, simd, stream=stream)

        assert np.array_equal(filled(expand, len(levels), dtype), table[levels])
    if len(levels):
        indices, table = ascending(default_rng(0), len(levels)), numbers.astype(float)
        found = filled(
            lambda out: runlength.take(section5, guarded(packed.data), table, indices, out, simd),
            len(indices),
            np.float64,
        )
        assert_array_equal(found, table[levels[indices]])


def random_runs(rng, runs, highest, nbit=8, longest=600):
    levels = rng.integers(0, highest + 1, runs)
    lengths = np.where(rng.random(runs) < 0.1, rng.integers(1, longest, runs), 1 + levels % 3)
    packed = _packing.pack_runs(levels, lengths, np.arange(highest), nbit=nbit, highest=highest)
    return packed, np.repeat(levels, lengths)


def test_run_length_worked_example(simd):
    packed = from_codes([3, 9, 12, 6, 4, 15, 2], 4, 10, 10)
    check_runs(packed, np.array([3, 9, 9, 6, 4, 4, 4, 4, 4, 2]), simd)


@pytest.mark.parametrize("nbit", range(1, 33))
def test_run_length_code_widths(nbit, simd):
    rng = default_rng(nbit)
    for runs in (1, 2, 3, 1100):
        highest = int(rng.integers(0, min(2**nbit, 400)))
        check_runs(*random_runs(rng, runs, highest, nbit, 60), simd)


# With 8 bits these give the bases 255, 254, 157, 5 (runs of five digits), 2, 1 and 0.
@pytest.mark.parametrize("highest", [0, 1, 98, 250, 253, 254, 255])
def test_run_length_bases(highest, simd):
    rng = default_rng(highest)
    for runs in (0, 1, 5, 33, 2500):
        check_runs(*random_runs(rng, runs, highest, longest=900), simd)


@pytest.mark.parametrize("digits", [[], [2], [2, 1], [0, 0, 1], [1, 0, 0, 1], [3, 0, 0, 0, 0, 0]])
def test_run_length_digits_at_every_offset_round_a_block(digits, simd):
    length = 1 + sum(digit * 5**k for k, digit in enumerate(digits))
    for before, after in itertools.product([*range(12), *range(1008, 1027)], (0, 30)):
        head, tail = np.arange(before) % 250, np.arange(after)
        levels = np.concatenate([head, np.full(length, 250), tail])
        codes = np.concatenate([head, [250, *(251 + digit for digit in digits)], tail])
        check_runs(from_codes(codes, 8, 250, len(levels)), levels, simd, [np.uint8])


@pytest.mark.parametrize("digits", [[200], [7, 3], [0, 0, 1]])
def test_run_length_digits_at_every_offset_in_a_vector(digits, simd):
    length = 1 + sum(digit * 215**k for k, digit in enumerate(digits))
    for before, after in itertools.product([*range(56, 70), *range(955, 997)], (0, 2, 64, 1100)):
        codes = np.concatenate([np.arange(before) % 40, [40], np.add(digits, 41), np.ones(after)])
        points = [before - 1, before, before + length - 1, before + length][: 3 + bool(after)]
        section5, data = from_codes(codes.astype(int), 8, 40, before + length + after)
        table, out = np.arange(41.0), np.empty(len(points))
        assert runlength.take(section5, guarded(data), table, np.int64(points), out, simd) is None
        assert_array_equal(out, [(before - 1) % 40, 40, 40, 1][: len(points)])


@pytest.mark.parametrize(("nbit", "highest"), [(8, 3), (8, 254), (4, 3), (16, 3), (32, 3)])
@pytest.mark.parametrize("zeros", [1, 4, 70, 3000])
def test_run_length_trailing_zero_digits_add_nothing(nbit, highest, zeros, simd):
    codes = [1, *[highest + 1] * zeros, 2, 3, *[highest + 1] * zeros]
    check_runs(from_codes(codes, nbit, highest, 3), np.array([1, 2, 3]), simd)


def test_run_length_of_four_digits_in_a_large_base(simd):
    levels, lengths = np.arange(41) % 2 * 99, np.ones(41, int)
    lengths[20] = 156**3 + 12_345
    packed = _packing.pack_runs(levels, lengths, np.arange(99))
    check_runs(packed, np.repeat(levels, lengths), simd, [np.uint8])


@pytest.mark.parametrize("nbit", range(1, 8))
def test_run_length_pad_bits_are_not_points_but_final_zeros_are(nbit, simd):
    for ones, zeros in itertools.product(range(9), range(3)):
        levels = np.array([1] * ones + [0] * zeros, int)
        check_runs(from_codes(levels, nbit, 1, len(levels)), levels, simd, [np.uint8])


@pytest.mark.parametrize("dtype", ITEMS)
@pytest.mark.parametrize("nbit", [5, 8, 16])
def test_run_length_windows(dtype, nbit, simd):
    rng = default_rng(nbit)
    levels = random_runs(rng, 4000, 20)[1][: 301 * 203].reshape(301, 203)
    section5, data = map(guarded, _packing.run_length(levels, np.arange(20), nbit=nbit))
    table = np.arange(5, 26).astype(dtype)
    for window, part in windows(rng, *levels.shape):

        def expand(out, window=window):
            return runlength.expand(section5, data, table, out, simd, window)

        assert_array_equal(filled(expand, levels[part].size, dtype), table[levels[part]].ravel())


@pytest.mark.parametrize("error", [-5000, -1, 1, 5000])
def test_run_length_wrong_total_is_a_status_and_stays_inside_out(error, simd):
    packed, levels = random_runs(default_rng(0), 3000, 20)
    section5, data = patch(packed.section5, 6, len(levels) + error, 4), guarded(packed.data)
    table, statuses = np.arange(21.0), []

    def decode(out):
        statuses.append(runlength.expand(section5, data, table, out, simd))
        statuses.append(runlength.expand(section5, data, table, out[:1], simd, (9, 0, 1, 0, 1)))
        statuses.append(runlength.take(section5, data, table, np.int64([0]), out[:1], simd))

    filled(decode, len(levels) + error, np.float64)
    assert [status[0] for status in statuses] == [7, 7, 7]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("scale", "expected"),
    [(0, [-2, 0, 3, 32767]), (1, [-0.2, 0, 0.3, 3276.7]), (-2, [-200, 0, 300, 3276700])],
)
def test_level_values_are_signed_and_all_ones_is_missing(scale, expected, dtype):
    section5 = _packing.run_length([1], [-2, 0, 3, 32767, 0], decimal_scale=scale).section5
    section5 = patch(section5, 26, 0xFFFF, 2)
    expected = np.array([np.nan, *expected, np.nan])
    assert_array_equal(twin.level_values(section5), expected)
    found = filled(lambda out: runlength.level_values(guarded(section5), out), 6, dtype)
    assert_array_equal(found, expected.astype(dtype))


@pytest.mark.parametrize("density", [0, 0.05, 0.5, 0.95, 1])
@pytest.mark.parametrize("dtype", ITEMS)
def test_bitmap(density, dtype):
    rng = default_rng(0)
    for points, clump in zip(LENGTHS[1:], itertools.cycle([1, 20])):
        # The bits after the last point are as random as the others.
        bits = np.repeat(rng.random(points + 8) < density, clump)
        octets = guarded(np.packbits(bits)[: (points + 7) // 8].tobytes())
        values = rng.integers(1, 256, bits[:points].sum()).astype(dtype)
        assert bitmap.count(octets, points) == len(values)

        def spread(out, octets=octets, values=values):
            out[len(out) - len(values) :] = values
            return bitmap.spread(octets, out)

        expected = twin.spread(octets, points, values, np.nan if values.dtype.kind == "f" else 0)
        assert_array_equal(filled(spread, points, dtype), expected)
        for indices in (ascending(rng, points), np.array([points - 1])):
            ranks = np.empty_like(indices)
            bitmap.rank(octets, indices, ranks)
            assert_array_equal(ranks, twin.rank(octets, indices))


@pytest.mark.parametrize("year", [0, 1, 1900, 1969, 2000, 2023, 2024, 9999, 10_000])
def test_reference_seconds(year):
    clocks = [(0, 0, 0), (23, 59, 59), (24, 0, 0), (0, 60, 0), (0, 0, 60)]
    for month, day, clock in itertools.product(range(14), [0, 1, 28, 29, 30, 31, 32], clocks):
        try:
            expected = datetime(year, month, day, *clock, tzinfo=UTC).timestamp()
        except ValueError:
            expected = None
        section1 = bytes(12) + year.to_bytes(2) + bytes([month, day, *clock, 0, 0])
        assert records.seconds_at(section1, 13) == expected


FLAT = _packing.simple(np.arange(12), 8)
GROUPED = _packing.complex_(np.arange(12))
RUNS = (*_packing.run_length(np.arange(12), np.arange(11)), np.arange(12.0))
MISUSE = [
    (ValueError, simple.unpack, *FLAT, np.empty(11), True),
    (TypeError, simple.unpack, *FLAT, np.empty(12, np.int32), True),
    (TypeError, simple.unpack, *FLAT, np.empty(12, np.dtype(float).newbyteorder()), True),
    (ValueError, simple.unpack, *FLAT, np.empty(24)[::2], True),
    (ValueError, simple.unpack, *FLAT, np.empty(4), True, -1, (4, 2, 2, 0, 2)),
    (ValueError, simple.unpack, *FLAT, np.empty(4), True, -1, (4, 0, 2, 3, 2)),
    (IndexError, simple.take, *FLAT, np.int64([12]), np.empty(1)),
    (IndexError, simple.take, *FLAT, np.int64([-1]), np.empty(1)),
    (ValueError, simple.take, *FLAT, np.int64([0, 1]), np.empty(1)),
    (ValueError, complex_kernel.unpack, *GROUPED, np.empty(11), True),
    (ValueError, runlength.expand, *RUNS, np.empty(11), True),
    (ValueError, runlength.expand, *RUNS, np.empty(12, np.float32), True),
    (ValueError, runlength.expand, *RUNS[:2], np.arange(11.0), np.empty(12), True),
    (IndexError, runlength.take, *RUNS, np.int64([3, 2]), np.empty(2), True),
    (IndexError, runlength.take, *RUNS, np.int64([12]), np.empty(1), True),
    (ValueError, bitmap.count, b"\xff", 9),
    (ValueError, bitmap.spread, b"\xff", np.empty(9)),
    (IndexError, bitmap.rank, b"\xff", np.int64([8]), np.int64([0])),
    (IndexError, bitmap.rank, b"\xff", np.int64([3, 2]), np.int64([0, 0])),
]


@pytest.mark.parametrize("case", MISUSE)
def test_arguments_that_would_steer_outside_a_buffer_are_refused(case):
    error, kernel, *arguments = case
    with pytest.raises(error):
        kernel(*arguments)
