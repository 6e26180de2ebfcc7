"""Sources that are already in memory or open: bytes, fields and opened files."""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, TypeAlias

from jmafast._sources.inputs import Sources, is_one_source
from jmafast._util.paths import StrPath
from jmafast._util.reading import Readable
from jmafast.grib.field import Field, raw_of

_One: TypeAlias = StrPath | Readable | bytes | bytearray | memoryview | Field
#: What the jobs over files take. A `GribFile` is an iterable of fields.
JobSources: TypeAlias = _One | Iterable[_One | Sequence[Field]]


class _NamedStream(io.BytesIO):
    def __init__(self, name: str, octets: bytes | bytearray | memoryview) -> None:
        super().__init__(octets)
        self.name = name


def as_streams(sources: JobSources) -> Sources:
    """Replace bytes with streams. Consecutive fields from one file become a single stream."""
    if is_one_source(sources) and not isinstance(sources, Field | bytes | bytearray | memoryview):
        return sources  # type: ignore[return-value]
    given: list[Any] = [sources] if is_one_source(sources) else list(sources)  # type: ignore[arg-type]
    if all(issubclass(kind, str | os.PathLike) for kind in set(map(type, given))):
        return given  # a long list of paths is not looked at one by one
    found: list[Any] = []
    for name, items in groupby(_flattened(given), _file_of):
        if name is not None:
            found.append(_NamedStream(name, b"".join(_messages(items))))
        else:
            found += map(_stream_if_bytes, items)
    return found


def _flattened(sources: list[Any]) -> Iterator[Any]:
    for each in sources:
        is_sequence = not is_one_source(each) and isinstance(each, Sequence)
        is_opened_file = is_sequence and all(isinstance(item, Field) for item in each)
        yield from each if is_opened_file else [each]


def _file_of(item: object) -> str | None:
    return item.source if isinstance(item, Field) else None


def _stream_if_bytes(item: object) -> object:
    return (
        _NamedStream("<bytes>", item) if isinstance(item, bytes | bytearray | memoryview) else item
    )


def _messages(fields: Iterable[Field]) -> Iterator[bytes]:
    """Yield a message for each field. A sunshine field brings its quality layer, once."""
    last_quality = None
    for field in fields:
        if type(field) is not Field:
            raise TypeError(
                f"{field!r} was computed from stored fields, and has no packed data of its own; "
                "give its files as the source"
            )
        raw = raw_of(field)
        if (message := raw.message()) != last_quality:
            yield message
        layer = raw.quality_layer()
        last_quality = layer.message() if layer else None
        if last_quality:
            yield last_quality
