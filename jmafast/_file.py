"""`jmafast.open`, and the list of fields that it gives."""

import os
from collections.abc import Iterator, Sequence
from typing import Self, overload

from jmafast._index.selection import Selection, read_selection
from jmafast._kernels.grib.field_rows import make_fields
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._sources.addresses import Access, StorageOptions, is_address
from jmafast._sources.signatures import SQLITE_SIGNATURE
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import StrPath
from jmafast._util.public import Stored, public
from jmafast._util.times import Steps, Time
from jmafast._util.wording import failure, first_few, warn_skipped
from jmafast.errors import JmafastError, SelectionError, Skipped
from jmafast.grib.catalogue.names import resolve_name, suggestion
from jmafast.grib.catalogue.parameters import Product
from jmafast.grib.field import Field
from jmafast.grib.io.sources import Content, Source, acquire, acquired, name_of, note_damage
from jmafast.grib.io.storage import Storage
from jmafast.grib.raw import RawField
from jmafast.grib.scan import Errors, Reading, check_errors, new_rows

# What is inflated beyond `limits.decompressed_bytes` goes to a temporary file, unless that limit
# is so low that it can only be meant as one on the whole source.
_WORTH_A_FILE = 2**16


@public()
class GribFile(Sequence[Field], Stored):
    """Every field of every message of a source, in file order, from `jmafast.open`.

    Index it by position or by name. It holds no descriptor, and its fields stay usable after it
    is closed.

    Attributes
    ----------
    name : str
        The path, or a stand-in such as "<bytes>".
    skipped : tuple of Skipped
        What was left out: archive members that are not GRIB and, if asked, damaged messages.
    """

    def __init__(self, name: str, fields: list[Field], skipped: list[Skipped]) -> None:
        self.name = name
        self.skipped = tuple(skipped)
        self._fields = fields

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Nothing is held open; this is here so that a GribFile can stand where a file does."""

    def __len__(self) -> int:
        return len(self._fields)

    def __iter__(self) -> Iterator[Field]:
        return iter(self._fields)

    def __contains__(self, item: object) -> bool:
        return bool(self.select(name=item)) if isinstance(item, str) else item in self._fields

    @overload
    def __getitem__(self, key: int | str) -> Field: ...
    @overload
    def __getitem__(self, key: slice) -> list[Field]: ...
    def __getitem__(self, key: int | str | slice) -> Field | list[Field]:
        if not isinstance(key, str):
            try:
                return self._fields[key]
            except IndexError:
                raise IndexError(
                    f"{self.name} has {len(self)} fields, and no field {key}"
                ) from None
        found = self.select(name=key)
        if len(found) == 1:
            return found[0]
        if not found:
            names = dict.fromkeys(field.short_name for field in self._fields)
            held, near = ", ".join(names), suggestion(resolve_name(key), names)
            raise SelectionError(f"{self.name} has no {key!r}; it has {held}{near}")
        from jmafast._index.advice import choices

        by = choices(found) or "position: their names, levels and times are the same"
        raise SelectionError(
            f"{self.name} has {len(found)} fields named {key!r}; "
            f"use select() or an index to choose by {by}"
        )

    @property
    def names(self) -> list[str]:
        """The distinct field names, in file order."""
        return list(dict.fromkeys(field.name for field in self._fields))

    @property
    def products(self) -> list[Product]:
        """The JMA products recognised in the content, in file order."""
        found = (field.product for field in self._fields)
        return list(dict.fromkeys(product for product in found if product))

    @documented
    def select(
        self,
        name: str | None = None,
        *,
        parameter: tuple[int, int, int] | None = None,
        level: Numbers | None = None,
        level_type: Names | None = None,
        member: Numbers | None = None,
        time: Time | None = None,
        step: Steps | None = None,
        second_level: Numbers | None = None,
        statistic: Names | None = None,
        duration: Steps | None = None,
        threshold: Threshold | None = None,
        product: Names | None = None,
        data_type: Names | None = None,
        ranges: Names | None = None,
        variant: Names | None = None,
        grid: Names | None = None,
    ) -> list[Field]:
        """The fields that match all that is given.

        Parameters
        ----------
        name : str, optional
            In any letter case, or in Japanese.
        parameter : (discipline, category, number), optional
            As in `Field.parameter`.
        time : datetime, datetime64 or str, optional
            The valid time, in UTC unless it has a zone.
        {selection}

        Returns
        -------
        list of Field
            In file order; empty if none matches.

        Raises
        ------
        ValueError
            If a time or a step cannot be read.

        Examples
        --------
        >>> import jmafast
        >>> grib = jmafast.open(jmafast.testing.jra3q("2020-01-01", "anl_p").data)
        >>> [field.level for field in grib.select("temperature", level=850)]
        [850.0]
        """
        return list(filter(read_selection(locals()).matches, self._fields))

    def _repr_html_(self) -> str:
        from jmafast.grib.html import file_html

        return file_html(self.name, self)

    def __repr__(self) -> str:
        return f"<GribFile {self.name}: {len(self)} fields ({first_few(self.names)})>"


@documented
def open(
    source: Source,
    *,
    errors: Errors = "raise",
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> GribFile:
    """Read the headers of a GRIB2 source. Values are decoded when they are asked for.

    Parameters
    ----------
    source : path, URL, bytes-like or binary file
        gzip, xz, bz2, tar and zip are recognised by content. A URL needs the `remote` extra.
        An index file gives the fields of all its files.
    errors : {"raise", "skip"}
        "skip" leaves out damaged messages and archive members, warns, and lists them in `skipped`.
    {access}

    Returns
    -------
    GribFile

    Raises
    ------
    FormatError
        If the source is damaged, or is not GRIB2.
    UnsupportedError
        If it is GRIB edition 1.
    LimitError
        If it is past one of `jmafast.limits`.
    DownloadError
        If a URL cannot be fetched.

    Examples
    --------
    >>> import jmafast
    >>> grib = jmafast.open(jmafast.testing.sunshine().data)
    >>> grib.names
    ['sunshine_duration', 'sunshine_quality']
    >>> grib["sunshine_duration"].values().shape
    (3360, 2560)
    """
    check_errors(errors)
    if is_address(source):
        from jmafast._sources.inputs import one_address

        address = one_address(source, Access(storage_options, cache))
        with acquired(address) as (name, content):
            fields, reading = _read(name, content, errors)
        if reading.damaged:
            note_damage(address)
    else:
        if storage_options is not None or cache is not None:
            Access(storage_options, cache)  # unused, but a wrong type is still refused
        name, content = acquire(source)
        is_path = isinstance(source, (str, os.PathLike))
        if is_path and isinstance(content, Storage) and content[:16] == SQLITE_SIGNATURE:
            return _open_index(name, errors, Access(storage_options, cache))
        fields, reading = _read(name, content, errors)
    warn_skipped(reading.skipped, 3)
    return GribFile(name, fields, reading.skipped)


def _open_index(path: str, errors: Errors, access: Access) -> GribFile:
    """Return every field of the files of an index, as if they were the members of an archive."""
    from jmafast._index.file.loading import RecordedFile, load
    from jmafast._index.search import Search

    loaded = load(path, Search((Selection(),), errors), access)
    fields, listed = list[Field](), loaded.opening
    for file in loaded.files:
        try:
            if isinstance(file, RecordedFile):
                own = [*map(Field, file.fields(reading := Reading(file.name, errors)))]
            else:
                with acquired(file) as (name, content):
                    own, reading = _read(name, content, errors)
        except (JmafastError, OSError) as error:
            if errors == "raise":
                raise
            listed.failures.append(failure(name_of(file), error))
        else:
            fields += own
            listed.failures += reading.skipped
    listed.failures += loaded.closing.failures
    listed.notes += loaded.closing.notes
    listed.warn(3)
    return GribFile(path, fields, list(listed.skipped))


def _read(name: str, content: Content, errors: Errors) -> tuple[list[Field], Reading]:
    fields: list[Field] = []
    reading, rows, overflow = Reading(name, errors), new_rows(), None
    held, most, own = 0, limits.decompressed_bytes, getattr(content, "obj", None)
    for piece in reading.scan(content, rows):
        if isinstance(piece.storage, memoryview) and piece.storage.obj is not own:
            held += len(piece.storage)  # it was inflated, or read from a stream
        if held <= most:
            fields += map(Field, make_fields(*rows.drain(), RawField))
            continue
        if most < _WORTH_A_FILE:
            raise exceeded(name, "too many bytes to hold in memory", "decompressed_bytes")
        from jmafast.grib.packed_data_store import PackedDataStore
        from jmafast.grib.table import FieldTable

        overflow = overflow or PackedDataStore(room=0)
        fields += map(Field, FieldTable.from_rows(*rows.drain()).compacted(overflow.keep))
    return fields, reading
