"""The errors for fields that want the same time in one series. Each names the way out."""

from jmafast._index.entries import Entry
from jmafast._index.versions import conflict
from jmafast._util.times import length_text, time_text
from jmafast._util.wording import with_facts
from jmafast.errors import SelectionError

_LATEST = "runs='latest' takes each time from the newest run"


def overlap(one: Entry, other: Entry) -> SelectionError:
    """Return the error for a sum of two intervals that share some time."""
    spans = (f"{e.source} ({time_text(e.start)} to {time_text(e.end)})" for e in (one, other))
    way_out = "leave one of them out of the sources, or take how='max'"
    if one.quantity.is_rolling:
        way_out = "leave rolling out, or take how='max' of the rolling totals"
    elif one.key.duration != other.key.duration and one.end <= one.reference:
        way_out = _by_duration(one, other)
    elif one.reference < other.reference and one.end > one.reference:
        way_out = f"{_LATEST}, or choose with step="
    elif one.end % 3600 or other.end % 3600:
        way_out = "keep the fields on the hour with minute=0, or choose with step="
    elif one.reference == other.reference:
        first, length = (one.end - one.reference) / 3600, (one.end - one.start) / 3600
        way_out = f"choose steps {length:g} hours apart, as in step=[{first:g}, {first + length:g}]"
    error = SelectionError(
        f"{' and '.join(spans)} overlap, so a sum would count that time twice; {way_out}"
    )
    return with_facts(error, code="overlap", source=other.source)


def _by_duration(one: Entry, other: Entry) -> str:
    return "choose with " + " or ".join(
        f"duration={length_text(e.end - e.start)!r}" for e in (one, other)
    )


def collision(one: Entry, other: Entry) -> SelectionError:
    """Return the error for two fields of one series that have the same valid time."""
    if one.reference != other.reference:
        near, far = sorted((entry.end - entry.reference) / 3600 for entry in (one, other))
        way_out = f"they are forecasts {near:g} and {far:g} hours ahead, so choose with step="
        way_out += f"; or {_LATEST}"
    elif one.start != other.start:
        way_out = _by_duration(one, other)
    elif one.key.series != other.key.series:
        way_out = "select one product or data_type"
    else:
        return conflict(one, other)
    return SelectionError(
        f"{one.source} and {other.source} hold different {one.key.name!r} fields for "
        f"{time_text(one.end)}; {way_out}"
    )
