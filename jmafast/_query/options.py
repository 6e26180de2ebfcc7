"""Reading and checking the keyword arguments that every job over files shares."""

import warnings
from collections.abc import Mapping
from datetime import UTC
from typing import Any

from jmafast._index.selection import read_selection
from jmafast._index.versions import check_conflicts
from jmafast._parallel import Runner
from jmafast._sources.addresses import Access
from jmafast._statistics.completeness import check_min_share
from jmafast._transforms.derived import with_inputs
from jmafast._transforms.heights import read_height_correction
from jmafast._transforms.members import read_members
from jmafast._transforms.query import Query, Regridding
from jmafast._transforms.regridding import read_regridding
from jmafast._util.times import Step, as_seconds, as_zone, parse_time
from jmafast.errors import JmafastWarning
from jmafast.grib.catalogue.names import resolve_name
from jmafast.grib.raw import check_quality
from jmafast.grib.scan import check_errors


def read_options(given: Mapping[str, Any], several: bool = False) -> tuple[Query, Runner]:
    """Read a call's arguments, given by name. With `several`, `name` may be a list or None."""
    name, quality = given["name"], given["quality"]
    if not several and not isinstance(name, str):
        raise TypeError(f"name must be a field name such as 'snow_depth', not {name!r}")
    check_errors(given["errors"])
    check_conflicts(given["conflicts"])
    is_graded = several or "sunshine_duration" in with_inputs([resolve_name(name)])
    check_quality(quality or "any", "sunshine_duration" if is_graded else resolve_name(name))
    if given["runs"] not in (None, "latest"):
        way_out = "; jmafast.table keeps every run" if given["runs"] == "all" else ""
        raise ValueError(f"runs must be 'latest' or None, not {given['runs']!r}{way_out}")
    if given.get("units") not in (None, "stored", "customary"):
        raise ValueError(f"units must be 'stored' or 'customary', not {given['units']!r}")
    _warn_of_zones(given)
    selection, errors, include_test = read_selection(given), given["errors"], given["include_test"]
    query = Query(
        selection,
        errors,
        include_test,
        quality,
        given["runs"],
        bool(given["increments"]),
        given.get("units") or "stored",
        bool(given["amounts"]),
        read_length(given["rolling"], "rolling", "24h"),
        read_members(given["members"]),
        conflicts=given["conflicts"],
        every=read_length(given["every"], "every", "10min"),
        require_complete=bool(given["require_complete"]),
        height_correction=read_height_correction(given),
        regridding=_read_regridding(given),
    )
    access = Access(given["storage_options"], given["cache"])
    return query, Runner(given["threads"], given["executor"], given["progress"], access)


def _read_regridding(given: Mapping[str, Any]) -> Regridding | None:
    to_grid, min_share = given["to_grid"], given["min_share"]
    check_min_share(min_share)
    if to_grid is None and "period" in given:  # `aggregate` also applies the share to its periods
        min_share = None
    if to_grid is not None and given.get("with_quality"):
        raise ValueError(
            "a regridded cell has no quality number of its own; leave out with_quality or to_grid"
        )
    return read_regridding(to_grid, given["regrid"], min_share)


def read_length(length: Step | None, keyword: str, example: str) -> int:
    """Return a positive length of time in seconds, or 0 if none was given."""
    if length is None:
        return 0
    if isinstance(length, bool) or not 0 < (seconds := as_seconds(length, keyword)) < 2**40:
        raise ValueError(f"{keyword} must be a length of time such as {example!r}, not {length!r}")
    return seconds


def _warn_of_zones(given: Mapping[str, Any]) -> None:
    zone = as_zone(given.get("tz", UTC))
    for key in ("start", "end"):
        time = None if given[key] is None else parse_time(given[key])
        if time and not time.tzinfo and (local := time.replace(tzinfo=zone)).utcoffset():
            warnings.warn(
                f"{key} has no zone, so it is UTC, whatever tz is; give it one, as in "
                f"{key}={local.isoformat(timespec='minutes')!r}",
                JmafastWarning,
                stacklevel=4,
            )
