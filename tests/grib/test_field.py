"""Decoding through `Field`: outputs, parts, memory, warnings, threads and pickles."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from builders import (
    PACKINGS,
    example,
    meaning,
    message,
    only_field,
    pack,
    patch,
    sections,
    traced,
)
from numpy.testing import assert_array_equal

import jmafast
from jmafast.testing import _packing, _sections

GRID = {"first": (10, 20), "step": (1, 1)}
BBOX, PART = (22, 3, 30, 8), np.s_[2:8, 2:11]
MB = 10**6


@pytest.fixture(params=[(p, b) for p in PACKINGS for b in (False, True)], ids=str)
def known(request):
    """A field of each packing, with and without a bitmap, and its values."""
    packing, bitmap = request.param
    parts, values = example(packing, (19, 37), bitmap, **GRID)
    return only_field(parts), values


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("bbox", "part"), [(None, ...), (BBOX, PART)])
def test_values(known, dtype, bbox, part, simd):
    field, values = known
    expected = values[part].astype(dtype)
    assert_array_equal(field.values(dtype, bbox=bbox), expected, strict=True)
    stack = np.full((3, *expected.shape), 99, dtype)
    out = stack[1]
    assert field.values(out=out, bbox=bbox) is out
    assert_array_equal(out, expected)
    assert (stack[::2] == 99).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("window", [(0, 0, 19, 37), (2, 5, 7, 11), (18, 36, 1, 1), (3, 0, 2, 37)])
def test_window(known, dtype, window, simd):
    (field, values), (row, column, rows, columns) = known, window
    expected = values[row : row + rows, column : column + columns].astype(dtype)
    assert_array_equal(field.values(dtype, window=window), expected, strict=True)
    out = np.full_like(expected, 99)
    assert field.values(out=out, window=np.array(window)) is out
    assert_array_equal(out, expected)


@pytest.mark.parametrize("scanning_mode", range(0, 256, 16))
@pytest.mark.parametrize("bitmap", [False, True])
@pytest.mark.parametrize("packing", PACKINGS)
def test_window_in_every_scanning_mode(packing, bitmap, scanning_mode):
    parts, _ = example(packing, (19, 37), bitmap, scanning_mode=scanning_mode, **GRID)
    field = only_field(parts)
    assert_array_equal(field.values(window=(3, 5, 7, 11)), field.values()[3:10, 5:16])
    if field.packing == "run_length":
        levels = field.levels(window=(3, 5, 7, 11))
        assert_array_equal(levels, field.levels()[3:10, 5:16], strict=True)


@pytest.mark.parametrize("is_computed", [False, True])
def test_window_with_quality(is_computed, tmp_path):
    data = jmafast.testing.sunshine().data
    field = jmafast.open(data)[0]
    if is_computed:
        (path := tmp_path / "sunshine.bin").write_bytes(data)
        field = next(iter(jmafast.stream(path, field.name, units="customary", quality="any"))).field
        assert type(field) is not jmafast.Field
    whole = field.values(quality="normal")
    masked = np.argwhere(np.isnan(whole) & ~np.isnan(field.values()))
    row, column = masked[len(masked) // 2]
    found = field.values(quality="normal", window=(row - 20, column - 30, 40, 60))
    assert_array_equal(found, whole[row - 20 : row + 20, column - 30 : column + 30])
    assert not np.isnan(found).all()


@pytest.mark.parametrize("method", ["values", "levels"])
def test_refused_windows(method):
    read = getattr(only_field(example("run_length", (19, 37), **GRID)[0]), method)
    for window in [(-1, 0, 2, 2), (0, -1, 2, 2), (18, 0, 2, 2), (0, 36, 2, 2), (0, 0, 0, 2)]:
        with pytest.raises(jmafast.SelectionError, match="19 rows and 37 columns"):
            read(window=window)
    for window in [(0, 0, 2.0, 2), (0, 0, True, 2), (0, 0, 2), (0, 0, 2, 2, 2), "1234", 5]:
        with pytest.raises(ValueError, match="four whole numbers"):
            read(window=window)
    with pytest.raises(ValueError, match="either bbox or window"):
        read(bbox=BBOX, window=(0, 0, 2, 2))
    with pytest.raises(ValueError, match=r"out must have shape \(2, 3\)"):
        read(out=np.empty_like(read(window=(0, 0, 3, 2))), window=(0, 0, 2, 3))


def test_each_result_is_the_callers_own(known):
    field, values = known
    field.values()[:] = 99
    assert_array_equal(field.values(), values.astype(np.float32), strict=True)


def test_sample(known, simd):
    field, values = known
    rows, columns = np.random.default_rng(0).integers(0, (18, 36), (5, 40, 2)).T
    assert_array_equal(field.sample(10 - rows, 20 + columns), values[rows, columns], strict=True)
    mean = sum(values[rows + down, columns + right] for down in (0, 1) for right in (0, 1)) / 4
    assert_array_equal(field.sample(9.5 - rows, 20.5 + columns, "bilinear"), mean)
    for method in ("nearest", "bilinear"):
        assert field.sample([], [], method).shape == (0,)
        assert np.isnan(field.sample([50, 60], 20, method)).all()
    with pytest.raises(ValueError, match="method must be"):
        field.sample(10, 20, "cubic")


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_bitmap_with_no_point(packing, simd):
    field = only_field(sections(pack(packing, np.zeros(0, int)), (9, 13), [0] * 117, **GRID))
    assert np.isnan(field.values()).all()
    assert np.isnan(field.values(bbox=BBOX)).all()
    assert np.isnan(field.sample(10, 20))


@pytest.mark.parametrize(
    ("error", "arguments"),
    [
        (TypeError, {"dtype": np.int32}),
        (TypeError, {"dtype": np.float64, "out": np.empty((9, 13), np.float32)}),
        (TypeError, {"out": np.empty((9, 13), np.float16)}),
        (TypeError, {"out": np.empty((9, 13), np.dtype(float).newbyteorder())}),
        (TypeError, {"out": np.ma.empty((9, 13))}),
        (TypeError, {"out": bytearray(9 * 13 * 4)}),
        (ValueError, {"out": np.empty((13, 9))}),
        (ValueError, {"out": np.empty((9, 13), order="F")}),
        (ValueError, {"out": np.empty((9, 26))[:, ::2]}),
        (ValueError, {"out": np.frombuffer(bytes(936)).reshape(9, 13)}),
        (ValueError, {"out": np.frombuffer(bytearray(937), offset=1).reshape(9, 13)}),
    ],
)
def test_unusable_output(error, arguments):
    with pytest.raises(error, match=r"^out |float32 or float64"):
        only_field(example()[0]).values(**arguments)


@pytest.mark.parametrize("bitmap", [False, True])
@pytest.mark.parametrize(("highest", "dtype"), [(5, np.uint8), (255, np.uint8), (256, np.uint16)])
def test_levels(highest, dtype, bitmap, simd):
    levels = np.random.default_rng(0).integers(0, highest + 1, (9, 13)).astype(dtype)
    levels[3, 3:5] = 0, highest
    table = np.arange(highest) - 2
    packed = _packing.run_length(levels[levels > 0] if bitmap else levels, table, nbit=16)
    field = only_field(sections(packed, (9, 13), levels > 0 if bitmap else None, **GRID))
    assert_array_equal(field.level_values, [np.nan, *table])
    assert_array_equal(field.levels(), levels, strict=True)
    assert_array_equal(field.levels(bbox=BBOX), levels[PART], strict=True)
    assert_array_equal(field.values(), np.where(levels, levels - 3.0, np.nan))
    for out in (np.empty_like(levels), np.empty((9, 13), np.uint16)):
        assert field.levels(out=out) is out
        assert_array_equal(out, levels)


def test_only_run_length_has_levels():
    with pytest.raises(jmafast.UnsupportedError, match=r"field 0.*only run-length"):
        only_field(example()[0]).levels()


def test_repeated_sections_and_bitmap_254():
    """254 means the last bitmap defined, even across a field that has none."""
    first, first_values = example("simple", bitmap=True)
    plain, plain_values = example("run_length", (3, 4))
    reuse, _ = example("differenced", bitmap=True)
    other, other_values = example("complex", bitmap=True, seed=1)
    again, _ = example("run_length", bitmap=True, seed=1)
    reuse[6] = again[6] = _sections.section6(indicator=254)
    del plain[1], reuse[1], other[1], other[3], again[1], again[3]
    grib = jmafast.open(message(first, {2: _sections.section2(b"ab")} | plain, reuse, other, again))
    expected = [first_values, plain_values, first_values, other_values, other_values]
    for fields in (grib, pickle.loads(pickle.dumps(grib))):
        assert [field.local_use for field in fields] == [None] + [b"ab"] * 4
        for field, values in zip(fields, expected, strict=True):
            assert_array_equal(field.values(), values)


@pytest.mark.parametrize(
    "read", [lambda f: f.values(), lambda f: f.levels(), lambda f: f.sample(40, 130)]
)
def test_a_test_transmission_warns_at_the_caller(read):
    parts, _ = example("run_length")
    assert not only_field(parts).is_test
    field = only_field(parts | {1: _sections.section1(status=1)})
    assert field.is_test
    with pytest.warns(jmafast.TestTransmissionWarning, match="field 0") as caught:
        read(field)
    assert [warning.filename for warning in caught] == [__file__]


SHAPE = (2200, 2000)  # even its level numbers take 4.4 MB, and float32 is written round the cache
WIDE_GRID = {"first": (10, 20), "step": (0.01, 0.01)}


@cache
def wide_field(packing, bitmap):
    """A large field, each row of which holds its number modulo 41. A bitmap hides row 0."""
    rows, columns = SHAPE
    numbers = np.arange(int(bitmap), rows) % 41
    present = np.arange(rows * columns) >= columns if bitmap else None
    if packing == "complex":
        # One group without bits a row, because the general encoder takes seconds at this size.
        packed = _packing.complex_(numbers, order=0, group_lengths=1, reference=-3, binary_scale=-1)
        section5 = patch(packed.section5, 6, len(numbers) * columns, 4)
        section5 = patch(patch(section5, 38, columns, 4), 43, columns, 4)
        return packed._replace(section5=section5), present
    if packing == "simple":
        return _packing.simple(np.repeat(numbers.astype(np.uint8), columns), 8, -3, -1), present
    return pack(packing, np.repeat(numbers.astype(np.uint8), columns)), present


def wide_file(packing, bitmap, mode=0):
    packed, present = wide_field(packing, bitmap)
    return message(sections(packed, SHAPE, present, scanning_mode=mode, **WIDE_GRID))


@pytest.mark.parametrize("bitmap", [False, True])
@pytest.mark.parametrize("mode", [0, 0x10], ids=hex)
def test_parts_of_a_run_length_field_never_expand_it(bitmap, mode):
    (field,) = jmafast.open(wide_file("run_length", bitmap, mode))
    bbox = (25, 9.5, 26, 9.9)
    rows = np.arange(10, 51)[:, None] % 41 + np.zeros(101, int)
    for call, expected in [
        (lambda: field.values(bbox=bbox), meaning(rows)),
        (lambda: field.levels(bbox=bbox), rows + 1),
        (lambda: field.sample([9.9, -11.99], [20, 39.99]), meaning([10, 2199 % 41])),
        (lambda: field.sample([9.9, -11.99], [20, 39.99], "bilinear"), meaning([10, 2199 % 41])),
    ]:
        found, peak = traced(call)
        assert_array_equal(found, expected)
        assert peak < MB


@pytest.mark.parametrize("packing", ["simple", "complex", "run_length"])
@pytest.mark.parametrize(("bitmap", "mode"), [(False, 0), (True, 0), (False, 0x10)])
def test_peak_memory_is_the_output_the_file_and_8_mb(packing, bitmap, mode, tmp_path):
    path = tmp_path / "wide"
    size = path.write_bytes(wide_file(packing, bitmap, mode))
    values, peak = traced(lambda: jmafast.open(path)[0].values())
    assert (values[1:] == meaning(np.arange(1, SHAPE[0]) % 41)[:, None]).all()
    assert peak <= values.nbytes + size + 8 * MB
    out, peak = traced(lambda: jmafast.open(path)[0].values(out=np.zeros_like(values)))
    assert np.array_equal(out[1:], values[1:])
    assert peak <= values.nbytes + size + 8 * MB


def test_threads_share_fields(simd):
    examples = [example(p, (150, 201), bitmap, **GRID | {"step": (0.1, 0.1)})
                for p in PACKINGS for bitmap in (False, True)]  # fmt: skip
    grib = jmafast.open(b"".join(message(parts) for parts, _ in examples))

    def read(turn):
        field, values = grib[turn // 16], examples[turn // 16][1]
        assert_array_equal(field.values(bbox=(20, 9, 21, 10)), values[:11, :11])
        assert_array_equal(field.values(), values)
        assert_array_equal(field.sample(9, 22), values[10, 20])
        return field.name

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(read, range(128))) == ["temperature"] * 128


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_pickle(known, protocol):
    field, values = known
    copy = pickle.loads(pickle.dumps(field, protocol))
    assert_array_equal(copy.values(), values)
    assert (repr(copy), copy.source, copy.grid) == (repr(field), field.source, field.grid)
    for grid in (field.grid, field.grid.crop(BBOX)):
        assert pickle.loads(pickle.dumps(grid, protocol)) == grid


def test_a_pickle_holds_one_field_not_its_file():
    one = message(example()[0])
    pickled = pickle.dumps(jmafast.open(one * 100)[70])
    assert pickle.loads(pickled).index == 70
    assert len(pickled) < 2 * len(one)


@pytest.mark.parametrize("packing", ["complex", "differenced"])
def test_parts_of_a_complex_field_never_expand_it(packing, simd):
    parts, values = example(packing, (600, 1000), first=(60, 0), step=(0.1, 0.1))
    field = only_field(parts)
    window, peak = traced(lambda: field.values(bbox=(50, 10, 80, 11)))
    assert_array_equal(window, values[490:501, 500:801])
    assert peak < 100_000
    points, peak = traced(lambda: field.sample([60, 30, 0.1], [0, 70, 99.9]))
    assert_array_equal(points, values[[0, 300, 599], [0, 700, 999]])
    assert peak < 100_000


def test_an_interval_cannot_end_before_it_starts():
    parts, _ = example()
    interval = _sections.time_interval("2023-12-31T23:00", _sections.time_range())
    parts[4] = _sections.section4(interval=interval)
    with pytest.raises(jmafast.FormatError, match="ends before it"):
        only_field(parts).valid_time  # noqa: B018
