"""What a field's headers say about it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError, JmafastError
from jmafast.grib.catalogue import identify as _identify
from jmafast.grib.catalogue.parameters import Product, Quantity
from jmafast.grib.grids.grid import Grid, read_grid
from jmafast.grib.io.storage import Storage
from jmafast.grib.packing.packed import PACKINGS
from jmafast.grib.sections.octets import timestamp, unsigned
from jmafast.grib.sections.product import Definition

if TYPE_CHECKING:
    from jmafast._kernels.grib.records import Record

T = TypeVar("T")


def _located(read: Callable[[Any], T]) -> Callable[[Any], T]:
    """Adds the file and field to an error, which the parsers below do not know."""

    @wraps(read)
    def located(self: Header) -> T:
        try:
            return read(self)
        except JmafastError as error:
            raise self._locate(error) from None

    return located


class Header:
    """The descriptive half of `Field`. Nothing is parsed until it is asked for."""

    __slots__ = ("_first", "_known", "_quality", "_record", "_storage", "source")

    #: The file, with the member after a colon if it is in an archive.
    source: str

    def __init__(
        self,
        source: str,
        storage: Storage,
        record: Record,
        first: int,
        quality: Record | None = None,
    ) -> None:
        """Private: fields come from `jmafast.open`."""
        self.source, self._storage, self._record, self._first = source, storage, record, first
        self._known: Quantity | None = None
        self._quality = quality  # the layer that follows a sunshine field

    def _locate(self, error: JmafastError) -> JmafastError:
        where = f"{self.source}, field {self.index}"
        return error if str(error).startswith(where) else type(error)(f"{where}, {error}")

    def _traits(self) -> _identify.Traits:
        return _identify.traits(
            self._record.discipline, self._record.section1, self._record.section4
        )

    @property
    def _quantity(self) -> Quantity:
        if self._known is None:
            self._known = _identify.quantity(self._traits())
        return self._known

    def _definition(self) -> Definition:
        return Definition(self._record.section4, self.centre)

    @property
    def index(self) -> int:
        """The field's position in what was opened, from 0."""
        return self._first + self._record.index

    @property
    def name(self) -> str:
        """Such as "sunshine_duration"; "parameter_0_13_192" if not in the catalogue."""
        return self._quantity.name

    @property
    def long_name(self) -> str:
        return self._quantity.long_name

    @property
    def long_name_ja(self) -> str | None:
        return self._quantity.long_name_ja

    @property
    def units(self) -> str | None:
        """None for classes, and where the unit is not known."""
        return self._quantity.units

    @property
    def standard_name(self) -> str | None:
        """The CF standard name."""
        return self._quantity.standard_name

    @property
    def is_categorical(self) -> bool:
        """Whether the values are classes, which cannot be interpolated or summed."""
        return self._quantity.categorical

    @property
    def codes(self) -> Mapping[int, str] | None:
        """The meaning of each class, where known."""
        codes = self._quantity.codes
        return None if codes is None else MappingProxyType(codes)

    @property
    def parameter(self) -> tuple[int, int, int]:
        """(discipline, category, number)."""
        return self._record.discipline, self._record.section4[9], self._record.section4[10]

    @property
    def product(self) -> Product | None:
        """The JMA product, recognised from the content."""
        return _identify.product(self._traits(), self._record.section3)

    @property
    def centre(self) -> int:
        """The originating centre: 34 for JMA."""
        return self._record.section1[5] << 8 | self._record.section1[6]

    @property
    def is_test(self) -> bool:
        """Whether this is a test transmission: production status 1."""
        return self._record.section1[19] == 1

    @property
    def product_template(self) -> int:
        """The N of template 4.N."""
        return unsigned(self._record.section4, 8, 2)

    @property
    def packing_template(self) -> int:
        """The N of template 5.N."""
        return unsigned(self._record.section5, 10, 2)

    @property
    def packing(self) -> str:
        """One of "simple", "complex", "complex_differenced" and "run_length", if readable."""
        return PACKINGS.get(self.packing_template, f"template_{self.packing_template}")

    @property
    def local_use(self) -> bytes | None:
        """Section 2 from octet 6. JRA-3Q keeps its stream in the last four octets."""
        section = self._record.section2
        return None if section is None else section[5:]

    @property
    def grid(self) -> Grid:
        return self._grid()._owned_by(f"{self.source}, field {self.index}, ")

    def _grid(self) -> Grid:
        try:
            grid = read_grid(self._record.section3)
        except JmafastError as error:
            raise self._locate(error) from None
        if grid.size > limits.points:
            where = f"{self.source}, field {self.index}, section 3"
            raise exceeded(where, f"the grid has {grid.size:,} points", "points")
        return grid

    @property
    @_located
    def reference_time(self) -> datetime:
        """The time of the analysis or observation, or the start of the forecast, in UTC."""
        return timestamp(self._record.section1, 13)

    @_located
    def _interval(self) -> tuple[datetime, datetime]:
        definition = self._definition()
        start = definition.forecast_time(timestamp(self._record.section1, 13))
        end = definition.interval_end()
        if end is not None:
            if end < start:
                raise FormatError(f"section 4: the interval from {start} ends before it, at {end}")
            return start, end
        try:
            return start - timedelta(minutes=self._quantity.minutes), start
        except OverflowError:
            raise FormatError(f"section 1: no hour comes before {start}") from None

    @property
    def start_time(self) -> datetime:
        """The start of the interval that the field covers; for an instant, `valid_time`."""
        return self._interval()[0]

    @property
    def valid_time(self) -> datetime:
        """The instant, or the end of the interval."""
        return self._interval()[1]

    @property
    def step(self) -> timedelta:
        """`valid_time - reference_time`."""
        return self.valid_time - self.reference_time

    @property
    @_located
    def statistic(self) -> str | None:
        """What was done over the interval, such as "accumulation"; None for an instant."""
        return self._definition().statistic() or self._quantity.statistic

    @property
    @_located
    def level(self) -> float | None:
        """The first fixed surface's value in `level_units`: 850.0 (hPa), 2.0 (m); or None."""
        return self._definition().surface().level

    @property
    @_located
    def second_level(self) -> float | None:
        """The other limit of a layer."""
        return self._definition().surface().second_level

    @property
    @_located
    def level_type(self) -> str:
        """Such as "surface", "isobaric" or "height_above_ground"; "surface_220" if unknown."""
        return self._definition().surface().type

    @property
    @_located
    def level_units(self) -> str | None:
        return self._definition().surface().units

    @property
    @_located
    def member(self) -> int | None:
        """The ensemble member: 0 for the control, negative for a negative perturbation."""
        return self._definition().member()

    @property
    @_located
    def threshold(self) -> tuple[float | None, float | None] | None:
        """For a probability, the event as (above, below); an open end is None."""
        return self._definition().threshold()
