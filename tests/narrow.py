"""Imitates NumPy 1 on Windows, where Python's integers become 32 bits wide if they fit."""

import sys
from types import ModuleType

import numpy as np

# The position of the dtype argument in each function that creates arrays.
_MAKERS = {"arange": 3, "array": 1, "asarray": 1, "ascontiguousarray": 1, "full": 2}


def _is_python(value):
    if isinstance(value, list | tuple):
        return all(map(_is_python, value))
    return isinstance(value, int | range)


def _narrowed(name):
    def make(*arguments, **keywords):
        made = getattr(np, name)(*arguments, **keywords)
        is_default = len(arguments) <= _MAKERS[name] and keywords.get("dtype") is None
        given = arguments[1:] if name == "full" else arguments
        if is_default and made.dtype == np.int64 and (name == "arange" or _is_python(given)):
            narrow = made.astype(np.int32)
            return narrow if (narrow == made).all() else made
        return made

    return make


def narrow_integers(monkeypatch):
    """Replace `np` with the imitation in every jmafast module that has been imported."""
    library = ModuleType("numpy")
    vars(library).update(vars(np), **{name: _narrowed(name) for name in _MAKERS})
    for name, module in list(sys.modules.items()):
        if name.startswith("jmafast") and vars(module).get("np") is np:
            monkeypatch.setattr(module, "np", library)
