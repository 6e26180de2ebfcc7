"""The paragraphs that the docstrings of all jobs over files share."""

from collections.abc import Callable
from typing import Any, TypeVar

from jmafast._model.attributes import ATTRIBUTES

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = {
    "{sources}": """\
sources : path, binary file, bytes, Field, GribFile, or an iterable of these
    Files, archives, index files, folders, globs, URLs and streams. Folders are searched to any
    depth.""",
    "{selection}": "".join(f"{name} : {each.manual}\n" for name, each in ATTRIBUTES.items())
    + """\
    In all of these keywords, "none" selects the fields that have no such value.
step : float, timedelta or a list of these, optional
    The time since the reference time: hours, or a text such as "30min".""",
    "{options}": """\
minute : int, optional
    Keep the fields that are valid at this many minutes past the hour.
start, end : datetime, datetime64 or str, optional
    Keep the intervals within these times, and the instants from `start` up to but not
    including `end`. A time without a zone is UTC, and a date is the midnight that begins it.
every : str, number or timedelta, optional
    The expected time step, such as "10min". By default the step is inferred from the fields.
require_complete : bool
    Raise `IncompleteError`, and write nothing, if an expected time has no field.
runs : {"latest"}, optional
    Where forecast runs overlap, take each time from the newest that has it.
increments : bool
    Turn totals and means that run on from one start into those of each step.
members : str, optional
    Take a statistic across an ensemble, such as "mean", "std", "p90" or "share_at_least_30". It
    comes after `rolling` and `units`. Times that lack members are listed in `skipped`.
amounts : bool
    Turn a rate into the amount over its interval: mm/h into mm, and W/m² into J/m².
rolling : str, number or timedelta, optional
    Make each time the total of this long, such as "24h". A total that lacks a value is NaN.
    `start`, `minute` and `step` choose the ends of the totals.
units : {"stored", "customary"}
    "customary" gives °C, hPa, mm/h, cm of snow, hours of sunshine, and MJ/m² for radiation over
    an interval.
to_grid : {"mesh1km", "mesh5km"} or Grid, optional
    Put every field on a JIS mesh over Japan, on another field's grid, or on a `Grid.regular`.
regrid : {"conservative", "bilinear", "nearest", "max"}, optional
    By default amounts and rates are conserved, classes and angles take the nearest cell, and all
    else is bilinear.
min_share : float, optional
    The share of a cell of `to_grid` that must have had values, from 0 to 1. By default any part
    will do, but "bilinear" needs all its neighbours. `aggregate` also asks this share of the
    values that each period expects, with or without `to_grid`: JMA's rule is 0.8.
quality : str, optional
    The worst class of sunshine to keep, or "any". The default is JMA's advice: "insufficient"
    for sums, and "slightly_suspect" otherwise.
include_test : bool
    Keep test transmissions, which are otherwise skipped with a warning.
height_correction : bool
    Correct MSM's temperature, pressure and humidity from the model's terrain to each point's
    `elevation`, or with ``to_grid="mesh1km"`` to each mesh's mean height.
errors : {"raise", "skip"}
    "skip" leaves out bad files, warns, and lists them in the result's `skipped`.
conflicts : {"raise", "newest"}
    Of two versions of a field, "newest" takes the one in the file that was modified later, or the
    later one within a file, and lists the other in `skipped`.
threads : int, optional
    The default is the number of CPUs available.
executor : concurrent.futures.Executor or distributed.Client, optional
    Its workers must see the files under the same paths.
progress : bool or callable
    True for a bar, or a function of (done, total), which counts files and then fields.""",
    "{calendar}": """\
period : str, optional
    "hour", "day", "pentad", "dekad", "month", "season", "year", or a length that divides a day,
    such as "3h". The default takes all as one. An interval belongs to the period that it covers.
tz : str or tzinfo
    The zone of the periods: "UTC", "JST", an IANA name, or an offset such as "+09:00".
day_start : str, number or time, optional
    The time of day at which every period begins, such as "09:00". The default is midnight.
year_start : int
    The month with which a year begins: 8 for JMA's snow year, 4 for the fiscal year.
closed : {"left", "right"}
    With "right", an instant at 24:00 belongs to the day that ends, as in JMA's statistics.
    `start` then leaves its own instant out, and `end` keeps its own.""",
    "{access}": """\
storage_options : dict, optional
    For the fsspec file system of sources that are URLs: a login, an endpoint, headers.
cache : path, optional
    A folder that keeps the files fetched from URLs, for later calls.""",
    "{raises}": """\
SelectionError
    If no field is found, or the fields are not one series. It says how to choose.
FormatError
    If a file is damaged.
LimitError
    If the result cannot fit in memory.""",
}
_SHARED["{options}"] += "\n" + _SHARED["{access}"]


def documented(function: F) -> F:
    """Writes the shared paragraphs into a docstring, in place of their marks."""
    for line in (function.__doc__ or "").splitlines():
        if text := _SHARED.get(line.strip()):
            margin = line.removesuffix(line.lstrip())
            function.__doc__ = (function.__doc__ or "").replace(
                line, margin + text.replace("\n", "\n" + margin)
            )
    return function
