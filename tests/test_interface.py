"""A program written for a release keeps working: the interface may grow, but never change."""

import json
from pathlib import Path

import pytest
from interface import interface

SNAPSHOTS = sorted((Path(__file__).parent / "stored").glob("*_interface.json"))
#: What the release took for a keyword of `**options` that was not given, where that is not None.
OPTION_DEFAULTS = {
    "include_test": False,
    "errors": "raise",
    "progress": False,
    "mode": "normal",
    "start_year": 2011,
    "end_year": 2020,
    "mode_separate": "Perez",
    "mode_elevation": "api",
    "disable_est": False,
    "snap_to_mesh": False,
    "legacy": False,
    "msm_file_dir": ".msm_cache",
    "offline": False,
}


def name_of(parameter):
    return parameter.removeprefix("**").partition("=")[0]


def keeps(old, new):
    """Whether one parameter still takes what it took. A required one may gain a default."""
    if old.startswith("**"):
        return new in (old, f"{name_of(old)}={OPTION_DEFAULTS.get(name_of(old))!r}")
    return new == old or name_of(new) == old


def parameter_breaks(old, new):
    positional = old[: [*old, "*"].index("*")]
    now = {name_of(each): each for each in new}
    if list(now)[: len(positional)] != list(map(name_of, positional)):
        yield "the positional parameters changed"
    for each in old:
        if each != "*" and not keeps(each, now.get(name_of(each), "")):
            yield f"{each} changed"
    for name in now.keys() - map(name_of, old) - {"*"}:
        if now[name] == name:
            yield f"{name} is new and has no default"


def breaks(old, new):
    """The ways in which the entry `new` fails a program that was written for `old`."""
    if "parameters" in old:
        yield from parameter_breaks(old["parameters"], new.get("parameters", []))
    for key in ("tuple", "values", "default"):
        if key in old and old[key] != new.get(key):
            yield f"{key} changed"
    if not set(old.get("bases", ())) <= set(new.get("bases", ())):
        yield "a base class is gone"
    if "choices" in new and not ("choices" in old and set(old["choices"]) <= set(new["choices"])):
        yield "a choice is gone"
    if new.get("required") and not old.get("required"):
        yield "it is now required"
    if old.get("repeatable") and not new.get("repeatable"):
        yield "it is no longer repeatable"


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.stem)
def test_the_released_interface_is_kept(snapshot):
    released, now = json.loads(snapshot.read_text()), interface()
    assert sorted(released.keys() - now.keys()) == []
    found = {name: list(breaks(released.get(name, {}), entry)) for name, entry in now.items()}
    # A new flag has no choices to lose, but breaks every old command line if it is required.
    commands = {name.rpartition(" ")[0] for name in released}
    required = {k for k, v in now.items() if v.get("required") and k.rpartition(" ")[0] in commands}
    found = {k: v for k, v in found.items() if v and (k in released or k in required)}
    assert found == {}


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        ("a b=1 * c=2 **errors", True),
        ("a=0 b=1 d=None * c=2 errors='raise' e=3", True),
        ("b=1 a * c=2 **errors", False),
        ("a * b=1 c=2 **errors", False),
        ("a b=2 * c=2 **errors", False),
        ("a b=1 * c=2", False),
        ("a b=1 * c=2 errors='skip'", False),
        ("a b=1 * c=2 d **errors", False),
    ],
)
def test_what_counts_as_a_break(new, compatible):
    old = ["a", "b=1", "*", "c=2", "**errors"]
    assert (not list(parameter_breaks(old, new.split()))) == compatible
