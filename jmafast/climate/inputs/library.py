"""Finds a site's inputs in the cache folders, and downloads those that are missing."""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._sources.download import AbsentError, cached
from jmafast._sources.height_tables import MESH, TERRAIN, HeightTables
from jmafast._util.forking import ForkSafeLock, cached_property
from jmafast.climate._options import Settings
from jmafast.climate.inputs.base import FILE_NAMES, BaseData, read_base
from jmafast.climate.inputs.elevation import ElevationService
from jmafast.climate.inputs.manifest import Manifest, base_data_in
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.nodes import Node, corners_of_cells
from jmafast.climate.physics.times import hour_of, span_text
from jmafast.errors import JmafastError, JmafastWarning, SelectionError

_ELEVATION_URL = "https://cyberjapandata2.gsi.go.jp/general/dem/scripts/getelevation.php"
# The address and the last year of each published set.
_PUBLISHED = {
    "csv": ("https://s3.ap-northeast-1.wasabisys.com/arcclimate-ja/msm_2011_2020", 2020),
    "parquet": ("https://arcclimate-ja.s3.ap-northeast-1.wasabisys.com/msm_2011_2025", 2025),
}


def mesh_code(lat: float, lon: float) -> int:
    """Return a point's 1 km mesh code, by the arithmetic of the official programs.

    On some edges, that arithmetic takes the mesh to the south, unlike `jmafast.mesh`.
    """
    y, x = lat * 3 / 2, lon
    p, u = math.floor(y), math.floor(x)
    y, x = (y - p) * 8, (x - u) * 8
    q, v = math.floor(y), math.floor(x)
    r, w = math.floor((y - q) * 10), math.floor((x - v) * 10)
    return int(f"{p}{u - 100:02}{q}{v}{r}{w}")


def table_paths(settings: Settings) -> list[Path]:
    return [settings.tables_folder / name for name in (TERRAIN, MESH)]


def input_paths(settings: Settings) -> Iterator[Path]:
    """Yield the files and folders that a site may be made from."""
    yield from table_paths(settings)
    yield from base_data_in(Path(settings.msm_file_dir))


class Library:
    """Supplies the height tables, elevations and base data that one set of options names."""

    def __init__(self, settings: Settings, progress: bool = False) -> None:
        self._settings, self._progress = settings, progress
        self._folder = Path(settings.msm_file_dir)
        url = settings.url("elevation", _ELEVATION_URL)
        self._service = ElevationService(url, settings.tables_folder / "elevations")
        self._tables = HeightTables(
            settings.data_dir, settings.tables_url, settings.offline, progress
        )
        self._land_lock = ForkSafeLock()

    @property
    def terrain(self) -> Floats:
        """The model's ground height at each node."""
        return self._tables.terrain

    @property
    def meshes(self) -> Floats:
        """The codes of the 1 km land meshes, ascending, and their mean heights."""
        return self._tables.meshes

    @cached_property
    def near_land(self) -> NDArray[np.bool_]:
        """A mask by row and column of the nodes that base data is published for."""
        return corners_of_cells(*mesh.centre(self.meshes[0].astype(np.int64)))

    def elevation(self, lat: float, lon: float) -> tuple[float, str]:
        """Return the elevation in metres, and its source: "api" or "mesh"."""
        refusal = ""
        if self._settings.mode_elevation == "api" and not self._settings.offline:
            answer = self._service.ask(lat, lon)
            if isinstance(answer, float):
                return answer, "api"
            refusal = f"the elevation service {answer}"
        code, (codes, heights) = mesh_code(lat, lon), self.meshes
        at = np.searchsorted(codes, code)
        if at == len(codes) or codes[at] != code or np.isnan(heights[at]):
            raise SelectionError(
                f"{lat} N, {lon} E is at sea or outside Japan: mesh {code} has no land height"
                f"{refusal and ', and '}{refusal}; for a point near land, give the elevation"
            )
        if refusal:
            warnings.warn(f"{refusal}; using the 1 km mesh's height", JmafastWarning, stacklevel=2)
        return float(heights[at]), "mesh"

    @cached_property
    def _manifest(self) -> Manifest | None:
        """The manifest, if `build` made the folder. Nothing is downloaded into such a folder."""
        return Manifest.load(self._folder)

    def base_format(self, nodes: Sequence[Node]) -> str:
        """Choose one format for all four nodes, so that two data sets are never mixed."""
        if self._manifest:
            return self._manifest.format
        span, given = self._settings.span, self._settings.base_format
        later = span[-1] >= hour_of(_PUBLISHED["csv"][1] + 1)
        order = [given] if given else ["parquet", "csv"] if later else ["csv", "parquet"]
        for kind in order:
            if self.holds(nodes, kind):
                return kind
        last_year = _PUBLISHED[order[0]][1]
        outside = span[0] < hour_of(2011) or span[-1] >= hour_of(last_year + 1)
        if outside and not self._settings.url("base", ""):
            raise SelectionError(
                f"the published base data covers the years 2011 to {last_year}, "
                f"not {span_text(span)}"
            )
        return order[0]

    def holds(self, nodes: Sequence[Node], kind: str) -> bool:
        """Tell whether these nodes can be read without a download."""
        return bool(self._manifest) or all(self._find(node, kind) for node in nodes)

    def other_format(self, kind: str) -> str | None:
        """Return the set to try when the server lacks `kind`.

        Return None if the caller asked for `kind`, or if the other set lacks the years or cannot be
        read.
        """
        other, span = "csv" if kind == "parquet" else "parquet", self._settings.span
        has_years = span[-1] < hour_of(_PUBLISHED[other][1] + 1)
        is_readable = other == "csv" or find_spec("pyarrow") is not None
        return other if has_years and is_readable and not self._settings.base_format else None

    def _find(self, node: Node, kind: str) -> Path | None:
        paths = (self._folder / pattern.format(node) for pattern in FILE_NAMES[kind])
        return next((path for path in paths if path.exists()), None)

    def load(self, node: Node, kind: str) -> BaseData:
        if self._manifest:
            return self._manifest.read(node)
        address, pattern = _PUBLISHED[kind][0], FILE_NAMES[kind][0]
        path = self._find(node, kind) or self._folder / pattern.format(node)
        url = f"{self._settings.url('base', address)}/{path.name}"
        try:
            verify = partial(read_base, name=str(path))
            return cached(path, url, read_base, verify, self._settings.offline, self._progress)
        except AbsentError as error:
            raise self._explain_absence(node, error) from None

    def _explain_absence(self, node: Node, error: AbsentError) -> JmafastError:
        """Return the error for a node that the server does not have.

        The server gives the same answer for a node at sea and for an address that has moved, so the
        table of land meshes decides.
        """
        try:
            # The four nodes fail together, and the lock makes them download the table only once.
            with self._land_lock:
                is_near_land = self.near_land[node]
        except JmafastError as failure:
            finding = f"the land meshes, which tell whether it exists, are missing too ({failure})"
        else:
            if not is_near_land:
                return SelectionError(
                    f"there is no base data for node {node} ({error}); only nodes near Japan's "
                    "land have any and this is not one, so the point is at sea or outside Japan"
                )
            finding = "it is near land, so it should be there"
        return AbsentError(
            f"could not fetch node {node} ({error}); {finding}. The address may have moved, or a "
            "proxy may be refusing it: give another with --base-url or base_url, check "
            f"HTTPS_PROXY, or put the file in {self._folder} by hand"
        )
