"""Every kind of `Cells`, alone and wrapped, gives the same values by each way of reading it."""

import pickle
import pkgutil
import struct
from importlib import import_module
from itertools import product

import numpy as np
import pytest
from builders import example, only_field
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast._geometry.cells import Tile, Window
from jmafast._geometry.sampling import stencil
from jmafast._model.cells import Cells, read_window
from jmafast._model.formula import Formula
from jmafast._model.regridded import Regridded, regridder
from jmafast._model.scaling import Scaling
from jmafast._model.tiles import TileLayout, Tiles
from jmafast._model.views import Cropped, InMemory, as_picture, upright
from jmafast._statistics.reduced import Reducer, SharedFields
from jmafast._statistics.registry import statistic_named
from jmafast._statistics.tasks import ReadOnce
from jmafast._transforms.derived import _Bearing
from jmafast._transforms.radiation import Radiation
from jmafast.grib.field import raw_of
from jmafast.grib.grids.grid import geometry_of

SHAPE = (12, 18)
#: These exist only while a file is written, or have values only at points. Each is tested through
#: the call that is named here.
TESTED_ELSEWHERE = {
    "jmafast.batch.writing": "aggregate(output=...)",
    "jmafast._model.heights": "extract(height_correction=True)",
}


def stored_field(parts):
    """A job's fields hold bytes or a part of a file, where `open` holds a view of its argument."""
    raw = raw_of(only_field(parts))
    raw.storage = bytes(raw.storage)
    return raw


def field(packing, shape=SHAPE, seed=0, **options):
    """Return cells, and the values that were encoded in them."""
    parts, values = example(packing, shape, seed=seed, **options)
    return stored_field(parts), values


def geometry(shape):
    return field("simple", shape)[0].geometry


def tiled(packing, tiles):
    """The tiles are listed from the bottom up. Each has some missing values."""
    pieces, expected = [], np.full(SHAPE, np.nan)
    for seed, (row, column, (rows, columns), (down, across)) in enumerate(tiles):
        cells, values = field(packing, (rows // down, columns // across), seed)
        pieces.append(Formula((cells,), without_negatives))
        values = without_negatives(values).repeat(down, 0).repeat(across, 1)
        place = expected[row : row + rows, column : column + columns]
        np.copyto(place, values, where=~np.isnan(values))
    return Tiles(TileLayout(geometry(SHAPE), tiles), pieces), expected


def without_negatives(values):
    return np.where(values < 0, np.nan, values)


APART = [Tile(0, 0, (4, 6)), Tile(6, 6, (6, 12), (2, 3))]
OVERLAPPING = [Tile(0, 0, (8, 12), (2, 3)), Tile(3, 4, (7, 9)), Tile(8, 10, (4, 8))]


def radiation():
    sunshine = field("run_length")[0]
    cells = Radiation(Formula((sunshine,), without_negatives), None, None, 1_700_017_200)
    return cells, cells.take(np.arange(cells.geometry.size)).reshape(SHAPE)


def in_memory():
    cells, values = field("simple")
    return InMemory(values, cells.geometry), values


#: By name: a function that gives cells and their values, and whether the cells have runs.
BASES = {
    "run_length": (lambda: field("run_length"), True),
    "simple": (lambda: field("simple", bitmap=True), False),
    "in_memory": (in_memory, False),
    "tiles": (lambda: tiled("run_length", APART), True),
    "overlapping_tiles": (lambda: tiled("run_length", OVERLAPPING), True),
    "overlapping_simple_tiles": (lambda: tiled("simple", OVERLAPPING), False),
    "radiation": (radiation, False),
}


def crop(cells, values):
    view = Window(1, values.shape[0] - 3, 2, values.shape[1] - 5)
    return Cropped(cells, view, geometry((view.rows, view.columns))), values[1:-2, 2:-3]


def convert(cells, values):
    return Formula((cells,), Scaling(2.0, -1.5), True), np.round(2 * values - 1.5, 11)


def subtract(cells, values):
    other, theirs = field("run_length", values.shape, seed=9)
    return Formula((cells, other), np.subtract), values - theirs


def enlarge(cells, values):
    """The cells become a zoomed tile, next to a second tile."""
    rows, columns = values.shape
    other, theirs = field("run_length", (2, 2), seed=8)
    expected = np.full((2 * rows + 2, 2 * columns + 3), np.nan)
    expected[2:, 3:], expected[:2, :2] = values.repeat(2, 0).repeat(2, 1), theirs
    tiles = [Tile(0, 0, (2, 2)), Tile(2, 3, (2 * rows, 2 * columns), (2, 2))]
    return Tiles(TileLayout(geometry(expected.shape), tiles), [other, cells]), expected


def unwrapped(cells, values):
    return cells, values


def read_once(cells, values):
    return ReadOnce(cells), values


WRAPPERS = [unwrapped, crop, convert, subtract, enlarge, read_once]


def windows_of(shape):
    rows, columns = shape
    return [Window(0, rows, 0, columns), Window(1, rows - 2, 2, columns - 3), Window(2, 1, 3, 1)]


def part(values, window):
    return values[window.row :, window.column :][: window.rows, : window.columns]


def from_runs(runs):
    whole = runs.table[runs.levels].repeat(np.diff(runs.starts))
    return part(whole.reshape(-1, runs.stride), runs.view)


def from_packed_runs(pieces, window):
    out = np.full((window.rows, window.columns), np.nan)
    for piece in pieces:
        codes = piece.load()
        values = np.empty(codes.grid.shape)
        codes.decode(values, codes.grid.whole)
        values = piece.convert(values) if piece.convert else values
        values = values.repeat(piece.tile.zoom[0], 0).repeat(piece.tile.zoom[1], 1)
        assert values.shape == piece.tile.shape
        if shown := piece.tile.within(window):
            own, top, left = shown
            values, place = part(values, own), part(out, own._replace(row=top, column=left))
            assert (np.isnan(values) | np.isnan(place)).all(), "a cell is in two rectangles"
            np.copyto(place, values, where=~np.isnan(values))
    return out


def check_agreement(cells, expected):
    grid = cells.geometry
    assert grid.shape == expected.shape
    for window in windows_of(grid.shape):
        wanted = part(expected, window)
        assert_allclose(read_window(cells, np.float64, window), wanted, rtol=1e-14)
        if (pieces := cells.packed_runs(window)) is not None:
            assert_array_equal(from_packed_runs(pieces, window), wanted)
        if (runs := cells.runs_within(window)) is not None:
            assert_array_equal(part(from_runs(runs), window), wanted)
        if (sparse := cells.present(window)) is not None:
            found = np.full(wanted.shape, np.nan)
            found.put(*sparse)
            assert_allclose(found, wanted, rtol=1e-14)
    for indices in (np.arange(grid.size), np.arange(3, grid.size, 7), np.arange(0)):
        assert_allclose(cells.take(indices), expected[grid.place_of(indices)], rtol=1e-14)
    if (runs := cells.runs()) is not None:
        assert cells.has_runs
        assert_array_equal(from_runs(runs), expected)


@pytest.mark.parametrize(("inner", "outer"), list(product(WRAPPERS, repeat=2)))
@pytest.mark.parametrize("base", BASES)
def test_all_ways_of_reading_agree(base, inner, outer):
    make, has_runs = BASES[base]
    cells, expected = outer(*inner(*make()))
    check_agreement(cells, expected)
    check_agreement(pickle.loads(pickle.dumps(cells)), expected)

    lat, lon = (axis.centres for axis in cells.geometry.axes())
    points = stencil(cells.geometry, lat[[1, 4, 2]], lon[[5, 0, 3]], "nearest")
    assert_allclose(cells.sample(points), expected[[1, 4, 2], [5, 0, 3]], rtol=1e-14)

    assert cells.has_runs == has_runs
    assert (cells.runs() is not None) == has_runs
    # Packed codes can be neither combined with others, nor cut off at the edge of a tile.
    is_packed = has_runs and subtract not in (inner, outer) and (inner, outer) != (crop, enlarge)
    assert (cells.packed_runs(cells.geometry.whole) is not None) == is_packed
    if base == "radiation" and not {subtract, enlarge} & {inner, outer}:
        assert cells.present(cells.geometry.whole) is not None


def covered_tile():
    picture, values = tiled("run_length", OVERLAPPING)
    expected = values[:8, :12].copy()
    expected[~np.isnan(part(above_the_first_tile(), Window(0, 8, 0, 12)))] = np.nan
    return picture._visible(0)[0], expected


def above_the_first_tile():
    above = np.full(SHAPE, np.nan)
    above[3:10, 4:13] = without_negatives(field("run_length", (7, 9), 1)[1])
    return above


def on_grid(template, definition, listed=b"\0\0"):
    """Return a field of 24 points on a grid of another template."""
    parts, _ = example("simple", (4, 6))
    earth = b"\6" + bytes(15)  # a sphere
    body = b"\3\0" + (24).to_bytes(4) + listed + template.to_bytes(2) + earth + definition
    return stored_field(parts | {3: (4 + len(body)).to_bytes(4) + body})


def angles(*degrees):
    return b"".join((round(abs(x) * 1e6) | (x < 0) << 31).to_bytes(4) for x in degrees)


def projected(scanning_mode):
    lambert = struct.pack(">II", 6, 4) + angles(31, 133) + b"\x08" + angles(30, 140)
    lambert += struct.pack(">IIBB", 5_000_000, 5_000_000, 0, scanning_mode)
    return on_grid(30, lambert + angles(60, 30, -90, 0))


def reduced():
    rows = struct.pack(">II8x", 2**32 - 1, 4) + angles(67.5, 0) + b"\x10" + angles(-67.5, 315)
    rows += b"\xff" * 4 + angles(45) + b"\0" + struct.pack(">4H", 4, 8, 8, 4)
    return on_grid(0, rows, b"\2\1")


def by_taking(cells):
    """Return the cells with the values that `take` gives, for the other ways to agree with."""
    indices, values = np.arange(cells.geometry.size), np.empty(cells.geometry.shape)
    values[cells.geometry.place_of(indices)] = cells.take(indices)
    return cells, values


def total_of_three():
    parts, values = zip(*(field("run_length", seed=seed) for seed in range(4)), strict=True)
    fields = SharedFields(parts, np.arange(4), np.arange(1, 5), parts[0].quantity)
    cells = Reducer(statistic_named("sum"), fields).cells(range(1, 4), 3)
    return cells, np.sum(values[1:], axis=0)


def regridded(cells, method):
    target = geometry_of(jmafast.Grid.regular(cells.geometry.bounds(), *step_of(cells.geometry)))
    return by_taking(Regridded(cells, regridder(cells.geometry, target, method, 0.3)))


def step_of(grid):
    west, south, east, north = grid.bounds()
    return (east - west) / 7, (north - south) / 5


#: The subclasses that need a special grid or owner.
OTHERS = {
    "covered_tile": covered_tile,
    "reduced": total_of_three,
    "upright": lambda: by_taking(upright(projected(0x60))),
    "bearing": lambda: by_taking(_Bearing(projected(0x40).geometry, np.cos)),
    "nearest": lambda: by_taking(as_picture(reduced())),
    "regridded_runs": lambda: regridded(field("run_length")[0], "max"),
    "regridded_values": lambda: regridded(field("simple", bitmap=True)[0], "nearest"),
    "regridded_projection": lambda: regridded(projected(0x60), "conservative"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_cells_of_special_grids(name):
    cells, expected = OTHERS[name]()
    check_agreement(cells, expected)
    check_agreement(pickle.loads(pickle.dumps(cells)), expected)
    check_agreement(*convert(cells, expected))


def subclasses(kind):
    return {each for child in kind.__subclasses__() for each in (child, *subclasses(child))}


def test_every_subclass_has_an_example():
    for module in pkgutil.walk_packages(jmafast.__path__, "jmafast."):
        if module.name != "jmafast.__main__":
            import_module(module.name)
    examples = [make()[0] for make, _ in BASES.values()] + [make()[0] for make in OTHERS.values()]
    examples += [wrap(*field("simple"))[0] for wrap in WRAPPERS]
    # Names are compared, because a dataclass with slots leaves an earlier class of the same name.
    defined = {
        (kind.__module__, kind.__name__)
        for kind in subclasses(Cells)
        if kind.__module__.startswith("jmafast.") and kind.__module__ not in TESTED_ELSEWHERE
    }
    assert defined == {(type(each).__module__, type(each).__name__) for each in examples}
