"""ArcClimate's two published tables: MSM's terrain, and the mean height of each 1 km mesh."""

import hashlib
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from jmafast._geometry.msm_nodes import COLUMNS, ROWS
from jmafast._sources.download import DamagedFileError, address_of, cached
from jmafast._sources.number_tables import read_columns, read_matrix
from jmafast._util.arrays import Floats
from jmafast._util.forking import cached_property
from jmafast._util.paths import StrPath
from jmafast.errors import FormatError, JmafastWarning

_TABLES_URL = (
    "https://raw.githubusercontent.com/DEE-BRI/arcclimate/"
    "ff345ac9eeac601cd20541b3d5dbfc59e18a5a67/src/arcclimate/data"
)
TERRAIN, MESH = "MSM_elevation.csv", "mesh_3d_elevation.csv"
SHA256 = {
    TERRAIN: "9b5340cb25464e2c57c40e1fe3bda19a349fcdf328a0115515ba1d3c61e620ed",
    MESH: "55d9d70507296f41c01b78f0e56ed15feb0284dddafaf49bb82a794c6bb95eaa",
}


def tables_folder(data_dir: StrPath | None) -> Path:
    """Return the given folder, or else $JMAFAST_DATA_DIR, or else the user's cache."""
    if given := data_dir or os.environ.get("JMAFAST_DATA_DIR"):
        return Path(given)
    from platformdirs import user_cache_path

    return user_cache_path("jmafast", appauthor=False)


class HeightTables:
    """Reads each table when it is first needed, and downloads one that is missing."""

    def __init__(
        self,
        data_dir: StrPath | None = None,
        url: str | None = None,
        offline: bool = False,
        progress: bool = False,
    ) -> None:
        self._data_dir, self._url = data_dir, url
        self._offline, self._progress = offline, progress

    def _table(self, name: str, parse: Callable[[bytes, str], Floats]) -> Floats:
        path = tables_folder(self._data_dir) / name

        def read(file: Path, may_be_custom: bool) -> Floats:
            octets = file.read_bytes()
            if hashlib.sha256(octets).hexdigest() == SHA256[name]:
                return parse(octets, str(path))
            problem = f"{path} does not have the published table's checksum"
            if not may_be_custom or not octets.endswith(b"\n"):
                raise DamagedFileError(f"{problem}; it is cut short or corrupt")
            try:
                table = parse(octets, str(path))
            except FormatError as error:
                raise DamagedFileError(str(error)) from None
            warnings.warn(f"{problem}; using it as it is", JmafastWarning, stacklevel=2)
            return table

        # A complete table in a folder that the caller named may be their own, so it is not
        # replaced.
        url = f"{address_of('tables', self._url, _TABLES_URL)}/{name}"
        may_be_custom = self._data_dir is not None
        return cached(
            path,
            url,
            partial(read, may_be_custom=may_be_custom),
            partial(read, may_be_custom=False),
            self._offline,
            self._progress,
        )

    @cached_property
    def terrain(self) -> Floats:
        """The model's ground height at each node."""

        def parse(octets: bytes, name: str) -> Floats:
            heights = read_matrix(octets, name, COLUMNS)
            if len(heights) != ROWS or np.isnan(heights).any():
                raise FormatError(f"{name} does not hold {ROWS} full lines of heights")
            return heights

        return self._table(TERRAIN, parse)

    @cached_property
    def meshes(self) -> Floats:
        """The codes of the 1 km land meshes, ascending, and their mean heights."""
        table = self._table(MESH, partial(read_columns, columns=("meshcode", "elevation")))
        return table if (np.diff(table[0]) > 0).all() else table[:, np.argsort(table[0])].copy()
