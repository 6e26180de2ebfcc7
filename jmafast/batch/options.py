"""The keyword arguments that all batch calls share."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import TypedDict

from jmafast._index.scan import Errors, check_errors
from jmafast._index.selection import Step, Time
from jmafast._util.parallel import Progress, Runner
from jmafast.grib.field import Quality


class Options(TypedDict, total=False):
    #: As in `GribFile.select`. `step` may also list several.
    level: float | None
    level_type: str | None
    member: int | None
    step: Step | Iterable[Step] | None
    #: Keep the fields stamped this many minutes past the hour.
    minute: int | None
    #: Keep the intervals within these times, and the instants from `start` up to `end`.
    start: Time | None
    end: Time | None
    #: The worst sunshine class accepted. None is JMA's advice for the call.
    quality: Quality | None
    include_test: bool
    errors: Errors
    threads: int | None
    executor: Executor | None
    progress: Progress


def runner_for(options: Options) -> Runner:
    """Checks the options too, since this is the first thing that each call does with them."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"unexpected keyword argument {min(unknown)!r}; "
            f"the batch options are {', '.join(Options.__annotations__)}"
        )
    check_errors(options.get("errors", "raise"))
    return Runner(options.get("threads"), options.get("executor"), options.get("progress", False))
