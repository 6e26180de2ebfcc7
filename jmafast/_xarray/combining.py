"""A warning for files that `xarray.open_mfdataset` would not put together whole.

xarray orders datasets by their dimensions' coordinates, and of two that tie it silently keeps
one. It shows a backend one file at a time and says nothing of the rest, so the call is found
on the stack. That keeps the warning away from whoever opens the same files one by one.
"""

import sys
import warnings
from collections.abc import Hashable, Iterator
from types import FrameType
from typing import Any, NamedTuple

import xarray

from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast._util.forking import ForkSafeLock
from jmafast.errors import JmafastWarning

#: The attributes in which variables of one name must agree. Coordinates hold the other labels.
_LABELS = [
    name for row in FIXED_ATTRIBUTES.values() if not row.shown.is_axis for name in row.columns(None)
]


class _Outline(NamedTuple):
    """The parts of a dataset that decide how xarray combines it with others."""

    source: str
    #: The dimensions and the labels of each variable.
    variables: dict[Hashable, tuple[Any, ...]]
    indexes: dict[Hashable, list[Any]]
    scalars: dict[Hashable, Any]
    intervals: set[Hashable]

    def clashes(self, other: "_Outline") -> bool:
        """Whether xarray would lose or mislabel fields of two files of one reference time."""
        if any(other.variables.get(name, own) != own for name, own in self.variables.items()):
            return True
        if any(other.scalars.get(name, own) != own for name, own in self.scalars.items()):
            return True
        alike = self.variables.keys() == other.variables.keys()
        return alike and (self.indexes == other.indexes or self.intervals != other.intervals)


class _Call:
    """The files that the latest `open_mfdataset` has opened, by reference time."""

    def __init__(self) -> None:
        self.lock = ForkSafeLock()
        self.paths: object = None  # the call's list of paths, whose identity marks the call
        self.runs: dict[object, list[_Outline]] | None = None  # None once it has been warned

    def first_clash(self, paths: object, times: list[Any], new: _Outline) -> _Outline | None:
        with self.lock:
            if paths is not self.paths:
                self.paths, self.runs = paths, {}
            if self.runs is None:
                return None
            for time in times:
                earlier = self.runs.setdefault(time, [])
                if found := next(filter(new.clashes, earlier), None):
                    self.runs = None
                    return found
                earlier.append(new)
            return None


_LATEST = _Call()


def warn_if_lost(dataset: xarray.Dataset, source: str) -> None:
    call = _open_mfdataset()
    if call is None or "time" not in dataset.coords:
        return
    frame, depth = call
    if frame.f_locals.get("combine") != "by_coords":  # the caller has said what goes where
        return
    outline = _outline(dataset, source)
    other = _LATEST.first_clash(frame.f_locals.get("paths"), outline.indexes["time"], outline)
    if other is not None:
        warnings.warn(
            f"{other.source} and {source} have one reference time, and open_mfdataset may drop "
            "or mislabel fields of such files, or fail. Where they differ in step, level or "
            "member, give it squeeze=False and bounds=False; jmafast.open_dataset(files) "
            "keeps every field in any case",
            JmafastWarning,
            depth + 1,
        )


def _outline(dataset: xarray.Dataset, source: str) -> _Outline:
    coordinates = dataset.coords.variables.items()
    return _Outline(
        source,
        {name: (each.dims, *map(each.attrs.get, _LABELS)) for name, each in dataset.items()},
        # Of a grid's axes, the ends are enough.
        {
            name: (
                each.values[[0, -1]] if "axis" in each.attrs and name != "time" else each.values
            ).tolist()
            for name, each in coordinates
            if each.dims == (name,)
        },
        {name: each.values.tolist() for name, each in coordinates if not each.dims},
        {name for name, each in coordinates if "bounds" in each.dims},
    )


def _open_mfdataset() -> tuple[FrameType, int] | None:
    """Return the stack frame of a running `open_mfdataset`, and its depth above our caller."""
    own = list(_outwards(sys._getframe(1)))
    for depth, frame in enumerate(own, 1):
        if _is_open_mfdataset(frame):
            return frame, depth
    # With parallel=True it waits in another thread, while Dask opens the files.
    if any(frame.f_globals.get("__package__") == "dask" for frame in own):
        for top in sys._current_frames().values():
            for frame in filter(_is_open_mfdataset, _outwards(top)):
                return frame, 1
    return None


def _is_open_mfdataset(frame: FrameType) -> bool:
    package = frame.f_globals.get("__package__") or ""
    return frame.f_code.co_name == "open_mfdataset" and package.startswith("xarray")


def _outwards(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back
