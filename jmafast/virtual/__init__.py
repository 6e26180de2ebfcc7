"""Virtual Zarr: GRIB2 files read in place, as the chunks of Zarr arrays. Needs the `virtual` extra.

`jmafast.convert(sources, "refs.json")` writes kerchunk references, and `Parser` serves
VirtualiZarr. Zarr and numcodecs find the codec that decodes the chunks through entry points.
"""

from jmafast.virtual._parser import Parser

__all__ = ["Parser"]
