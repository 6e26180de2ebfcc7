"""The fields of a stream of messages."""

from .octets import unsigned


def scan(stream):
    """For each field, the members of its `Record`."""
    found, start = [], stream.find(b"GRIB")
    while start >= 0:
        end = start + unsigned(stream[start : start + 16], 9, 16)
        at, sections, defined = start + 16, {}, None
        while at < end - 4:
            length, number = int.from_bytes(stream[at : at + 4]), stream[at + 4]
            sections[number] = stream[at : at + length]
            if number == 6:
                indicator = unsigned(sections[6], 6)  # code table 6.0
                if indicator < 254:
                    defined = (-1, indicator) if indicator else (at + 6, length - 6)
                bitmap = None if indicator == 255 else defined
            elif number == 7:
                headers = [sections.get(each) for each in range(1, 6)]
                found.append((len(found), stream[start + 6], *headers, bitmap, at + 5, at + length))
            at += length
        start = stream.find(b"GRIB", end)
    return found
