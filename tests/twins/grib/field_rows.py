"""What the table of fields says of a stream, worked out from the plain scan."""

from .octets import unsigned
from .records import seconds_at
from .scan import scan


def rows(stream, interval_at):
    """For each field: its grid, bitmap, data and time, and a value that ignores grid and date."""
    found = []
    for _, discipline, one, _, grid, four, five, bitmap, start, end in scan(stream):
        if bitmap and bitmap[0] >= 0:
            bitmap = stream[bitmap[0] : sum(bitmap)]
        stamp, at = seconds_at(one, 13), interval_at.get(unsigned(four, 8, 9))
        if at and stamp is not None and (until := seconds_at(four, at)) is not None:
            four = four[: at - 1], until - stamp, four[at + 6 :]
        header = discipline, one[5:9], one[11], one[20], four, five[9:11]
        found.append((grid, bitmap, stream[start:end], stamp, header))
    return found
