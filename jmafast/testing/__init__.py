"""Writers of synthetic JMA products: invented weather in the official layouts, at full size.

The encoders share no code with the reader, so that each checks the other. The same arguments
always give the same file, and a `window` holds the same weather as that part of the full file.
"""

from ._base_data import base_data
from ._cloud import cloud
from ._gsm import gsm
from ._jra3q import jra3q
from ._lfm import lfm
from ._msm import msm
from ._snow import snow_depth, snowfall
from ._sunshine import sunshine
from ._synthetic import Synthetic

__all__ = [
    "Synthetic",
    "base_data",
    "cloud",
    "gsm",
    "jra3q",
    "lfm",
    "msm",
    "snow_depth",
    "snowfall",
    "sunshine",
]
