"""Encodes numbers and sections in GRIB2's binary form."""


def unsigned(value: int | None, octets: int) -> bytes:
    """Encode a big-endian integer. None means missing, and is written with all bits set."""
    if value is None:
        return b"\xff" * octets
    if not 0 <= value < 1 << 8 * octets:
        raise ValueError(f"{value} does not fit in {octets} unsigned octet(s)")
    return int(value).to_bytes(octets, "big")


def signed(value: int | None, octets: int) -> bytes:
    """Encode an integer as sign and magnitude; None is missing."""
    if value is None:
        return unsigned(None, octets)
    magnitude, sign = abs(int(value)), 1 << (8 * octets - 1)
    if magnitude >= sign:
        raise ValueError(f"{value} does not fit in {octets} signed octet(s)")
    return unsigned(magnitude | sign if value < 0 else magnitude, octets)


def section(number: int, *parts: bytes) -> bytes:
    """Put the length (octets 1-4) and the number (octet 5) before a section's content."""
    return b"".join((unsigned(5 + sum(map(len, parts)), 4), unsigned(number, 1), *parts))
