"""JIS X 0410 mesh codes (地域メッシュコード), to and from coordinates.

| Level | Digits | Cell  | Example    |
|-------|--------|-------|------------|
| 1     | 4      | 80 km | 5339       |
| 2     | 6      | 10 km | 533945     |
| 5000  | 7      | 5 km  | 5339454    |
| 3     | 8      | 1 km  | 53394599   |
| 4     | 9      | 500 m | 533945991  |
| 5     | 10     | 250 m | 5339459914 |

A 5 km cell is five by five 1 km cells, and so a quarter of a 10 km cell. Its seventh digit is 1 in
the south-west, 2 in the south-east, 3 in the north-west and 4 in the north-east. The standard gives
this mesh no level number, so its level here is its side in metres. JMA's own 5 km grid is six by
five 1 km cells, and has no codes.

Codes are integers or strings of digits, with or without hyphens, and one array may mix levels.
Arrays give arrays of the same shape, and scalars give scalars.
"""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["bounds", "centre", "encode", "level"]

_Integers = NDArray[np.int64]

# Positions are whole numbers of level-5 cells from 0° N, 0° E, so that nothing is rounded.
_ROWS_PER_DEGREE, _COLUMNS_PER_DEGREE = 480, 320
# The three arrays below have an item for each size of cell, from the largest to the smallest.
_LEVELS = np.array([1, 2, 5000, 3, 4, 5], dtype=np.int64)
_SIDES = np.array([320, 40, 20, 4, 2, 1], dtype=np.int64)
_DIGITS = np.array([4, 6, 7, 8, 9, 10], dtype=np.int64)
_TOLERANCE = 1e-9  # degrees, or 0.1 mm: the same as in sampling a grid
_CODE = re.compile(r"[1-9][0-9][0-7][0-9]([0-7]{2}([1-4]|[0-9]{2}[1-4]{0,2})?)?")


def encode(lat: ArrayLike, lon: ArrayLike, level: int = 3) -> Any:
    """Find the codes of the cells that hold the points.

    A point on an edge, or within 1e-9 degree of it, belongs to the cell to its north or east.

    Parameters
    ----------
    lat, lon : array_like
        Degrees north and east.
    level : {1, 2, 3, 4, 5, 5000}
        Cells of about 80 km, 10 km, 1 km, 500 m or 250 m; or with 5000, of 5 km.

    Returns
    -------
    int or ndarray of int64
        A code for each point.

    Raises
    ------
    ValueError
        If a point is outside the mesh, or there is no such level.

    Examples
    --------
    >>> import jmafast
    >>> jmafast.mesh.encode(35.681, 139.767)
    53394611
    """
    if isinstance(level, bool) or level not in _LEVELS.tolist():
        raise ValueError(f"level is {level!r}; use 1, 2, 3, 4 (500 m), 5 (250 m) or 5000 (5 km)")
    y, x = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    outside = ~_is_covered(y, x)
    if outside.any():
        a, b = y[outside][0], x[outside][0]
        hint = "; latitude and longitude look swapped" if _is_covered(b, a) else ""
        raise ValueError(
            f"latitude {a}, longitude {b} is outside the mesh, "
            f"which covers 6°40' to 66°40' N and 100° to 180° E{hint}"
        )
    row = np.floor((y + _TOLERANCE) * _ROWS_PER_DEGREE).astype(np.int64)
    column = np.floor((x + _TOLERANCE) * _COLUMNS_PER_DEGREE).astype(np.int64)
    code = row // 320 * 100 + column // 320 - 100
    code = code * 100 + row // 40 % 8 * 10 + column // 40 % 8
    if level == 5000:
        return _scalar_or_array(code * 10 + row // 20 % 2 * 2 + column // 20 % 2 + 1)
    code = code * 100 + row // 4 % 10 * 10 + column // 4 % 10
    for side in (2, 1):
        code = code * 10 + row // side % 2 * 2 + column // side % 2 + 1
    return _scalar_or_array(code // 10 ** (10 - _DIGITS[_LEVELS.tolist().index(level)]))


def centre(codes: ArrayLike) -> tuple[Any, Any]:
    """Find the centres of cells.

    Parameters
    ----------
    codes : array_like
        Integers or strings of digits, with or without hyphens. Levels may be mixed.

    Returns
    -------
    latitude, longitude : float or ndarray
        In degrees, each the double nearest the true value.

    Raises
    ------
    ValueError
        If a code is not valid.

    Examples
    --------
    >>> import jmafast
    >>> jmafast.mesh.centre(5339)
    (35.666666666666664, 139.5)
    """
    row, column, sizes = _cells(codes)
    side = _SIDES[sizes]
    return (
        _scalar_or_array((2 * row + side) / (2 * _ROWS_PER_DEGREE)),
        _scalar_or_array((2 * column + side) / (2 * _COLUMNS_PER_DEGREE)),
    )


def bounds(codes: ArrayLike) -> tuple[Any, Any, Any, Any]:
    """Find the edges of cells. For one code, the result serves as a `bbox`.

    Parameters
    ----------
    codes : array_like
        Integers or strings of digits, with or without hyphens. Levels may be mixed.

    Returns
    -------
    west, south, east, north : float or ndarray
        In degrees.

    Raises
    ------
    ValueError
        If a code is not valid.

    Examples
    --------
    >>> import jmafast
    >>> jmafast.mesh.bounds("5339-46-11")
    (139.7625, 35.675, 139.775, 35.68333333333333)
    """
    row, column, sizes = _cells(codes)
    side = _SIDES[sizes]
    return (
        _scalar_or_array(column / _COLUMNS_PER_DEGREE),
        _scalar_or_array(row / _ROWS_PER_DEGREE),
        _scalar_or_array((column + side) / _COLUMNS_PER_DEGREE),
        _scalar_or_array((row + side) / _ROWS_PER_DEGREE),
    )


def level(codes: ArrayLike) -> Any:
    """Find the level of each code.

    Parameters
    ----------
    codes : array_like
        Integers or strings of digits, with or without hyphens. Levels may be mixed.

    Returns
    -------
    int or ndarray of int64
        From 1 (80 km) to 5 (250 m), or 5000 for the 5 km mesh.

    Raises
    ------
    ValueError
        If a code is not valid.

    Examples
    --------
    >>> import jmafast
    >>> jmafast.mesh.level([5339, 53394611]).tolist()
    [1, 3]
    """
    return _scalar_or_array(_LEVELS[_cells(codes)[2]])


def parse(code: object) -> int:
    """Check one code and return it as an integer. File readers call this for each row."""
    # pandas holds a column of codes as floats once any value is missing.
    whole = int(code) if isinstance(code, float) and code.is_integer() else code
    text = whole.decode("latin-1") if isinstance(whole, bytes) else str(whole)
    digits = unicodedata.normalize("NFKC", text.strip()[:32])
    digits = re.sub(r"(?<=[0-9])[-‐−](?=[0-9])", "", digits)
    digits = re.sub(r"\.0+$", "", digits)
    # A spreadsheet's 5.3394599E+07 is a code, but its 5.34E+07 has lost digits.
    if (match := re.fullmatch(r"(\d)\.(\d+)[Ee]\+?(\d+)", digits)) and len(match[2]) == int(
        match[3]
    ):
        digits = match[1] + match[2]
    if _CODE.fullmatch(digits):
        return int(digits)
    if not (digits.isascii() and digits.isdigit()):
        reason = "it must be a positive whole number"
    elif len(digits) not in _DIGITS:
        reason = "it must have 4, 6, 7, 8, 9 or 10 digits"
    elif not _CODE.fullmatch(digits[:4]):
        reason = "digits 1-2 must be 10 to 99, and digits 3-4 must be 00 to 79"
    elif not _CODE.fullmatch(digits[:6]):
        reason = "digits 5 and 6 must be 0 to 7"
    elif len(digits) == 7:
        reason = "the last of 7 digits is a quadrant, 1 to 4; a 1 km code has 8 digits"
    else:
        reason = "digits 9 and 10 are quadrants, 1 to 4"
    raise ValueError(f"{text[:40]!r} is not a mesh code: {reason}")


def _is_covered(lat: Any, lon: Any) -> Any:
    # Further south a code would begin with a zero, and an integer would lose its length.
    with np.errstate(over="ignore"):
        row = (lat + _TOLERANCE) * _ROWS_PER_DEGREE
        column = (lon + _TOLERANCE) * _COLUMNS_PER_DEGREE
    return (row >= 10 * 320) & (row < 100 * 320) & (column >= 100 * 320) & (column < 180 * 320)


def _cells(codes: ArrayLike) -> tuple[_Integers, _Integers, _Integers]:
    """Return the row and column of each cell's south-west corner, and its place in `_LEVELS`."""
    given = np.asarray(codes)
    if given.dtype.kind in "iu":
        number = given.astype(np.int64)
    else:
        # Convert `codes` again, because NumPy turns the numbers of a mixed list into text.
        items = np.asarray(codes, dtype=object).ravel().tolist()
        number = np.array([parse(item) for item in items], np.int64).reshape(given.shape)
    sizes = np.searchsorted(10 ** _DIGITS[:-1], number, side="right").astype(np.int64)
    digits = _DIGITS[sizes]
    bad = (number < 10 ** (digits - 1)) | (number >= 10**digits)
    full = np.where(bad, 0, number) * 10 ** (10 - digits)
    first, row2, column2 = full // 10**6, full // 10**5 % 10, full // 10**4 % 10
    bad |= (first % 100 > 79) | (row2 > 7) | (column2 > 7)
    row = first // 100 * 320 + row2 * 40 + (digits > 7) * (full // 1000 % 10) * 4
    column = (first % 100 + 100) * 320 + column2 * 40 + full // 100 % 10 * 4
    for has_digit, side, place in (
        (digits == 7, 20, 1000),
        (digits > 8, 2, 10),
        (digits > 9, 1, 1),
    ):
        quadrant = np.where(has_digit, full // place % 10 - 1, 0)
        bad |= (quadrant < 0) | (quadrant > 3)
        row = row + quadrant // 2 * side
        column = column + quadrant % 2 * side
    if bad.any():
        parse(given[bad][0])  # this raises an error that gives the reason
    return row, column, sizes


def _scalar_or_array(values: NDArray[Any]) -> Any:
    return values if values.ndim else values.item()
