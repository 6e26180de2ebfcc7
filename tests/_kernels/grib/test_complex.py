"""Complex packing against its twin, on each code path."""

import itertools
import struct

import numpy as np
import pytest
from buffers import LENGTHS, SCALINGS, ascending, check_floats, filled, guarded, windows
from builders import patch
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from twins.grib import complex as twin
from twins.grib import octets

from jmafast._kernels.grib import complex as complex_kernel
from jmafast.testing import _packing
from jmafast.testing._octets import section, signed
from jmafast.testing._packing import Packed, pack_bits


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
        expected = twin.unpack(*packed)
        source = np.where(kinds[:count], np.nan, octets.scale(packed.section5, integers))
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
        check_floats(complex_kernel.unpack, packed, twin.unpack(*packed), simd)


@pytest.mark.parametrize("width", range(25))
def test_complex_groups_at_every_bit_of_an_octet(width, simd):
    rng = default_rng(width)
    # Each pair of groups ends one bit further into an octet than it began.
    packed = from_groups(rng, [40, 1] * 8 + [2000], [width, 1] * 8 + [1], 0, order=0)
    check_floats(complex_kernel.unpack, packed, twin.unpack(*packed), simd)


@pytest.mark.parametrize("width", [0, 1, 7, 16, 17, 24])
def test_complex_groups_at_the_end_of_the_data(width, simd):
    rng = default_rng(width)
    for length in (1, 31, 32, 33, 37, 38, 63, 64, 69, 70, 127, 895, 897, 929):
        packed = from_groups(rng, [3, length, 200], [1, width, 0], 0, order=0)
        check_floats(complex_kernel.unpack, packed, twin.unpack(*packed), simd)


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
        check_floats(complex_kernel.unpack, packed, twin.unpack(*packed), simd)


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


@pytest.mark.parametrize("order", range(3))
def test_complex_windows_and_points(order, simd):
    rng = default_rng(order)
    packed = from_groups(rng, [75] * 61, rng.integers(0, 9, 61), 6, order, management=order % 2)
    expected = twin.unpack(*packed).reshape(75, 61)
    for window, part in windows(rng, *expected.shape):
        check_floats(complex_kernel.unpack, packed, expected[part], simd, window=window)
    indices = ascending(rng, expected.size)
    section5, data = map(guarded, packed)
    found = filled(
        lambda out: complex_kernel.take(section5, data, indices, out, simd), len(indices), float
    )
    assert_array_equal(found, expected.ravel()[indices])


def taken(packed, indices, simd):
    section5, data = map(guarded, packed)
    indices = np.array(indices, np.int64)
    return filled(
        lambda out: complex_kernel.take(section5, data, indices, out, simd), len(indices), float
    )


def check_sparse_reads(packed, expected, simd):
    """Read single points and short windows, so that most blocks of values are passed over."""
    last = len(expected) - 1
    for index in (0, 1023, 1024, 2047, 2048, 2049, 4096, last // 2, last - 64, last):
        assert_array_equal(taken(packed, [index], simd), expected[[index]])
    assert_array_equal(taken(packed, [5, 7000, last], simd), expected[[5, 7000, last]])
    stride = len(expected) // 3
    part = expected[: 3 * stride].reshape(3, stride)[1:, 100:110]
    check_floats(complex_kernel.unpack, packed, part, simd, window=(stride, 1, 2, 100, 10))


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize("spread", [1, 2**8, 2**15, 2**17, 2**21])
@pytest.mark.parametrize("group_length", [32, 37, 5000])
def test_complex_points_far_into_a_field(order, spread, group_length, simd):
    integers = default_rng(spread).integers(0, spread + 1, 15_003)
    packed = _packing.complex_(integers, order=order, group_lengths=group_length)
    check_sparse_reads(packed, integers.astype(float), simd)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("difference", [1, -1, 2**12, 2**18 - 1, 1 - 2**18, 2**20, 2**22])
def test_complex_points_after_sums_that_outgrow_the_vector_lanes(order, difference, simd):
    integers = np.zeros(15_003, np.int64)
    integers[3000:11_192] = difference
    for _ in range(order):
        integers = np.cumsum(integers)
    for group_length in (32, 8192):
        packed = _packing.complex_(integers, order=order, group_lengths=group_length)
        check_sparse_reads(packed, integers.astype(float), simd)


@pytest.mark.parametrize("management", [0, 1])
def test_complex_points_report_the_damage_that_a_whole_decode_reports(management, simd):
    rng = default_rng(0)
    section5, data = from_groups(
        rng, rng.integers(8, 16, 1000), rng.integers(0, 4, 1000), 0, 0, management
    )
    out = np.empty(int.from_bytes(section5[5:9]))
    # The 2-bit widths end at octet 250, and the 3-bit lengths at octet 625.
    damaged = [data[:-1], data + bytes(9), data[:200] + b"\xff" * 50 + data[250:]]
    damaged += [data[:600] + octet * 20 + data[620:] for octet in (b"\0", b"\xff")]
    for each in damaged:
        expected = complex_kernel.unpack(section5, each, out, 0)
        assert expected is not None
        for indices in ([], [0], [len(out) - 1]):
            wanted = np.array(indices, np.int64)
            assert complex_kernel.take(section5, each, wanted, out[: len(wanted)], simd) == expected
        assert complex_kernel.unpack(section5, each, out[:2], simd, (2, 0, 1, 0, 2)) == expected


@pytest.mark.parametrize("decimal_scale", [-1, -3, -10])
def test_complex_floats_round_once_with_a_reference_of_zero(decimal_scale, simd):
    integers = default_rng(0).integers(0, 2**21, 3000)
    packed = _packing.complex_(integers, order=1, reference=0.0, decimal_scale=decimal_scale)
    check_floats(complex_kernel.unpack, packed, integers * 10.0**-decimal_scale, simd)
