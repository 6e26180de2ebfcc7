"""Cloud grids from the satellite (JMA's technical information No. 247)."""

from functools import partial

import numpy as np

from ._arguments import Time, check_seed, utc
from ._grids import CLOUD
from ._noise import generator
from ._packing import Integers, simple
from ._sections import data_sections, message, section1, section4
from ._synthetic import Floats, Synthetic
from ._weather import Weather

_MISSING = 255
_CLOUD_TOP = (3, None, None)
# The code in the file name, the parameter number and the decimal scale.
_ELEMENTS = {
    "total_cloud_cover": ("PStac", 1, 0),
    "high_cloud_cover": ("PSahc", 5, 0),
    "convective_cloud_cover": ("PScvc", 2, 0),
    "cloud_type": ("PSclc", 8, 0),
    "cloud_top_height": ("PShtc", 12, -2),
}


def cloud(
    time: Time = "2007-07-14T12:00",
    element: str = "total_cloud_cover",
    *,
    seed: int = 0,
    test: bool = False,
) -> Synthetic:
    """Make one satellite cloud element: 261 rows of 265 columns, two of the rows missing.

    Parameters
    ----------
    time : datetime or str
        The time of the observation; UTC unless it has a zone.
    element : str
        total_cloud_cover, high_cloud_cover, convective_cloud_cover, cloud_type or cloud_top_height.
    seed : int
        A non-negative integer that chooses the weather.
    test : bool
        Mark the file as a test transmission (production status 1).

    Returns
    -------
    Synthetic
        The file, and the values that it holds.

    Raises
    ------
    ValueError
        If the time, the element or the seed is not valid.

    Examples
    --------
    >>> import jmafast
    >>> file = jmafast.testing.cloud(element="cloud_type")
    >>> jmafast.open(file.data)[0].values().shape
    (261, 265)
    """
    time = utc(time)
    check_seed(seed)
    if element not in _ELEMENTS:
        raise ValueError(f"element must be one of {', '.join(_ELEMENTS)}, not {element!r}")
    code, number, decimal_scale = _ELEMENTS[element]
    values = _invent(Weather(CLOUD, time, seed))[element]
    integers = np.rint(values * 10.0**decimal_scale).astype(np.uint8)
    # The lost scan lines lie south of Japan.
    lost = generator(seed, f"scan lines {time}").integers(180, 259)
    integers[lost : lost + 2] = _MISSING
    packed = simple(integers, 8, decimal_scale=decimal_scale, original_type=1)
    data = message(
        0,
        section1(time, significance=3, status=int(test), data_type=6),
        CLOUD.section3(),
        section4(6, number, cutoff=(0, 10), surface=_CLOUD_TOP),
        data_sections(packed),
    )
    filename = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_OBS_SAT_{code}_RDnwp_grib2.bin"
    return Synthetic(data, filename, [partial(_values, integers, decimal_scale)])


def _values(integers: Integers, decimal_scale: int) -> Floats:
    return np.where(integers == _MISSING, np.nan, integers * 10.0**-decimal_scale)


def _invent(weather: Weather) -> dict[str, Floats]:
    total, high, middle = weather.total_cloud, weather.high_cloud, weather.middle_cloud
    convective = np.minimum(40 * weather.rain, total)
    # Where each type occurs, its code and its usual top in metres; the first match wins.
    types = (
        (total < 0.5, 0, 0),  # clear
        (convective > 50, 1, 14000),  # cumulonimbus
        ((high > 90) & (middle > 90), 200, 11000),  # dense
        (high > 50, 201, 9000),  # high
        (middle > 50, 202, 5000),  # middle
        (total > 70, 204, 600),  # fog or stratus
        (total > 30, 3, 1500),  # stratocumulus
        (total > 0, 4, 2200),  # cumulus
    )
    conditions, codes, tops = zip(*types, strict=True)
    return {
        "total_cloud_cover": total,
        "high_cloud_cover": high,
        "convective_cloud_cover": convective,
        "cloud_type": np.select(conditions, codes).astype(np.float64),
        "cloud_top_height": np.select(conditions, tops) * (1 + 0.15 * np.tanh(weather.moisture)),
    }
