"""Analysed snow depth and snowfall on the 5 km mesh (JMA's technical information No. 513)."""

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Time, check_seed, utc
from ._grids import MESH_5KM, Window
from ._land import land
from ._packing import Integers
from ._quantise import LevelField
from ._sections import (
    data_sections,
    message,
    section1,
    section4,
    time_interval,
    time_range,
)
from ._synthetic import Synthetic
from ._weather import Weather

# JMA publishes no table and may change it, so this one is invented.
_TABLE = np.concatenate([np.arange(100), np.arange(100, 601, 10)]) / 100


def snow_depth(
    time: Time = "2024-01-24T06:00",
    *,
    seed: int = 0,
    test: bool = False,
    values: ArrayLike | None = None,
    window: Window | None = None,
    table: ArrayLike | None = None,
) -> Synthetic:
    """Make the analysed snow depth: 560 rows of 512 columns.

    Parameters
    ----------
    time : datetime or str
        The valid time; UTC unless it has a zone.
    seed : int
        A non-negative integer that chooses the weather.
    test : bool
        Mark the file as a test transmission (production status 1).
    values : array_like, optional
        Values in metres to write instead of the invented field, with NaN for missing. Give a
        scalar, or an array with the shape of the grid or window.
    window : tuple of int, optional
        ``(first_row, first_column, rows, columns)`` from the north-west corner of the full grid.
    table : array_like, optional
        The values of levels 1 to M in metres, ascending. Each point takes the nearest level.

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
    >>> file = jmafast.testing.snow_depth(values=[[0.25, 0.5]], window=(200, 340, 1, 2))
    >>> jmafast.open(file.data)[0].values().tolist()
    [[0.25, 0.5]]
    """
    product = section4(1, 232, background=150, cutoff=(0, 10))
    return _file("snow_depth", "Psdlv", product, time, seed, test, values, window, table)


def snowfall(
    time: Time = "2024-01-24T06:00",
    *,
    seed: int = 0,
    test: bool = False,
    values: ArrayLike | None = None,
    window: Window | None = None,
    table: ArrayLike | None = None,
) -> Synthetic:
    """Make the analysed snowfall of an hour: 560 rows of 512 columns.

    Parameters
    ----------
    time : datetime or str
        The end of the hour; UTC unless it has a zone.
    seed, test, values, window, table
        As in `snow_depth`.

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
    >>> file = jmafast.testing.snowfall("2024-01-24T06:00", window=(200, 340, 8, 8))
    >>> print(jmafast.open(file.data)[0].start_time)
    2024-01-24 05:00:00+00:00
    """
    hour = time_interval(time, time_range(60))
    product = section4(1, 233, background=150, cutoff=(0, 10), forecast_time=-60, interval=hour)
    return _file("snowfall", "Psflv", product, time, seed, test, values, window, table)


def _file(
    element: str,  # the attribute of Weather that supplies the values
    code: str,  # the product's code in the file name
    product: bytes,
    time: Time,
    seed: int,
    test: bool,
    values: ArrayLike | None,
    window: Window | None,
    table: ArrayLike | None,
) -> Synthetic:
    time = utc(time)
    check_seed(seed)
    grid = MESH_5KM.cut(window)
    if values is None:
        values = np.where(land(grid), getattr(Weather(grid, time, seed), element), np.nan)
    metres = grid.field("values", values, 0, np.inf)
    entries, decimal_scale = _scale_table(_TABLE if table is None else table)
    boundaries = (entries[:-1] + entries[1:]) / 2 / 10**decimal_scale
    levels = np.where(np.isnan(metres), 0, np.searchsorted(boundaries, metres) + 1)
    field = LevelField(levels, entries, decimal_scale)
    identification = section1(time, master_table=19, status=int(test))
    return Synthetic(
        message(0, identification, grid.section3(), product, data_sections(field.pack())),
        f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_SRF_GPV_Gll5km_{code}_ANAL_grib2.bin",
        [field.values],
    )


def _scale_table(table: ArrayLike) -> tuple[Integers, int]:
    """Return the table as integers, in centimetres if that is exact, and its decimal scale."""
    metres = np.asarray(table, dtype=np.float64)
    if metres.ndim != 1 or not metres.size or not (np.diff(metres) > 0).all():
        raise ValueError("table must be a list of at least one value in metres, strictly rising")
    for decimal_scale in (2, 3, 4):
        scaled = metres * 10**decimal_scale
        if (abs(scaled) < 0x7FFF).all() and np.allclose(scaled, np.rint(scaled), 1e-6, 1e-6):
            return np.rint(scaled).astype(np.int64), decimal_scale
    raise ValueError("table must fit 15 bits as whole centimetres, millimetres or tenths of those")
