"""What a record reads from its sections."""

from datetime import UTC, datetime

from .octets import unsigned


def seconds_at(section, first):
    """The time in seven octets as seconds since 1970, or None if it is no time."""
    try:
        rest = section[first + 1 : first + 6]
        return datetime(unsigned(section, first, first + 1), *rest, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def properties(record):
    return {
        "centre": unsigned(record.section1, 6, 7),
        "is_test": unsigned(record.section1, 20) == 1,
        "reference_seconds": seconds_at(record.section1, 13),
        "product_template": unsigned(record.section4, 8, 9),
        "parameter": (record.discipline, *record.section4[9:11]),
        "packing_template": unsigned(record.section5, 10, 11),
    }


def content(stream, record):
    """What `detached` must keep: the headers, and the octets that the record points at."""
    bitmap = record.bitmap
    if bitmap and bitmap[0] >= 0:
        bitmap = stream[bitmap[0] : sum(bitmap)]
    return *record.members()[:7], bitmap, stream[record.data_start : record.data_end]
