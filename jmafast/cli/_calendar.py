"""The flags that divide time into periods, for every command that takes statistics over time."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from jmafast._statistics.daily import DAILY_NAMES
from jmafast._statistics.periods import PERIODS, read_period


class _PeriodChoices:
    """Lists the names of periods, and also accepts any length that divides a day."""

    def __iter__(self) -> Iterator[str]:
        return iter([*PERIODS, "3h", "all"])

    def __contains__(self, text: str) -> bool:
        with suppress(ValueError):
            return text == "all" or read_period(text) is not None
        return False


def add_calendar_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("calendar").add_argument
    about = "3h stands for any length that divides a day; default: all"
    add("--period", choices=_PeriodChoices(), default="all", help=about)
    add("--day-start", metavar="HH:MM", help="when each day begins in --tz; default: 00:00")
    add("--year-start", type=int, default=1, metavar="MONTH", help="8 for JMA's snow year")
    add("--daily", choices=DAILY_NAMES, help="first reduce each day with this statistic")
    about = "right: an instant at 24:00 belongs to the day that ends, as in JMA's statistics"
    add("--closed", choices=["left", "right"], default="left", help=about)


def calendar_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords `period`, `tz`, `day_start`, `year_start`, `closed` and `daily`."""
    keys = "tz", "day_start", "year_start", "closed", "daily"
    options = {key: getattr(arguments, key) for key in keys}
    return options | {"period": None if arguments.period == "all" else arguments.period}
