"""Computes the base data of a few consecutive hours at the chosen nodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._parallel import Tick
from jmafast.climate.builder.runs import INTERVALS, Run, Supply, extent
from jmafast.climate.inputs.base import COLUMNS
from jmafast.climate.physics import nodes as _nodes
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.estimates import (
    RADIATION_INPUTS,
    Picked,
    estimate_at,
    mixing_ratio,
    upper_cloud,
)
from jmafast.errors import FormatError


class Area(NamedTuple):
    """The window to decode: the chosen nodes, with a margin of two where the input has one."""

    window: Window
    nodes: Picked

    @classmethod
    def around(cls, nodes: NDArray[np.int64], domain: Window) -> "Area":
        first, end = (
            (domain.row, domain.column),
            (domain.row + domain.rows, domain.column + domain.columns),
        )
        low, high = np.maximum(nodes.min(axis=0) - 2, first), np.minimum(nodes.max(axis=0) + 3, end)
        (top, left), (rows, columns) = low.tolist(), (high - low).tolist()
        picked = Picked.at(nodes[:, 0] - top, nodes[:, 1] - left, columns)
        return cls(Window(top, rows, left, columns), picked)


class Task(NamedTuple):
    hours: range
    slots: dict[int, Run]
    area: Area
    cap: bool
    include_test: bool


class Hours(NamedTuple):
    values: Floats  # (hour, column, node)
    #: The number of estimates above the extraterrestrial irradiation.
    excess: int


def compute(task: Task, tick: Tick) -> Hours:
    window, nodes = task.area
    reader = _Reader(Supply(task.slots, task.include_test), window)
    corner = _nodes.Node(window.row, window.column)
    latitudes = np.array([_nodes.Node(window.row + k, 0).latitude for k in range(window.rows)])
    shape, keys = (window.rows, window.columns), (*RADIATION_INPUTS, "upper")
    now, before = (dict(zip(keys, np.empty((len(keys), *shape)), strict=True)) for _ in range(2))
    scratch = np.empty(shape)
    values, excess = np.empty((len(task.hours), len(COLUMNS), nodes.size)), 0

    reader.read_instant_fields(task.hours[0] - 1, now)
    for hour, rows in zip(task.hours, values, strict=True):
        now, before = before, now
        reader.read_instant_fields(hour, now)
        out = dict(zip(COLUMNS, rows, strict=True))
        for key in ("VGRD", "UGRD", "PRES", "APCP01"):
            out[key][:] = nodes.of(reader.decode(key, hour, scratch))
        out["DSWRF_msm"][:] = 0.0036 * nodes.of(reader.decode("DSWRF", hour, scratch))
        out["TMP"][:] = nodes.of(now["TMP"])
        out["MR"][:] = mixing_ratio(out["TMP"], nodes.of(now["RH"]), out["PRES"])
        solar, out["Ld"][:], ceiling = estimate_at(
            nodes, hour, latitudes, corner.longitude, now, before, out["APCP01"]
        )
        excess += int(np.count_nonzero(solar > ceiling))
        out["DSWRF_est"][:] = np.minimum(solar, ceiling) if task.cap else solar
        tick()
    return Hours(values, excess)


def history(slots: dict[int, Run], end: int, include_test: bool) -> bytes:
    """Return, as GRIB2 messages, the fields that the hour `end` needs from the run before it."""
    supply = Supply(slots, include_test)
    fields = [supply.field(key, end - 1) for key in RADIATION_INPUTS]
    fields += [supply.field(key, end) for key in INTERVALS]
    return b"".join(field.message() for field in fields if field)


class _Reader:
    def __init__(self, supply: Supply, window: Window) -> None:
        self._supply, self._window = supply, window
        self._extents: dict[bytes, Window | None] = {}

    def read_instant_fields(self, hour: int, fields: dict[str, Floats]) -> None:
        """Decode an hour's instantaneous fields into `fields`, and add the upper cloud."""
        for key in RADIATION_INPUTS:
            self.decode(key, hour, fields[key])
        fields["TMP"] -= 273.15
        upper_cloud(fields, fields["upper"])

    def decode(self, key: str, hour: int, out: Floats) -> Floats:
        field = self._supply.field(key, hour)
        if field is None:
            out.fill(np.nan)
            return out
        if (section := field.record.section3) not in self._extents:
            self._extents[section] = extent(field.geometry)
        covered, (row, rows, column, columns) = self._extents[section], self._window
        if covered is None or not (
            covered.row <= row <= covered.row + covered.rows - rows
            and covered.column <= column <= covered.column + covered.columns - columns
        ):
            raise FormatError(
                f"{field.where}, section 3: {key} does not cover the nodes that are built"
            )
        field.read(out, Window(row - covered.row, rows, column - covered.column, columns))
        return out
