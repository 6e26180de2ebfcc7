"""What the loop over small files gives of one that holds nothing new."""

from .records import seconds_at
from .scan import scan


def entries(stream, parameter):
    """For each field of a (category, number): its reference time, section 5 and packed data."""
    return [
        (seconds_at(section1, 13), section5, stream[start:end])
        for _, _, section1, _, _, section4, section5, _, start, end in scan(stream)
        if tuple(section4[9:11]) == parameter
    ]
