"""The keyword arguments that every job over files shares: their meaning, and their manual."""

from collections.abc import Callable, Mapping
from textwrap import indent
from typing import Any, TypeVar

from jmafast._index.index import Query
from jmafast._index.selection import read_selection
from jmafast._util.parallel import Runner
from jmafast.grib.raw import check_quality
from jmafast.grib.scan import check_errors

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = {
    "{sources}": """\
sources : path or iterable of paths
    Files, folders and globs. Folders are searched to any depth.""",
    "{selection}": """\
level : float, optional
    In the field's `level_units`: hPa on isobaric surfaces, m above ground.
level_type : str, optional
    Such as "isobaric" or "height_above_ground".
member : int, optional
    The ensemble member: 0 for the control.
step : float, timedelta or a list of these, optional
    The time since the reference time; a number is hours.""",
    "{options}": """\
minute : int, optional
    Keep the fields that are valid at this many minutes past the hour.
start, end : datetime, datetime64 or str, optional
    Keep the intervals within these times, and the instants from `start` up to but not
    including `end`. A time without a zone is UTC.
quality : str, optional
    The worst class of sunshine to keep, or "any". The default is JMA's advice: "insufficient"
    for sums, and "slightly_suspect" otherwise.
include_test : bool
    Keep test transmissions, which are otherwise skipped with a warning.
errors : {"raise", "skip"}
    "skip" leaves out bad files, warns, and lists them in the result's `skipped`.
threads : int, optional
    The default is the number of CPUs available.
executor : concurrent.futures.Executor or distributed.Client, optional
    Its workers must see the files under the same paths.
progress : bool or callable
    True for a bar, or a function of (done, total), which counts files and then fields.""",
    "{raises}": """\
SelectionError
    If no field is found, or the fields are not one series. It says how to choose.
FormatError
    If a file is damaged.
LimitError
    If the result cannot fit in memory.""",
}


def documented(function: F) -> F:
    """Writes the shared paragraphs into a docstring, in place of their marks."""
    for line in (function.__doc__ or "").splitlines():
        if text := _SHARED.get(line.strip()):
            margin = line.removesuffix(line.lstrip())
            function.__doc__ = (function.__doc__ or "").replace(line, indent(text, margin))
    return function


def read_options(given: Mapping[str, Any], several: bool = False) -> tuple[Query, Runner]:
    """`given` is a call's arguments by name. With `several`, its `name` may be a list or None."""
    name, quality = given["name"], given["quality"]
    if not several and not isinstance(name, str):
        raise TypeError(f"name must be a field name such as 'snow_depth', not {name!r}")
    check_errors(given["errors"])
    check_quality(quality or "any", "sunshine_duration" if several else name)
    query = Query(read_selection(given), given["errors"], given["include_test"], quality)
    return query, Runner(given["threads"], given["executor"], given["progress"])
