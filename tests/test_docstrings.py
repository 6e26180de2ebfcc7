"""The examples in the public docstrings run, and print what they say."""

import doctest
import inspect
import sys
from functools import cached_property

import pytest
from interface import is_ours, public

import jmafast


def documented():
    """Each docstring with an example, once, under the first public name that leads to it."""
    found = {}
    for name, value in [("jmafast", jmafast), *public()]:
        # A plain attribute, such as a number, would give the docstring of its type.
        kinds = inspect.isroutine, inspect.isclass, inspect.ismodule
        has_own = isinstance(value, property | cached_property) or any(f(value) for f in kinds)
        if (has_own or is_ours(type(value))) and ">>>" in (value.__doc__ or ""):
            found.setdefault(value.__doc__, pytest.param(name, value, id=name))
    return list(found.values())


@pytest.fixture(autouse=True)
def _sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in type(jmafast.limits).__slots__:  # so that an example may change one
        monkeypatch.setattr(jmafast.limits, name, getattr(jmafast.limits, name))
    if matplotlib := sys.modules.get("matplotlib"):  # it reads the variable only on import
        matplotlib.use("agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.filterwarnings("ignore::jmafast.JmafastWarning")
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import
@pytest.mark.parametrize(("name", "value"), documented())
def test_example(name, value):
    # An example imports what it needs, except that a module's may use the module's own names.
    names = dict(vars(value)) if inspect.ismodule(value) else {"__name__": "__main__"}
    test = doctest.DocTestParser().get_doctest(value.__doc__, names, name, None, 0)
    flags, report = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    results = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    assert not results.failed, "".join(report)
    assert results.attempted
