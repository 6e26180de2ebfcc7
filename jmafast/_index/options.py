"""The keyword arguments that every job over files shares: their meaning, and their manual."""

from collections.abc import Mapping
from typing import Any

from jmafast._index.index import Query
from jmafast._index.selection import read_selection
from jmafast._util.parallel import Runner
from jmafast.grib.raw import check_quality
from jmafast.grib.scan import check_errors


def read_options(given: Mapping[str, Any], several: bool = False) -> tuple[Query, Runner]:
    """`given` is a call's arguments by name. With `several`, its `name` may be a list or None."""
    name, quality = given["name"], given["quality"]
    if not several and not isinstance(name, str):
        raise TypeError(f"name must be a field name such as 'snow_depth', not {name!r}")
    check_errors(given["errors"])
    check_quality(quality or "any", "sunshine_duration" if several else name)
    query = Query(read_selection(given), given["errors"], given["include_test"], quality)
    return query, Runner(given["threads"], given["executor"], given["progress"])
