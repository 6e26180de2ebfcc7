"""The manifest of a folder that `build` made, through which the folder's nodes are read."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Self

import numpy as np
import orjson

from jmafast._util.extras import require
from jmafast._util.paths import replacing
from jmafast.climate.inputs.base import COLUMNS, FILE_NAMES, BaseData, checked, read_base
from jmafast.climate.physics.nodes import Node
from jmafast.errors import FormatError, SelectionError, UnsupportedError

PRIVATE = ".jmafast"
_VERSION = 1
_ZARR_PARTS = (".zgroup", ".zattrs", ".zmetadata", "time", "row", "column", "latitude", "longitude")


def base_data_in(folder: Path, as_zarr: bool = False) -> Iterator[Path]:
    """Yield the paths in a folder that belong to base data, whether downloaded or built."""
    yield folder / PRIVATE
    for names in FILE_NAMES.values():
        for name in names:
            paths = folder.glob(name.format("*-*"))
            yield from (path for path in paths if re.match(r"\d+-\d+\.", path.name))
    if as_zarr or (folder / ".zgroup").exists():
        yield from (folder / name for name in (*_ZARR_PARTS, *COLUMNS))


@dataclass
class Manifest:
    """Records what a built folder holds.

    Hours count from 1970 on the JST clock. The ends are exclusive.
    """

    folder: Path
    format: str
    #: (row, column), ascending.
    nodes: list[list[int]]
    cap: bool
    first: int
    #: Hours before `published` are readable. Hours before `computed` are staged or readable.
    published: int
    computed: int
    #: Whether node files were being replaced, so that some may end at `computed`.
    publishing: bool = False
    #: The run that the saved history fields come from.
    last_run: int = 0
    filled: dict[str, str] = field(default_factory=dict)
    excess: int = 0

    @property
    def private(self) -> Path:
        return self.folder / PRIVATE

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        path = folder / PRIVATE / "manifest.json"
        try:
            content = orjson.loads(path.read_bytes())
            version = content.pop("version")
            if version == _VERSION:
                return cls(folder, **content)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise FormatError(f"{path} is damaged: {error}") from None
        raise UnsupportedError(f"{path} is of format {version}, from a later jmafast")

    def save(self) -> None:
        content = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        with replacing(self.private / "manifest.json") as partial:
            partial.write_bytes(orjson.dumps({"version": _VERSION, **content}))

    def read(self, node: Node) -> BaseData:
        index = bisect_left(self.nodes, list(node))
        if self.nodes[index : index + 1] != [list(node)]:
            raise SelectionError(
                f"node {node} was not built in {self.folder}; a site needs all four"
            )
        if self.published == self.first:
            raise SelectionError(f"the build in {self.folder} has not finished; run it again")
        if self.format != "zarr":
            return read_base(self.folder / FILE_NAMES[self.format][0].format(node))
        zarr, hours = require("zarr", "zarr"), self.published - self.first
        name = f"node {node} of {self.folder}"
        try:
            group = zarr.open_group(self.folder, mode="r", zarr_format=2)
            rows = [group["time"][:hours], *(group[key][index, :hours] for key in COLUMNS)]
            table = np.array(rows, np.float64)
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            raise FormatError(f"{name} cannot be read: {error}") from None
        return checked(table, name)
