"""The rules of time: nothing counts twice, and a series has one field for each valid time."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from operator import itemgetter

import numpy as np

from jmafast._index.index import Index
from jmafast._index.key import Entry, keys_of
from jmafast._index.selection import choices
from jmafast._util.arrays import Times
from jmafast._util.times import as_times, time_text
from jmafast.errors import SelectionError, Skipped


def without_repeats(entries: Iterable[Entry], notes: list[Skipped]) -> Iterator[Entry]:
    """A field delivered twice counts once. Two that differ, from two files, are refused."""
    seen: dict[object, Entry] = {}
    for entry in entries:
        first = seen.setdefault(entry[:4], entry)
        if first is entry:
            yield entry
        elif first.field.is_same_as(entry.field):
            reason = f"the same field for {time_text(entry.end)} as in {first.source}"
            notes.append(Skipped(entry.source, f"{entry.source}: {reason}"))
        elif first.source == entry.source:  # told apart by something that we do not read
            yield entry
        else:
            raise _collision(first, entry)


def one_series(index: Index, name: str) -> list[Entry]:
    """The entries in order of valid time, if they are one series with one field for each."""
    if not index.entries:
        raise index.lacking([name])
    series = {key.series: entry for key, entry in keys_of(index.entries).items()}
    fields = [entry.header() for entry in series.values()]
    if len(series) > 1:
        raise SelectionError(
            f"{name!r} names {len(series)} series in these files; choose by "
            + choices(fields, by_time=False)
        )
    _ = fields[0].valid_time  # an unknown template has none, and says so
    entries = sorted(index.entries, key=itemgetter(0))
    if len({entry.end for entry in entries}) < len(entries):
        entries = list(without_repeats(entries, index.notes))
        for one, other in pairwise(entries):
            if one.end == other.end:
                raise _collision(one, other)
    return entries


def _collision(one: Entry, other: Entry) -> SelectionError:
    way_out = "leave one of them out of the sources"
    if one.reference != other.reference:
        near, far = sorted((entry.end - entry.reference) / 3600 for entry in (one, other))
        way_out = f"they are forecasts {near:g} and {far:g} hours ahead, so choose with step="
    elif one.source == other.source and one.key.grid != other.key.grid:
        way_out = "tiles are joined by jmafast.mosaic, `jmafast convert` and the xarray backend"
    return SelectionError(
        f"{one.source} and {other.source} hold different {one.key.name!r} fields for "
        f"{time_text(one.end)}; {way_out}"
    )


def missing_times(entries: list[Entry], spans: Iterable[tuple[int, int]] = ()) -> Times:
    """The valid times at which the series' time step expects a field, and there is none.

    They are sought between the first and last field, or over the `spans` if those are wider.
    """
    ends = np.array([entry.end for entry in entries])
    length = min(entry.end - entry.start for entry in entries)
    gaps = np.diff(ends)
    step = min([*([length] if length else []), *([gaps.min()] if len(gaps) else [])] or [0])
    if not step or (step >= 28 * 86400 and len(set(gaps)) > 1):  # months are no time step
        return as_times([])
    first, last = ends[0], ends[-1]
    for start, end in spans:
        first, last = min(first, start + length), max(last, end if length else end - 1)
    first += (ends[0] - first) % step
    if (last - first) // step > 10**7:  # nor are a few seconds
        return as_times([])
    expected = np.arange(first, last + 1, step)
    return expected[~np.isin(expected, ends)].astype("datetime64[s]")
