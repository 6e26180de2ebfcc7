"""`height_correction=True`: MSM's air at the true height of each point or 1 km mesh."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from jmafast import mesh
from jmafast._geometry import msm_nodes
from jmafast._geometry.cells import Geometry
from jmafast._index.entries import Entries, Entry
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._index.selection import Selection
from jmafast._model.cells import Cells, read_window
from jmafast._model.formula import Formula
from jmafast._model.heights import HEIGHT_CORRECTED, INPUTS, RiseToPoints, corrected
from jmafast._model.key import FieldKey
from jmafast._model.views import InMemory
from jmafast._transforms.derived import DERIVE, on_any_level
from jmafast._transforms.query import Query, Transform
from jmafast._transforms.regridding import REGRID
from jmafast._util.arrays import Floats
from jmafast._util.times import time_text
from jmafast.errors import SelectionError, Skipped, UnsupportedError

_PRODUCT = "msm_surface"
_ALL_INPUTS = INPUTS["relative_humidity"]

#: What the inputs of one correction share: the valid time, the run and the key without its level.
_Air = tuple[int, int, FieldKey]


def read_height_correction(given: Mapping[str, Any]) -> bool:
    """Check `height_correction` against a call's other arguments."""
    if not given["height_correction"]:
        return False
    to_grid, is_at_points = given["to_grid"], "elevation" in given
    if to_grid is None and is_at_points:
        return True
    if not (isinstance(to_grid, str) and to_grid == "mesh1km"):
        at_points = ", or leave the grid out to use the points' elevations" if is_at_points else ""
        raise ValueError(
            "the height correction needs the height of each cell, which is known only for the "
            f"1 km mesh; give to_grid='mesh1km'{at_points}"
        )
    if given["regrid"] == "max":
        raise ValueError(
            "the greatest of several cells has no one height to correct from; use regrid='bilinear'"
        )
    return True


def _needs(selection: Selection, query: Query) -> list[Selection]:
    inputs = {each for name in selection.names or INPUTS for each in INPUTS.get(name, ())[:-1]}
    return [selection, on_any_level(selection, tuple(sorted(inputs)))] if inputs else [selection]


def _correct(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    """Correct the series that later steps need, and drop those that were read only as inputs.

    This comes before any other transform is applied. The inputs of a correction are then of one
    run, and derived variables are made from corrected fields.
    """
    selections = DERIVE.needs(query.selection, query)
    is_wanted = [any(s.describes(each.entries[0].header()) for s in selections) for each in series]
    wanted = [each for each, is_kept in zip(series, is_wanted, strict=True) if is_kept]
    for each in wanted:
        _check_is_msm(each.entries)
    if not any(map(_is_air, wanted)):
        return wanted
    series = [
        REGRID.apply([each], query, index)[0] if query.regridding and _is_air(each) else each
        for each in series
    ]
    inputs: dict[_Air, dict[str, Cells]] = {}
    for entry in (entry for each in series if _is_air(each) for entry in each.entries):
        inputs.setdefault(_air_of(entry), {})[entry.key.name] = entry.cells
    rise_of = _rises(to_meshes=query.regridding is not None)
    return [
        each._replace(entries=_corrected(each.entries, inputs, rise_of, index))
        if _is_air(each)
        else each
        for each, is_kept in zip(series, is_wanted, strict=True)
        if is_kept
    ]


HEIGHT_CORRECTION = Transform(
    "height_correction",
    lambda query: query.height_correction,
    lambda series, query, index: series,
    _needs,
    _correct,
)


def _regrid_the_rest(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    is_done = [each.entries[0].key.variant == HEIGHT_CORRECTED for each in series]
    rest = [each for each, done in zip(series, is_done, strict=True) if not done]
    regridded = iter(REGRID.apply(rest, query, index))
    return [each if done else next(regridded) for each, done in zip(series, is_done, strict=True)]


#: The last transform. Corrected series have been regridded already, before their correction.
REGRID_THE_REST = REGRID._replace(apply=_regrid_the_rest)


def _check_is_msm(entries: Entries) -> None:
    for key, position in entries.first_of_each_key().items():
        if key.product == _PRODUCT and (key.name not in INPUTS or _is_near_the_ground(key)):
            continue
        if key.level_type == "isobaric":
            cause = "lies on a pressure level, and the height correction is for air near the ground"
        elif key.product == _PRODUCT:
            cause = "is no instant value near the ground, which the height correction needs"
        else:
            cause = (
                f"is of {key.product or 'an unknown product'}, and the height correction has the "
                "terrain of MSM's surface fields only"
            )
        raise UnsupportedError(
            f"{entries[position].source}: {entries[position].quantity.short_name} {cause}; leave "
            f"out height_correction=True, or if the files hold them, choose MSM's surface fields "
            f"with product={_PRODUCT!r}"
        )


def _is_near_the_ground(key: FieldKey) -> bool:
    is_plain = key.statistic is None and key.variant is None
    return is_plain and key.level_type in ("surface", "height_above_ground")


def _is_air(series: EntrySeries) -> bool:
    key = series.entries[0].key
    return key.name in _ALL_INPUTS and key.product == _PRODUCT and _is_near_the_ground(key)


def _air_of(entry: Entry) -> _Air:
    return entry.end, entry.reference, entry.key._replace(name="", level_type=None, level=None)


def _corrected(
    entries: Entries,
    inputs: Mapping[_Air, Mapping[str, Cells]],
    rise_of: Callable[[Cells], Cells],
    index: Index,
) -> Entries:
    """Return the corrected entries, and report those that lack an input."""
    kept, cells, failures = [], [], []
    for position, entry in enumerate(entries):
        name, own = entry.key.name, inputs[_air_of(entry)]
        if lacking := [each for each in INPUTS[name] if each not in own]:
            what = f"the height correction of the {name} of {time_text(entry.end)}"
            reason = f"{entry.source}: no {' or '.join(lacking)} for {what}"
            failures.append(Skipped(entry.source, reason, "missing_input"))
            continue
        parts = rise_of(entry.cells), *(own[each] for each in INPUTS[name][:-1]), entry.cells
        cells.append(Formula(parts, corrected, samples_its_parts=True))
        kept.append(position)
    if not kept:
        raise SelectionError(f"{failures[0].reason}; give files that hold all of MSM's air fields")
    index.failures.extend(failures)
    found = entries.take(kept).with_cells(cells)
    keys = [key._replace(variant=HEIGHT_CORRECTED) for key in found.keys]
    return found.with_keys(keys, found.key_numbers)


def _rises(to_meshes: bool) -> Callable[[Cells], Cells]:
    """Return a function that gives the metres from a field's terrain up to the true heights."""
    # The modules that are imported here load kernels, which other jobs do not need.
    from jmafast._sources.height_tables import HeightTables

    tables, known = HeightTables(), dict[Geometry, Cells]()

    def to_points(field: Cells) -> Cells:
        if (grid := field.geometry) not in known:
            known[grid] = RiseToPoints(_terrain_on(grid, tables.terrain))
        return known[grid]

    def to_mesh_means(field: Cells) -> Cells:
        from jmafast._model.regridded import Regridded

        regridder = cast(Regridded, field).regridder
        if (grid := regridder.source) not in known:
            # The terrain is regridded as the field is, and so is the height of the field's values.
            terrain = Regridded(_terrain_on(grid, tables.terrain), regridder)
            known[grid] = _rise_to_meshes(terrain, tables.meshes)
        return known[grid]

    return to_mesh_means if to_meshes else to_points


def _terrain_on(grid: Geometry, terrain: Floats) -> Cells:
    """Return MSM's terrain on its whole grid, or on a rectangle that was cut from that."""
    latitudes, longitudes = (axis.centres for axis in grid.axes())
    rows = (msm_nodes.NORTH - latitudes) * msm_nodes.ROWS_A_DEGREE
    columns = (longitudes - msm_nodes.WEST) * msm_nodes.COLUMNS_A_DEGREE
    for lines, count in zip((rows, columns), terrain.shape, strict=True):
        if np.abs(lines - lines.round().clip(0, count - 1)).max() > 0.01:
            raise UnsupportedError(
                f"{grid} is not part of MSM's grid, so its terrain is not known; "
                "leave out height_correction=True"
            )
    return InMemory(terrain[np.ix_(rows.round().astype(int), columns.round().astype(int))], grid)


def _rise_to_meshes(terrain: Cells, meshes: Floats) -> Cells:
    """Return each land mesh's mean height above the regridded terrain, and NaN at sea."""
    grid, (codes, heights) = terrain.geometry, meshes
    rows, columns = (
        np.rint((centres - axis.centres[0]) / axis.step).astype(np.int64)
        for centres, axis in zip(mesh.centre(codes.astype(np.int64)), grid.axes(), strict=True)
    )
    # The remotest islands lie outside the grid.
    inside = (rows >= 0) & (rows < grid.shape[0]) & (columns >= 0) & (columns < grid.shape[1])
    land = rows[inside], columns[inside]
    rise = np.full(grid.shape, np.nan, np.float32)
    rise[land] = heights[inside] - read_window(terrain, np.float32)[land]
    return InMemory(rise, grid)
