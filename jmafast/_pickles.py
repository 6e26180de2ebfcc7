"""Opens pickles of format 1, which name private modules and classes of the first release.

An import hook supplies those modules. Nothing else in the package knows of them, except that
`testing._quantise`, `testing._synthetic` and `testing._cloud` must keep their classes.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from jmafast._util.public import PICKLE_FORMAT, Stored
from jmafast.errors import UnsupportedError

#: For each module that such a pickle can name, the module that now has its classes.
_MOVED = {
    "jmafast._limits": "jmafast._util.limits",
    "jmafast._points": "jmafast",
    "jmafast.batch._mosaic": "jmafast",
    "jmafast.batch._results": "jmafast",
    "jmafast.batch._stack": "jmafast",
    "jmafast.climate._base": "jmafast.climate.inputs.base",
    "jmafast.climate._builder": "jmafast.climate",
    "jmafast.climate._builder._build": "jmafast.climate",
    "jmafast.climate._download": "jmafast.climate.inputs.download",
    "jmafast.climate._nodes": "jmafast.climate",
    "jmafast.climate._weather": "jmafast.climate",
    "jmafast.export": "jmafast",
    "jmafast.export._convert": "jmafast",
    "jmafast.grib._axes": "jmafast._geometry.cells",
    "jmafast.grib._catalogue": "jmafast.grib.catalogue.parameters",
    "jmafast.grib._field": "jmafast",
    "jmafast.grib._file": "jmafast",
    "jmafast.grib._grid": "jmafast",
    "jmafast.grib._sources": "jmafast.grib.io.sources",
}


def _restored(version: int, kind: str, members: dict[str, Any], module: str = "jmafast") -> Any:
    if version != 1:
        raise UnsupportedError(f"this {kind} was pickled by a later jmafast (format {version})")
    made = object.__new__(getattr(import_module(module), kind))
    made.__setstate__((PICKLE_FORMAT, members))
    return made


def _field(version: int, source: str, octets: bytes, record: Any, first: int, quality: Any) -> Any:
    members = {"source": source, "octets": octets, "first": first, "records": (record, quality)}
    return _restored(version, "Field", members)


def _result(version: int, kind: type, members: dict[str, Any]) -> Any:
    return _restored(version, kind.__name__, members)


def _weather(version: int, members: dict[str, Any]) -> Any:
    return _restored(version, "Weather", members, "jmafast.climate")


#: For each old module, the function that its pickles name as `_restore`.
_RESTORERS: dict[str, Callable[..., Any]] = {
    "jmafast.grib._field": _field,
    "jmafast.batch._results": _result,
    "jmafast.climate._weather": _weather,
}


@cache
def _old_grid() -> type:
    from jmafast import Grid

    class OldGrid(Grid):
        """Reads the slots that format 1 stored, and then turns itself into a `Grid`."""

        __slots__ = ()

        def __setstate__(self, state: Any) -> None:
            old = state[1]
            members = {"section": old["_section"], "owner": old["_owner"].removesuffix(", ")}
            members |= {"kind": old["kind"], "axes": old["_axes"]}
            Stored.__setstate__(self, (PICKLE_FORMAT, members))
            self.__class__ = Grid  # type: ignore[assignment]

    return OldGrid


class _Importer:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if name == "_restore" and module.__name__ in _RESTORERS:
                return _RESTORERS[module.__name__]
            if name == "Grid":
                return _old_grid()
            return getattr(import_module(_MOVED[module.__name__]), name)

        module.__getattr__ = find  # type: ignore[method-assign]


sys.meta_path.append(_Importer())
