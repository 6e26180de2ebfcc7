"""Type checkers and tools that read annotations or source work on the public interface."""

import inspect
import pickle
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from interface import is_ours, public

import jmafast


def definitions():
    """Yield each public class, function, method and property that has Python source."""
    for name, value in public():
        value = getattr(value, "fget", None) or getattr(value, "func", None) or value
        if (inspect.isclass(value) or inspect.isfunction(value)) and is_ours(value):
            yield pytest.param(value, id=name)


@pytest.mark.parametrize("value", list(definitions()))
def test_source_and_hints(value):
    assert value.__name__ in inspect.getsource(value)
    assert typing.get_type_hints(value).keys() >= inspect.get_annotations(value).keys()
    if inspect.isclass(value) and inspect.isfunction(value.__init__):
        assert not any(isinstance(x, str) for x in typing.get_type_hints(value.__init__).values())


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_class_pickles_by_its_public_path(protocol):
    pickled = pickle.dumps(jmafast.Aggregate, protocol)
    assert b"jmafast." not in pickled
    assert pickle.loads(pickled) is jmafast.Aggregate


def test_a_typed_program():
    pytest.importorskip("mypy")
    pytest.importorskip("distributed")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent"]
    root = Path(__file__).parents[1]
    done = subprocess.run(
        [*command, "tests/typed/program.py"], cwd=root, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
