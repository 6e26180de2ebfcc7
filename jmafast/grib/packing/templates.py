"""The registry of packings (code table 5.0)."""

from functools import cache
from importlib import import_module
from typing import NamedTuple, Protocol

from jmafast._util.arrays import Array, Floats, Indices
from jmafast.grib.packing.base import Cut, Data

SIMPLE, RUN_LENGTH = 0, 200


class Decoder(Protocol):
    """A packing's module. Bitmaps and scanning modes are dealt with before it is called.

    It may also have `unpack_whole`, a `Kernel` for `direct.py`.
    """

    def unpack(self, packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
        """Fill `out` with all values, or a window of them. `stream` advises bypassing the cache."""

    def take(self, packed: Data, indices: Indices, out: Floats) -> None:
        """Fill `out` with the values at ascending positions."""


class Packing(NamedTuple):
    #: `Field.packing`.
    name: str
    #: The module here that is a `Decoder`, or has one as `decoder`. It is loaded on first use.
    module: str | None = None


PACKINGS = {
    SIMPLE: Packing("simple", "simple"),
    2: Packing("complex", "complex"),
    3: Packing("complex_differenced", "complex"),
    4: Packing("ieee", "ieee"),
    40: Packing("jpeg2000", "jpeg2000"),
    41: Packing("png", "png"),
    42: Packing("ccsds", "ccsds"),
    RUN_LENGTH: Packing("run_length", "run_length"),
}


def packing_of(template: int) -> Packing:
    return PACKINGS.get(template) or Packing(f"template_{template}")


@cache
def decoder_of(template: int) -> Decoder | None:
    if (name := packing_of(template).module) is None:
        return None
    module = import_module(f"jmafast.grib.packing.{name}")
    decoder: Decoder = getattr(module, "decoder", module)
    return decoder
