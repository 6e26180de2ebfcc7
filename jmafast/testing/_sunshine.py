"""Estimated sunshine duration on the 1 km mesh (JMA's technical information No. 538)."""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _sun
from ._arguments import Time, check_seed, utc
from ._grids import MESH_1KM, Grid, Window
from ._land import land
from ._noise import generator, speckle, waves
from ._packing import Integers
from ._quantise import LevelField
from ._sections import data_sections, message, section1, section4
from ._synthetic import Floats, Synthetic

Levels = NDArray[np.uint8]

_DURATIONS = np.arange(0, 3601, 30)
_QUALITIES = np.arange(1, 256)
_NO_VALUE = 128
_DEGRADED = ((2, 15), (16, 31), (32, 127), (_NO_VALUE, _NO_VALUE))
# The patches of degraded quality lie inland and away from the large cities, so that the cities'
# series have no gaps.
_PATCH_CENTRES = ((43.6, 142.8), (39.6, 141.1), (36.2, 138.0), (35.0, 133.3), (32.5, 131.1))
# Cloud is computed once for each square of _BLOCK x _BLOCK cells.
_BLOCK = 4


def sunshine(
    time: Time = "2024-03-26T03:00",
    *,
    seed: int = 0,
    test: bool = False,
    duration: ArrayLike | None = None,
    quality: ArrayLike | None = None,
    window: Window | None = None,
) -> Synthetic:
    """Make the sunshine of an hour, and its quality: 3360 rows of 2560 columns.

    Parameters
    ----------
    time : datetime or str
        The end of the hour; UTC unless it has a zone.
    seed : int
        A non-negative integer that chooses the weather.
    test : bool
        Mark the file as a test transmission (production status 1).
    duration, quality : array_like, optional
        Seconds (rounded to 30) and class numbers, with NaN for missing, in place of the invented
        fields. Each is a scalar or has the shape of what is written. With only `duration`, quality
        is 1 wherever there is a value. With only `quality`, the invented duration is dropped
        wherever the class is missing or 128.
    window : tuple of int, optional
        ``(first_row, first_column, rows, columns)`` from the north-west corner of the full grid.

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If an argument is out of range or of the wrong shape.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.sunshine(duration=[[600, 3600]], window=(1400, 1700, 1, 2))
    >>> jmafast.open(file.data)["sunshine_duration"].values().tolist()
    [[600.0, 3600.0]]
    """
    time = utc(time)
    check_seed(seed)
    grid = MESH_1KM.cut(window)

    if duration is None:
        durations = _invent_duration(grid, time, seed)
    else:
        durations = _levels(grid.field("duration", duration, 0, 3600) / 30 + 1)
    if quality is not None:
        qualities = _levels(grid.field("quality", quality, 0, 255))
    elif duration is None:
        qualities = _invent_quality(grid, time, seed)
    else:
        qualities = (durations > 0).astype(np.uint8)
    if duration is None:
        durations *= (qualities != 0) & (qualities != _NO_VALUE)

    fields = {33: LevelField(durations, _DURATIONS), 194: LevelField(qualities, _QUALITIES)}
    sections = [section1(time, master_table=12, local_table=0, status=int(test)), grid.section3()]
    for number, field in fields.items():
        product = section4(6, number, background=205, cutoff=(0, 10))
        sections += [product, data_sections(field.pack())]
    return Synthetic(
        message(0, *sections),
        f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_OBS_GPV_Rjp_Ggis1km_Pds60_A{time:%Y%m%d%H%M}_grib2.bin",
        [field.values for field in fields.values()],
    )


def _levels(values: Floats) -> Levels:
    return np.rint(np.nan_to_num(values)).astype(np.uint8)


@lru_cache(maxsize=4)
def _land_cells(grid: Grid) -> tuple[Integers, Integers]:
    """Return the row and column of each land cell, counted on the full grid."""
    rows, columns = np.divmod(np.flatnonzero(land(grid)), grid.shape[1])
    return rows + grid.offset[0], columns + grid.offset[1]


def _invent_duration(grid: Grid, time: datetime, seed: int) -> Levels:
    levels = np.zeros(grid.shape, dtype=np.uint8)
    rows, columns = _land_cells(grid)
    if rows.size:
        share = _daylight(time, rows, columns) * _clear_sky(time, seed, rows, columns)
        # JMA counts in steps of 150 s, which is every fifth level.
        levels[land(grid)] = 1 + 5 * np.rint(24 * share)
    return levels


def _daylight(time: datetime, rows: Integers, columns: Integers) -> Floats:
    """Return the share of the hour that the sun is up."""
    middle = time - timedelta(minutes=30)
    sunset = _sun.half_day(middle, MESH_1KM.latitudes)
    from_noon = np.abs(_sun.hour_angle(middle, MESH_1KM.longitudes))
    share: Floats = (sunset[rows] - from_noon[columns]) * (12 / np.pi) + 0.5
    return np.clip(share, 0, 1)


def _clear_sky(time: datetime, seed: int, rows: Integers, columns: Integers) -> Floats:
    """Return the share of the hour that no cloud hides the sun."""
    j, i = rows // _BLOCK, columns // _BLOCK
    latitudes = MESH_1KM.latitudes[::_BLOCK][j.min() : j.max() + 1]
    longitudes = MESH_1KM.longitudes[::_BLOCK][i.min() : i.max() + 1]
    cloud = waves(seed, "cloud", time, latitudes, longitudes, 4.0)[j - j.min(), i - i.min()]
    # The speckle breaks up the runs, which makes the file about as large as a real one.
    grain = speckle(seed, time, rows * MESH_1KM.shape[1] + columns)
    share: Floats = 0.55 - 0.36 * cloud + 0.1 * grain
    return np.clip(share, 0, 1)


def _invent_quality(grid: Grid, time: datetime, seed: int) -> Levels:
    levels = land(grid).astype(np.uint8)
    random = generator(seed, f"quality {time}")
    for centre, (low, high) in zip(random.permutation(_PATCH_CENTRES), _DEGRADED, strict=False):
        latitude, longitude = centre + random.uniform(-0.15, 0.15, 2)
        radius = random.uniform(0.05, 0.1)
        north, east = grid.latitudes - latitude, grid.longitudes - longitude
        rows, columns = np.flatnonzero(abs(north) < radius), np.flatnonzero(abs(east) < radius)
        inside = np.hypot(north[rows, None], east[columns]) < radius
        factor = np.where(inside, random.integers(low, high, endpoint=True), 1)
        levels[np.ix_(rows, columns)] *= factor.astype(np.uint8)
    return levels
