"""`jmafast.open`, and the list of fields that it gives."""

from collections.abc import Iterator, Sequence
from typing import Self, overload

from jmafast._index.scan import Errors, check_errors, read_fields
from jmafast._index.selection import Step, Time, choices, matcher
from jmafast._util.wording import first_few, warn_skipped
from jmafast.errors import SelectionError, Skipped
from jmafast.grib.catalogue.parameters import Product
from jmafast.grib.field import Field
from jmafast.grib.io.sources import Source, acquire


class GribFile(Sequence[Field]):
    """Every field of every message of a source, in file order.

    It holds no descriptor, and its fields stay usable after it is closed.
    """

    def __init__(self, name: str, fields: list[Field], skipped: list[Skipped]) -> None:
        #: The path, or a stand-in such as "<bytes>".
        self.name = name
        #: What was left out: archive members that are not GRIB and, if asked, damaged messages.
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
        return item in self.names if isinstance(item, str) else item in self._fields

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
            raise SelectionError(f"{self.name} has no {key!r}; it has {', '.join(self.names)}")
        raise SelectionError(
            f"{self.name} has {len(found)} fields named {key!r}; "
            f"use select() or an index to choose by {choices(found)}"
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

    def select(
        self,
        name: str | None = None,
        *,
        parameter: tuple[int, int, int] | None = None,
        level: float | None = None,
        level_type: str | None = None,
        member: int | None = None,
        time: Time | None = None,
        step: Step | None = None,
    ) -> list[Field]:
        """The fields that match all that is given.

        `level` is in the field's `level_units` (hPa on isobaric surfaces). `time` is the valid
        time, in UTC unless it says otherwise. `step` is a timedelta, or hours.
        """
        matches = matcher(name, parameter, level, level_type, member, time, step)
        return [field for field in self._fields if matches(field)]

    def _repr_html_(self) -> str:
        from jmafast._html import file_html

        return file_html(self)

    def __repr__(self) -> str:
        return f"<GribFile {self.name}: {len(self)} fields ({first_few(self.names)})>"


def open(source: Source, *, errors: Errors = "raise") -> GribFile:
    """Read the headers of a GRIB2 source: a path, a bytes-like object or a binary file.

    gzip, xz, bz2, tar and zip are recognised by content. With `errors="skip"`, damaged messages
    and archive members are left out, with a warning, and listed in `skipped`.
    """
    check_errors(errors)
    name, storage = acquire(source)
    fields, skipped = read_fields(name, storage, errors)
    warn_skipped(skipped, 3)
    return GribFile(name, fields, skipped)
