"""Describes the public interface as plain data. `python tests/interface.py` prints it as JSON."""

import argparse
import dataclasses
import inspect
import json
import typing
from importlib import import_module

from jmafast import cli

MODULES = [
    "jmafast",
    "jmafast.cli",
    "jmafast.climate",
    "jmafast.errors",
    "jmafast.jra3q",
    "jmafast.mesh",
    "jmafast.testing",
    "jmafast.virtual",
]
COMMANDS = list(cli._COMMANDS)
PROTOCOLS = ["__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"]


def parameters(function):
    """Return a list such as ["path", "*", "errors='raise'"].

    Each key of a typed `**options` is listed as "**name".
    """
    found = []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind >= each.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        if each.kind == each.VAR_KEYWORD:
            hint = each.annotation
            (options,) = typing.get_args(
                eval(hint, vars(inspect.getmodule(function))) if isinstance(hint, str) else hint
            )
            found += [f"**{key}" for key in options.__annotations__]
        else:
            found.append(name if each.default is each.empty else f"{name}={each.default!r}")
    return found


def members(kind):
    """Return the public attributes of a class, except those inherited from Python's own types."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOLS)


def is_ours(kind):
    return kind.__module__.partition(".")[0] == "jmafast"


def public():
    """Yield each public name with its object, followed by its members if it has a class of ours."""
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            kind = value if inspect.isclass(value) else type(value)
            for member in members(kind) if is_ours(kind) else ():
                yield f"{module.__name__}.{name}.{member}", getattr(kind, member, None)


def describe(name, value):
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1]]
        if issubclass(value, BaseException):
            return {"bases": bases}
        return {"tuple": list(value._fields)} if issubclass(value, tuple) else {}
    if inspect.isfunction(value) and not name.endswith("__"):
        return {"parameters": parameters(value)}
    return {}


def flags(command):
    """Yield each spelling of each flag. Positional arguments are named "#0", "#1" and so on."""
    (commands,) = (
        action
        for action in cli._parser(command)._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    actions = commands.choices[command]._actions
    positional = [action for action in actions if not action.option_strings]
    for action in actions:
        for flag in action.option_strings or [f"#{positional.index(action)}"]:
            found = {"values": 1 if action.nargs is None else action.nargs}
            found["default"] = str(action.default)
            if action.choices:
                found["choices"] = list(action.choices)
            if action.required:
                found["required"] = True
            if isinstance(action, argparse._AppendAction):
                found["repeatable"] = True
            yield f"jmafast {command} {flag}", found


def interface():
    found = {name: describe(name, value) for name, value in public()}
    return found | {name: flag for command in COMMANDS for name, flag in flags(command)}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
