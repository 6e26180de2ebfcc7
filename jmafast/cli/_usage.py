"""The parser of one command, which refuses arguments that the command would otherwise drop."""

import argparse
import re
from collections.abc import Iterable
from typing import Any

# These flags choose neither data nor a statistic, so a later one overrides an earlier one.
_LAST_ONE_WINS = {"--threads", "--log", "--cache", "--title", "--cmap", "--vmin", "--vmax"}

_TIME_FLAGS = {"--start", "--end", "--time"}


class StoreOnce(argparse.Action):
    """Store a flag's value, and refuse a second, different value. A parser is used only once."""

    was_given = False

    def __call__(self, parser: Any, arguments: Any, value: Any, flag: str | None = None) -> None:
        is_changed = self.was_given and getattr(arguments, self.dest) != value
        if is_changed and _LAST_ONE_WINS.isdisjoint(self.option_strings):
            if self.dest == "name":
                parser.error(f"{flag} takes one field here; `extract` and `convert` take several")
            parser.error(
                f"{flag} was given more than once, with different values; "
                "give it once, and run the command again for each other value"
            )
        self.was_given = True
        setattr(arguments, self.dest, value)


class AppendOverDefault(argparse.Action):
    """Collects a repeated flag in a list, which takes the place of the default."""

    def __call__(self, parser: Any, arguments: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(arguments, self.dest)
        setattr(arguments, self.dest, [*earlier, value] if isinstance(earlier, list) else [value])


def _with_times_joined(words: Iterable[str]) -> list[str]:
    """Turn "--start -6h" into "--start=-6h", because argparse would take "-6h" for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _TIME_FLAGS and re.match(r"-\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


class CommandParser(argparse.ArgumentParser):
    """A parser that uses `StoreOnce` for every argument without another action."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for action_name in (None, "store"):
            self.register("action", action_name, StoreOnce)

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """Refuse unknown arguments here, because the main parser would print its own usage."""
        arguments, unknown = super().parse_known_args(args and _with_times_joined(args), namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return arguments, unknown
