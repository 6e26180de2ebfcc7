"""Imports of the optional libraries."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import an optional module. If it is absent, the error names the extra to install."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {error.name or module}, which comes with jmafast's '{extra}' extra: "
            f"in a clone, pip install '.[{extra}]'",
            name=error.name,
        ) from None
