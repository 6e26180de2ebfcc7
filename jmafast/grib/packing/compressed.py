"""The shared decoder of templates 5.40, 5.41 and 5.42, which compress simple packing's integers.

A codec cannot decode part of a field. So the integers are decompressed once for each `Packed`,
widened to whole octets, and then read as simple packing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jmafast import _kernels
from jmafast._kernels.grib import simple as kernel
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.extras import require
from jmafast.errors import FormatError
from jmafast.grib.packing.base import Cut, Data, check
from jmafast.grib.sections import octets

_MAX_BITS = 32


class Compressed:
    """The decoder of a packing whose section 5 has `length` octets.

    `expand` decompresses the data. It returns either unsigned integers in any byte order, or one
    row of big-endian octets for each integer.
    """

    def __init__(self, length: int, expand: Callable[[Data], Array]) -> None:
        self._length, self._expand = length, expand

    def unpack(self, packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
        check(kernel.unpack(*self._as_simple(packed), out, _kernels.SIMD, -1, cut))

    def take(self, packed: Data, indices: Indices, out: Floats) -> None:
        check(kernel.take(*self._as_simple(packed), indices, out, -1))

    def _as_simple(self, packed: Data) -> tuple[bytes, Array]:
        """Return the section 5 and the data of the equivalent field in simple packing."""
        if packed.expanded is None:
            section5 = packed.section5
            octets.require(section5, self._length, packed.template)
            if (width := section5[19]) > _MAX_BITS:  # octet 20
                raise FormatError(f"section 5: {width} bits a value are more than {_MAX_BITS}")
            data, width = np.empty(0, np.uint8), width if packed.count else 0
            if width:  # a constant field has no stream
                found = self._expand(packed)
                found = np.ascontiguousarray(found, found.dtype.newbyteorder(">"))
                data, width = found.reshape(-1).view(np.uint8), 8 * found.nbytes // packed.count
            packed.expanded = section5[:19] + bytes([width, 0]), data
        return packed.expanded


def run_codec(name: str, title: str, data: object, **options: object) -> Any:
    """Call the imagecodecs function `name`. An error message calls the format `title`."""
    decode = getattr(require("imagecodecs", "codecs"), name)
    try:
        return decode(data, **options)
    except (RuntimeError, ValueError) as error:
        raise FormatError(f"section 7: the {title} stream is damaged ({error})") from None


def check_size(title: str, rows: int, columns: int, count: int) -> None:
    if min(rows, columns) < 1 or rows * columns != count:
        raise FormatError(
            f"section 7: a {title} image of {rows} x {columns} is not section 5's {count} values"
        )
