"""Fast reading of Japan Meteorological Agency GRIB2 products."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jmafast._limits import limits
from jmafast.errors import (
    FormatError,
    JmafastError,
    JmafastWarning,
    LimitError,
    SelectionError,
    Skipped,
    TestTransmissionWarning,
    UnsupportedError,
)
from jmafast.grib._catalogue import Product
from jmafast.grib._field import Field
from jmafast.grib._file import GribFile, open
from jmafast.grib._grid import Grid

__version__ = "0.1.0"

__all__ = [
    "Field",
    "FormatError",
    "GribFile",
    "Grid",
    "JmafastError",
    "JmafastWarning",
    "LimitError",
    "Product",
    "SelectionError",
    "Skipped",
    "TestTransmissionWarning",
    "UnsupportedError",
    "limits",
    "open",
    "testing",
]

if _TYPE_CHECKING:
    from jmafast import testing
else:
    # Loaded on first use, to keep `import jmafast` quick.
    _MODULES = ("testing",)

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"jmafast.{name}")
        raise AttributeError(f"module 'jmafast' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
