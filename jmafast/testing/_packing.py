"""Encoders of data representation templates 5.0, 5.2, 5.3 and 5.200."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import check_integer
from ._octets import section, signed, unsigned

Integers = NDArray[np.integer[Any]]


class Packed(NamedTuple):
    """A packed field: the whole of section 5, and section 7 from octet 6."""

    section5: bytes
    data: bytes


def pack_bits(values: ArrayLike, width: int) -> bytes:
    """Write each value in `width` bits, high bit first, and pad the last octet with zeros."""
    check_integer("width", width, 0, 32)
    flat = _integers("values", values)
    _check_range(f"values of {width} bits", flat, 2 ** int(width) - 1)
    if width in (8, 16, 32):
        return flat.astype(f">u{width // 8}").tobytes()
    if width == 12:
        return _pack_12_bits(flat)
    return np.packbits(_bits(flat)[:, 32 - width :]).tobytes()


def simple(
    integers: ArrayLike,
    bits: int,
    reference: float = 0.0,
    binary_scale: int = 0,
    decimal_scale: int = 0,
    *,
    original_type: int = 0,
) -> Packed:
    """Pack with template 5.0. `original_type` is octet 21: 0 floating point, 1 integer."""
    flat = _integers("integers", integers)
    data = pack_bits(flat, bits)
    scaling = _scaling(reference, binary_scale, decimal_scale)
    return Packed(_section5(flat.size, 0, scaling, bytes([bits, original_type])), data)


def complex_(
    integers: ArrayLike,
    *,
    order: int = 2,
    group_lengths: int | Sequence[int] | Integers = 32,
    missing: ArrayLike | None = None,
    management: int = 0,
    reference: float = 0.0,
    binary_scale: int = 0,
    decimal_scale: int = 0,
) -> Packed:
    """Pack with template 5.2 (`order` 0) or 5.3 (spatial differences of `order` 1 or 2).

    `missing` holds 0 for present, 1 for primary and 2 for secondary missing values, as far as
    `management` allows; `integers` is ignored at those points.
    """
    check_integer("order", order, 0, 2)
    check_integer("management", management, 0, 2)
    flat = _integers("integers", integers).astype(np.int64)
    kinds = _integers("missing", np.zeros_like(flat) if missing is None else missing)
    if kinds.size != flat.size:
        raise ValueError(f"missing has {kinds.size} points, but integers has {flat.size}")
    _check_range(f"missing under management {management}", kinds, management)
    kinds = kinds.astype(np.int64)
    present = kinds == 0

    descriptors: list[int] = []
    if order:
        flat[present], descriptors = _differences(flat[present], order)
    _check_range("differences" if order else "integers", flat[present], 2**62)
    lengths = _group_lengths(group_lengths, flat.size)
    references, reference_bits, widths = _groups(flat, kinds, lengths, management)

    point_widths = np.repeat(widths, lengths)
    codes = np.where(present, flat - np.repeat(references, lengths), (1 << point_widths) - kinds)
    kept = np.arange(32) >= 32 - point_widths[:, None]

    least_width = int(widths.min()) if widths.size else 0
    width_bits = _bit_length(widths - least_width)
    least_length, increment, scaled_lengths = _scale_lengths(lengths)
    length_bits = max(_bit_length(scaled_lengths), 1)
    octets = max((abs(value).bit_length() for value in descriptors), default=0) // 8 + 1
    section5 = _section5(
        flat.size,
        3 if order else 2,
        _scaling(reference, binary_scale, decimal_scale),  # 12-19
        bytes([reference_bits, 0, 1, management]),  # 20-23: general group splitting
        struct.pack(">f", 9999) if management >= 1 else unsigned(None, 4),  # 24-27
        struct.pack(">f", 9998) if management == 2 else unsigned(None, 4),  # 28-31
        unsigned(lengths.size, 4),  # 32-35
        bytes([least_width, width_bits]),  # 36-37
        unsigned(least_length, 4) + unsigned(increment, 1),  # 38-42
        unsigned(int(lengths[-1]) if lengths.size else 0, 4),  # 43-46
        bytes([length_bits]),  # 47
        bytes([order, octets]) if order else b"",  # 48-49
    )
    parts = (
        *(signed(value, octets) for value in descriptors),
        pack_bits(references, reference_bits),
        pack_bits(widths - least_width, width_bits),
        pack_bits(scaled_lengths, length_bits),
        np.packbits(_bits(codes)[kept]).tobytes(),
    )
    return Packed(section5, b"".join(parts))


def run_length(
    levels: ArrayLike,
    table: ArrayLike,
    *,
    nbit: int = 8,
    decimal_scale: int = 0,
    highest: int | None = None,
) -> Packed:
    """Pack with template 5.200.

    `table` holds the signed integers of levels 1 to M. `highest` overrides V, which is otherwise
    the highest level used.
    """
    return pack_runs(*runs(levels), table, nbit=nbit, decimal_scale=decimal_scale, highest=highest)


def runs(levels: ArrayLike) -> tuple[Integers, Integers]:
    """Return the level and the length of each run."""
    flat = _integers("levels", levels)
    is_start = np.ones(flat.size, dtype=bool)
    np.not_equal(flat[1:], flat[:-1], out=is_start[1:])
    starts = np.flatnonzero(is_start)
    return flat[starts], np.diff(starts, append=flat.size)


def pack_runs(
    levels: Integers,
    lengths: Integers,
    table: ArrayLike,
    *,
    nbit: int = 8,
    decimal_scale: int = 0,
    highest: int | None = None,
) -> Packed:
    """Pack as `run_length` does, from the levels and lengths that `runs` returns."""
    check_integer("nbit", nbit, 1, 32)
    entries = _integers("table", table)
    _check_range(f"levels of a table of {entries.size}", levels, entries.size)
    used = int(levels.max(initial=0))
    highest = used if highest is None else highest
    last_code = 2 ** int(nbit) - 1
    check_integer(f"the highest level with nbit {nbit}", highest, used, min(last_code, 0xFFFF))
    section5 = _section5(
        int(lengths.sum()),
        200,
        unsigned(nbit, 1),  # 12
        unsigned(highest, 2),  # 13-14: V
        unsigned(entries.size, 2),  # 15-16: M
        signed(decimal_scale, 1),  # 17
        *(signed(entry, 2) for entry in entries.tolist()),
    )
    codes = _run_codes(levels, lengths, int(highest), last_code - int(highest))
    return Packed(section5, pack_bits(codes, nbit))


def _run_codes(levels: Integers, lengths: Integers, highest: int, base: int) -> Integers:
    if base < 2:
        # No digit above zero exists, so no run can be longer than one.
        return np.repeat(levels, lengths)
    rest = lengths.astype(np.int64) - 1
    sizes = np.ones_like(rest)
    power, longest = 1, int(rest.max(initial=0))
    while power <= longest:
        sizes += rest >= power
        power *= base
    positions = np.cumsum(sizes) - sizes
    codes = np.empty(int(sizes.sum()), dtype=np.uint32)
    codes[positions] = levels
    while (unfinished := np.flatnonzero(rest)).size:
        positions = positions[unfinished] + 1
        rest, digits = np.divmod(rest[unfinished], base)
        codes[positions] = highest + 1 + digits
    return codes


def _differences(values: Integers, order: int) -> tuple[Integers, list[int]]:
    """Return the differences minus their minimum, and the extra descriptors of template 7.3."""
    differences = np.diff(values, order)
    minimum = int(differences.min()) if differences.size else 0
    # The first `order` points still take up places in the groups, although readers ignore them.
    shifted = np.zeros_like(values)
    shifted[order:] = differences - minimum
    first = [*values[:order].tolist(), 0, 0][:order]
    return shifted, [*first, minimum]


def _group_lengths(requested: int | Sequence[int] | Integers, points: int) -> Integers:
    lengths = _integers("group_lengths", requested).astype(np.int64)
    if (lengths < 1).any():
        raise ValueError(f"group_lengths must be positive, not {lengths.min()}")
    if np.ndim(requested) == 0:
        return np.diff(np.arange(0, points, int(lengths[0])), append=points)
    if lengths.sum() != points:
        raise ValueError(f"group_lengths add up to {lengths.sum()}, but there are {points} points")
    return lengths


def _groups(
    values: Integers, kinds: Integers, lengths: Integers, management: int
) -> tuple[Integers, int, Integers]:
    """Return the group references, the bits that they need, and the group widths."""
    starts = np.cumsum(lengths) - lengths
    high = np.maximum.reduceat(np.where(kinds == 0, values, 0), starts)
    low = np.minimum.reduceat(np.where(kinds == 0, values, np.repeat(high, lengths)), starts)
    kind = np.maximum.reduceat(kinds, starts)
    constant = (low == high) & (kind == np.minimum.reduceat(kinds, starts))
    # Missing value management reserves the top one or two codes of every width.
    widths = np.where(constant, 0, np.frexp(high - low + management)[1]).astype(np.int64)
    bits = _bit_length(low + management)
    needed = max(bits, int(widths.max(initial=0)))
    if needed > 32:
        raise ValueError(f"a group needs {needed} bits, but 32 is the most")
    return np.where(constant & (kind > 0), (1 << bits) - kind, low), bits, widths


def _scale_lengths(lengths: Integers) -> tuple[int, int, Integers]:
    """Return the reference and increment of the group lengths, and the scaled lengths."""
    # Octets 43-46 give the last group's length, so it need not fit the scale.
    leading = lengths[:-1]
    least = int(leading.min() if leading.size else lengths.sum())
    increment = int(np.gcd.reduce(leading - least))
    if not 1 <= increment <= 254:
        increment = 1
    scaled = np.zeros_like(lengths)
    scaled[:-1] = (leading - least) // increment
    return least, increment, scaled


def _pack_12_bits(values: Integers) -> bytes:
    # An MSM run has 46 million values, which is too many to expand into single bits.
    padded = np.zeros(values.size + values.size % 2, dtype=np.uint16)
    padded[: values.size] = values
    first, second = padded[::2], padded[1::2]
    octets = np.empty((first.size, 3), dtype=np.uint8)
    octets[:, 0] = first >> 4
    octets[:, 1] = (first & 0xF) << 4 | second >> 8
    octets[:, 2] = second & 0xFF
    return octets.tobytes()[: (values.size * 12 + 7) // 8]


def _bits(values: Integers) -> NDArray[np.uint8]:
    return np.unpackbits(values.astype(">u4").view(np.uint8)).reshape(-1, 32)


def _bit_length(values: Integers) -> int:
    return int(values.max(initial=0)).bit_length()


def _integers(name: str, values: ArrayLike) -> Integers:
    flat = np.ravel(values)
    if flat.size == 0 or flat.dtype.kind == "b":
        return flat.astype(np.int64)
    if flat.dtype.kind not in "iu":
        raise ValueError(f"{name} must be integers, not {flat.dtype}")
    return flat


def _check_range(name: str, values: Integers, limit: int) -> None:
    low, high = int(values.min(initial=0)), int(values.max(initial=0))
    if low < 0 or high > limit:
        raise ValueError(f"{name} must be from 0 to {limit}, not {low if low < 0 else high}")


def _scaling(reference: float, binary_scale: int, decimal_scale: int) -> bytes:
    return struct.pack(">f", reference) + signed(binary_scale, 2) + signed(decimal_scale, 2)


def _section5(points: int, template: int, *parts: bytes) -> bytes:
    return section(5, unsigned(points, 4), unsigned(template, 2), *parts)
