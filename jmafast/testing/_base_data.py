"""Writes synthetic ArcClimate inputs: the four nodes around a point, and two height tables."""

import gzip
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._util.paths import StrPath, replacing

_HEADER = "date,TMP,MR,DSWRF_est,DSWRF_msm,Ld,VGRD,UGRD,PRES,APCP01"
_TERRAIN, _MESH_HEIGHT = 30, 25.0  # both heights are in metres, and apply everywhere


def base_data(
    folder: StrPath,
    lat: float = 35.658,
    lon: float = 139.741,
    *,
    start_year: int = 2011,
    end_year: int = 2020,
    seed: int = 0,
) -> Path:
    """Write invented inputs for one site, to serve as both `msm_file_dir` and `data_dir`.

    The height tables are flat, and jmafast warns that they are not the published ones.

    Parameters
    ----------
    folder : path
        The folder to write to. It is created if necessary.
    lat, lon : float
        The site, in degrees north and east.
    start_year, end_year : int
        As in the published files, the hours run a little past both ends of these years.
    seed : int
        A non-negative integer that chooses the weather.

    Returns
    -------
    Path
        The folder, with four nodes and the two height tables.

    Raises
    ------
    ValueError
        If the site is outside the area of the mesh codes.

    Examples
    --------
    >>> import jmafast
    >>> folder = jmafast.testing.base_data("inputs", start_year=2020)
    >>> sorted(path.name for path in folder.glob("*.gz"))
    ['238-315.csv.gz', '238-316.csv.gz', '239-315.csv.gz', '239-316.csv.gz']
    """
    target = Path(folder)
    target.mkdir(parents=True, exist_ok=True)
    times = np.arange(
        f"{start_year - 1}-12-31T18", f"{end_year + 1}-01-01T09", dtype="datetime64[h]"
    )
    row, column = 952 - math.floor(lat / 0.05), math.floor(lon / 0.0625) - 1920
    files = {
        f"{row - up}-{column + right}.csv.gz": gzip.compress(
            _node(times, lat, lon, seed, 2 * up + right), 1, mtime=0
        )
        for up in (0, 1)
        for right in (0, 1)
    }
    files["MSM_elevation.csv"] = (",".join([str(_TERRAIN)] * 481) + "\n").encode() * 505
    near = np.arange(-8, 9)
    codes = np.unique(mesh.encode(lat + near[:, None] / 120, lon + near / 80))
    lines = ["meshcode,elevation", *(f"{code},{_MESH_HEIGHT}" for code in codes), ""]
    files["mesh_3d_elevation.csv"] = "\n".join(lines).encode()
    for name, content in files.items():
        with replacing(target / name) as partial:
            partial.write_bytes(content)
    return target


def _node(times: NDArray[np.datetime64], lat: float, lon: float, seed: int, corner: int) -> bytes:
    """Return the CSV text of one node. The four nodes share their weather, apart from noise."""
    hours = times.astype(np.int64)
    shared_rng, node_rng = np.random.default_rng(seed), np.random.default_rng([seed, corner + 1])

    def smooth_noise(length: int) -> NDArray[np.float64]:
        knots = shared_rng.normal(size=len(hours) // length + 2)
        smooth = np.interp(np.arange(len(hours)) / length, np.arange(len(knots)), knots)
        return smooth + node_rng.normal(0, 0.03, len(hours))

    year, day = 2 * np.pi * hours / 8765.82, 2 * np.pi * (hours % 24 + (lon - 135) / 15) / 24
    cloud = np.clip(0.5 + 0.5 * smooth_noise(18), 0, 1)
    temperature = 16 - 0.9 * (lat - 36) - 10.5 * np.cos(year - 0.5) + 2.5 * smooth_noise(70)
    temperature -= (5 - 3.5 * cloud) * np.cos(day - 0.55)
    pressure = 101_000 + 600 * smooth_noise(50)
    vapour = (0.45 + 0.45 * cloud) * 6.112 * np.exp(17.62 * temperature / (243.12 + temperature))
    declination, phi = np.radians(-23.44) * np.cos(year + 0.17), np.radians(lat)
    sun = np.sin(phi) * np.sin(declination) - np.cos(phi) * np.cos(declination) * np.cos(day - 0.13)
    solar = 4.92 * np.maximum(sun, 0) * (0.76 - 0.6 * cloud**2)
    columns = [
        temperature,
        62279 * vapour / pressure,
        solar,
        np.where(times >= np.datetime64("2017-12-05T10"), 0.95 * solar, np.nan),
        5.67e-8 * (temperature + 273.15) ** 4 * (0.75 + 0.22 * cloud),
        2.5 * smooth_noise(12),
        2.5 * smooth_noise(12),
        pressure,
        np.where(cloud > 0.97, 2 * np.abs(smooth_noise(3)), 0),
    ]
    template = "%s:00:00,%.2f,%.3f,%.4f,%.4f,%.1f,%.2f,%.2f,%.0f,%.1f"
    rows = zip(times.astype(str).tolist(), *(each.tolist() for each in columns), strict=True)
    text = "\n".join(template % row for row in rows).replace("T", " ").replace("nan", "")
    return f"{_HEADER}\n{text}\n".encode()
