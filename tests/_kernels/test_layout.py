"""A kernel's name finds its twin and its tests."""

from pathlib import Path

import pytest

from jmafast import _kernels

TESTS = Path(__file__).resolve().parents[1]
# The stubs without a function belong to extensions that only other kernels call.
STUBS = [
    p for p in Path(_kernels.__file__).parent.glob("*/*.pyi") if "def " in p.read_text("utf-8")
]


@pytest.mark.parametrize("stub", sorted(STUBS), ids=lambda stub: f"{stub.parent.name}/{stub.stem}")
def test_a_kernel_has_a_twin_and_tests(stub):
    family, name = stub.parent.name, stub.stem
    assert (TESTS / "twins" / family / f"{name}.py").is_file()
    tests = (TESTS / "_kernels" / family / f"test_{name}.py").read_text("utf-8")
    assert f"from twins.{family} import {name} as twin" in tests
