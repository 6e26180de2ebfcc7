"""Naming calendar periods as people do: "2022", and not its first and last minute."""

from datetime import datetime, timedelta, tzinfo

from jmafast._util.times import from_seconds

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_SEASONS = {3: "Spring", 6: "Summer", 9: "Autumn", 12: "Winter"}


def period_name(start: int, end: int, zone: tzinfo) -> str | None:
    """Name a span of whole days in a zone. Return None for any other span."""
    first, following = (from_seconds(each).astimezone(zone) for each in (start, end))
    if first.time() != following.time() or first >= following:
        return None
    days = f", days from {first:%H:%M}" if first.hour or first.minute else ""
    return f"{_span_name(first, following - timedelta(days=1))} ({zone}{days})"


def _span_name(first: datetime, last: datetime) -> str:
    """Name the days from `first` to `last`, both included."""
    month, last_month = (f"{_MONTHS[each.month - 1]} {each.year}" for each in (first, last))
    if first.day != 1 or (last + timedelta(days=1)).day != 1:
        if month != last_month:
            return f"{first.day} {month} – {last.day} {last_month}"
        return (
            f"{first.day} {month}" if first.day == last.day else f"{first.day}–{last.day} {month}"
        )
    months = 12 * (last.year - first.year) + last.month - first.month + 1
    years = str(first.year) if first.year == last.year else f"{first.year}–{last.year}"
    if first.month == 1 and last.month == 12:
        return years
    if months == 3 and first.month in _SEASONS:
        return f"{_SEASONS[first.month]} {years}"
    return month if months == 1 else f"{month} – {last_month}"
