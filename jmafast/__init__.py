"""Fast reading of Japan Meteorological Agency GRIB2 products."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jmafast._limits import limits
from jmafast.errors import (
    DownloadError,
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
    "Aggregate",
    "Converted",
    "DownloadError",
    "Field",
    "FormatError",
    "Frame",
    "GribFile",
    "Grid",
    "JmafastError",
    "JmafastWarning",
    "LimitError",
    "Mosaic",
    "Points",
    "Product",
    "SelectionError",
    "Series",
    "Skipped",
    "Stack",
    "Stream",
    "TestTransmissionWarning",
    "UnsupportedError",
    "aggregate",
    "climate",
    "convert",
    "extract",
    "jra3q",
    "limits",
    "mesh",
    "mosaic",
    "open",
    "read_points",
    "stack",
    "stream",
    "testing",
]

if _TYPE_CHECKING:
    from jmafast import climate, jra3q, mesh, testing
    from jmafast._points import Points, read_points
    from jmafast.batch._aggregate import aggregate
    from jmafast.batch._extract import extract
    from jmafast.batch._mosaic import Mosaic, mosaic
    from jmafast.batch._results import Aggregate, Series, Stack
    from jmafast.batch._stack import Frame, Stream, stack, stream
    from jmafast.export._convert import Converted, convert
else:
    # Loaded on first use, to keep `import jmafast` quick.
    _MODULES = ("climate", "jra3q", "mesh", "testing")
    _NAMES = {
        "_points": ("Points", "read_points"),
        "batch._aggregate": ("aggregate",),
        "batch._extract": ("extract",),
        "batch._mosaic": ("Mosaic", "mosaic"),
        "batch._results": ("Aggregate", "Series", "Stack"),
        "batch._stack": ("Frame", "Stream", "stack", "stream"),
        "export._convert": ("Converted", "convert"),
    }

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"jmafast.{name}")
        for module, names in _NAMES.items():
            if name in names:
                return getattr(_import_module(f"jmafast.{module}"), name)
        raise AttributeError(f"module 'jmafast' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
