"""Opens what earlier releases pickled, which names private modules that have since moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Each module that a pickle of format 1 can name, and where its names are now.
_MOVED = {
    "jmafast._limits": "jmafast._util.limits",
    "jmafast._points": "jmafast._util.points",
    "jmafast.batch._mosaic": "jmafast.batch.mosaic",
    "jmafast.batch._results": "jmafast.batch.results",
    "jmafast.batch._stack": "jmafast.batch.stack",
    "jmafast.climate._base": "jmafast.climate.inputs.base",
    "jmafast.climate._builder": "jmafast.climate",
    "jmafast.climate._builder._build": "jmafast.climate",
    "jmafast.climate._download": "jmafast.climate.inputs.download",
    "jmafast.climate._nodes": "jmafast.climate",
    "jmafast.climate._weather": "jmafast.climate._results",
    "jmafast.export": "jmafast",
    "jmafast.export._convert": "jmafast",
    "jmafast.grib._axes": "jmafast.grib.grids.axes",
    "jmafast.grib._catalogue": "jmafast.grib.catalogue.parameters",
    "jmafast.grib._field": "jmafast.grib.field",
    "jmafast.grib._file": "jmafast",
    "jmafast.grib._grid": "jmafast",
    "jmafast.grib._sources": "jmafast.grib.io.sources",
}


class _Importer:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(_MOVED[module.__name__])
        module.__getattr__ = lambda name: getattr(new, name)  # type: ignore[method-assign]


sys.meta_path.append(_Importer())
