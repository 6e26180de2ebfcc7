"""When entries were issued: the modification time of the newest file that each is made from."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from jmafast._index.entries import Entries
from jmafast._index.index import within
from jmafast._model.cells import Cells
from jmafast._model.layers import UNKNOWN_ISSUE
from jmafast._util.arrays import Indices
from jmafast.grib.raw import RawField
from jmafast.grib.stored_tiles import StoredTiles
from jmafast.grib.table import FieldTable


def modification_time(source: str, modified: Mapping[str, int]) -> int:
    """Return the time of a file, or of the archive that holds a member, from `Index.modified`."""
    return modified.get(source) or modified.get(within(source, modified), UNKNOWN_ISSUE)


def issue_times(entries: Entries, modified: Mapping[str, int]) -> Indices:
    """Return the array for `Timing.issued`."""
    time_of = cache(lambda source: modification_time(source, modified))
    # One part is in many rolling totals. It is kept here, so that no other object gets its id.
    known: dict[int, tuple[Cells, int]] = {}

    def newest_in(cells: Cells) -> int:
        if isinstance(cells, RawField):
            return time_of(cells.source)
        if id(cells) not in known:
            known[id(cells)] = cells, newest_part(cells)
        return known[id(cells)][1]

    def newest_part(cells: Cells) -> int:
        parts = cells.parts()
        if isinstance(parts, StoredTiles):  # these tiles are all from one source
            return newest_in(parts[0])
        if isinstance(parts, FieldTable):
            return max(map(time_of, parts.column("source").tolist()), default=UNKNOWN_ISSUE)
        return max(map(newest_in, parts), default=UNKNOWN_ISSUE)

    if any(entries.made):
        return np.array([newest_in(cells) for cells in entries.cells()], np.int64)
    sources = entries.stored("source").tolist()
    return np.array([modification_time(name, modified) for name in sources], np.int64)
