"""Names from libraries that are optional or slow to import, for use in annotations only.

Importing this module imports none of the libraries. `typing.get_type_hints` imports one when it
meets its name, and gives `Any` if the library is not installed. A module that uses these names
needs `from __future__ import annotations`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, ForwardRef

__all__ = ["Axes", "Colormap", "Executor", "Figure", "pandas", "pyproj", "xarray"]

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas
    import pyproj
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
else:

    class _LazyModule:
        def __init__(self, name: str) -> None:
            self._name = name

        def __getattr__(self, attribute: str) -> Any:
            if attribute.startswith("_"):  # tools such as doctest probe every global for these
                raise AttributeError(attribute)
            try:
                return getattr(import_module(self._name), attribute)
            except ImportError:
                return Any

    pandas, pyproj, xarray = map(_LazyModule, ("pandas", "pyproj", "xarray"))
    Axes = ForwardRef("_LazyModule('matplotlib.axes').Axes", module=__name__)
    Colormap = ForwardRef("_LazyModule('matplotlib.colors').Colormap", module=__name__)
    Executor = ForwardRef("_LazyModule('concurrent.futures').Executor", module=__name__)
    Figure = ForwardRef("_LazyModule('matplotlib.figure').Figure", module=__name__)
