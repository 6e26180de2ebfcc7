"""Reports the data that follows the end of an archive or of a compressed stream."""

import re

from jmafast._sources.signatures import container
from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError
from jmafast.grib.io.sources import NotGribError

#: The number of octets at the start of a trailer that decide how it is reported.
EXAMINED_BYTES = 2**16
# The marks of a GRIB message, a tar header, a zip member and a bzip2 block.
_DATA_MARK = re.compile(rb"GRIB...[\1\2]|ustar[\0 ]|PK\x03\x04|1AY&SY", re.DOTALL)


def check_padding(source: str, size: int) -> None:
    """Refuse more padding than a real file has, because a stream of it may have no end."""
    if size >= max(limits.decompressed_bytes, 2**20):
        raise exceeded(source, "too many bytes that are not GRIB2", "decompressed_bytes")


def trailer_error(source: str, kind: str, offset: int, head: bytes) -> tuple[str, FormatError]:
    """Return a member name for the trailer that begins with `head`, and the error to report.

    A trailer that may hold fields counts as damage. Any other is only listed, with a warning.
    """
    member = f"from byte {offset}"
    problem = f"{source}: the {kind} data ends before byte {offset}, and what follows was not read"
    if container(head) or _DATA_MARK.search(head):
        return member, FormatError(
            f"{problem}, though it looks like more data. The file is damaged, or files of "
            "different kinds were joined; give those separately, or give errors='skip'"
        )
    return member, NotGribError(f"{problem}; it begins with {head[:16]!r}")
