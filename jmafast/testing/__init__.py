"""Writers of synthetic JMA products: invented weather in the official layouts, at full size.

The encoders share no code with the reader, so that each checks the other. The same arguments
always give the same file. Every GRIB2 writer returns a `Synthetic` and takes:

time
    An aware datetime, a naive one meaning UTC, or an ISO 8601 string.
seed
    A non-negative integer that chooses the weather.
test
    Whether to mark the file as a test transmission (production status 1).

A `window` is ``(first_row, first_column, rows, columns)``, counted from the north-west corner of
the full grid. It holds the same weather as that part of the full file.

>>> file = sunshine("2024-03-26T03:00", window=(1400, 1700, 120, 80))
>>> file.filename
'Z__C_RJTD_20240326030000_OBS_GPV_Rjp_Ggis1km_Pds60_A202403260300_grib2.bin'
>>> [field.shape for field in file.values]
[(120, 80), (120, 80)]
"""

from ._base_data import base_data
from ._cloud import cloud
from ._jra3q import jra3q
from ._msm import msm
from ._snow import snow_depth, snowfall
from ._sunshine import sunshine
from ._synthetic import Synthetic

__all__ = ["Synthetic", "base_data", "cloud", "jra3q", "msm", "snow_depth", "snowfall", "sunshine"]
