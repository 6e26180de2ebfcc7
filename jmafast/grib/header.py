"""Defines `Header`, which exposes what a field's header sections say about the field."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import wraps
from typing import Any, TypeVar

from jmafast._util.arrays import Floats
from jmafast._util.wording import located
from jmafast.errors import FormatError, JmafastError, UnsupportedError
from jmafast.grib.catalogue import identify
from jmafast.grib.catalogue.parameters import Product
from jmafast.grib.grids.grid import Grid
from jmafast.grib.packing.templates import packing_of
from jmafast.grib.raw import RawField
from jmafast.grib.sections.layouts import layout_of
from jmafast.grib.sections.octets import timestamp, unsigned
from jmafast.grib.sections.product import Definition, is_verifying

T = TypeVar("T")


def _located(read: Callable[[Any], T]) -> Callable[[Any], T]:
    """Wrap a method so that its errors say which file and field they concern."""

    @wraps(read)
    def locating(self: Header) -> T:
        try:
            return read(self)
        except JmafastError as error:
            raise located(error, self._raw.where) from None

    return locating


def if_known(field: Header, attribute: str) -> Any:
    """Return an attribute of the field, or None if an unknown product template hides it."""
    try:
        return getattr(field, attribute)
    except UnsupportedError:
        return None


class Header:
    """The base class of `Field` that holds its metadata. Each item is parsed on demand."""

    __slots__ = ("_raw",)

    def __init__(self, raw: RawField) -> None:
        self._raw = raw

    def _definition(self) -> Definition:
        return Definition(self._raw.record.section4, self.centre)

    @property
    def source(self) -> str:
        """The file, with the member after a colon if it is in an archive."""
        return self._raw.source

    @property
    def index(self) -> int:
        """The field's position in what was opened, from 0."""
        return self._raw.first + self._raw.record.index

    @property
    def offset(self) -> int | None:
        """The byte at which the field begins in `source`, counted after any decompression.

        A message's first field begins where the message does, and a later one where the one
        before it ends. None for a field from a pickle that did not record it.
        """
        offset = self._raw.record.offset
        return None if offset < 0 else offset

    @property
    def length(self) -> int | None:
        """The bytes from `offset` to the next field of the message, or to the message's end."""
        return self._raw.record.length or None

    @property
    def name(self) -> str:
        """The name, such as "sunshine_duration" or "parameter_0_13_192". No release changes it."""
        return self._raw.quantity.name

    @property
    def short_name(self) -> str:
        """A readable name, such as "dust_concentration" for "parameter_0_13_192", or `name`."""
        return self._raw.quantity.short_name

    @property
    def long_name(self) -> str:
        """The description in English, such as "Sunshine duration"."""
        return self._raw.quantity.long_name

    @property
    def long_name_ja(self) -> str | None:
        """The name in Japanese, where one is known."""
        return self._raw.quantity.long_name_ja

    @property
    def units(self) -> str | None:
        """The unit of the values. It is None for classes, and where the unit is not known."""
        return self._raw.quantity.units

    @property
    def standard_name(self) -> str | None:
        """The CF standard name."""
        return self._raw.quantity.standard_name

    @property
    def is_categorical(self) -> bool:
        """Whether the values are classes, which cannot be interpolated or summed."""
        return self._raw.quantity.categorical

    @property
    def codes(self) -> Mapping[int, str] | None:
        """The meaning of each class, where known."""
        codes = self._raw.quantity.codes
        return None if codes is None else dict(codes)

    @property
    def parameter(self) -> tuple[int, int, int]:
        """The parameter's code, as (discipline, category, number)."""
        return self._raw.record.parameter

    @property
    def product(self) -> Product | None:
        """The JMA product, recognised from the content."""
        return identify.product(self._raw.traits)

    @property
    def centre(self) -> int:
        """The originating centre: 34 for JMA."""
        return self._raw.record.centre

    @property
    def is_test(self) -> bool:
        """Whether this is a test transmission: production status 1."""
        return self._raw.record.is_test

    @property
    def product_template(self) -> int:
        """The N of template 4.N."""
        return self._raw.record.product_template

    @property
    def packing_template(self) -> int:
        """The N of template 5.N."""
        return self._raw.record.packing_template

    @property
    def packing(self) -> str:
        """The packing's name, such as "simple" or "run_length", or "template_50" if unsupported."""
        return packing_of(self.packing_template).name

    @property
    def local_use(self) -> bytes | None:
        """Section 2 from octet 6. JRA-3Q keeps its stream in the last four octets."""
        section = self._raw.record.section2
        return None if section is None else section[5:]

    @property
    def grid(self) -> Grid:
        """The grid on which the values lie."""
        return Grid(self._raw.geometry)

    @property
    @_located
    def reference_time(self) -> datetime:
        """The time of the analysis or observation, or the start of the forecast, in UTC."""
        section1 = self._raw.record.section1
        if is_verifying(section1) and layout_of(self._raw.record.section4, self.centre):
            return self._definition().times(section1)[0]
        return timestamp(section1, 13)

    @_located
    def _interval(self) -> tuple[datetime, datetime]:
        _, start, end = self._definition().times(self._raw.record.section1)
        if end is not None:
            if end < start:
                raise FormatError(f"section 4: the interval from {start} ends before it, at {end}")
            return start, end
        try:
            return start - timedelta(minutes=self._raw.quantity.minutes), start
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
        """The forecast's lead time: `valid_time - reference_time`."""
        return self.valid_time - self.reference_time

    @property
    def duration(self) -> timedelta:
        """The length of the interval: `valid_time - start_time`."""
        start, end = self._interval()
        return end - start

    @property
    def data_type(self) -> str:
        """Either "analysis", which includes observations, or "forecast", with its initial state."""
        record = self._raw.record
        layout = layout_of(record.section4, self.centre)
        process = unsigned(record.section4, layout.process_at if layout else 12)  # code table 4.3
        # Octet 21 of section 1 holds the type of data (code table 1.4).
        is_forecast = record.section1[20] in (1, 2, 3, 4, 5, 8) or process == 2
        return "forecast" if is_forecast else "analysis"

    @property
    @_located
    def ranges(self) -> str | None:
        """Nested time ranges, outermost first, such as "maximum/accumulation_1h"; or None."""
        return self._definition().nested_ranges()

    @property
    @_located
    def statistic(self) -> str | None:
        """The statistic over the interval, such as "accumulation", or None for an instant.

        With nested `ranges`, this is the statistic of the outermost range that has a WMO code.
        """
        return self._definition().statistic() or self._raw.quantity.statistic

    @property
    @_located
    def level(self) -> float | None:
        """The first fixed surface's value in `level_units`: 850.0 (hPa), 2.0 (m); or None."""
        return self._definition().surface().level

    @property
    @_located
    def second_level(self) -> float | None:
        """The value of a layer's second surface, in `level_units`, or None."""
        return self._definition().surface().second_level

    @property
    @_located
    def level_type(self) -> str:
        """The kind of surface, such as "surface" or "isobaric", or "surface_220" if unknown."""
        return self._definition().surface().type

    @property
    @_located
    def level_units(self) -> str | None:
        """The unit of `level` and `second_level`, such as "hPa" or "m"."""
        return self._definition().surface().units

    @property
    @_located
    def member(self) -> int | None:
        """The ensemble member: 0 for the control, negative for a negative perturbation."""
        return self._definition().member()

    @property
    @_located
    def threshold(self) -> tuple[float | None, float | None] | None:
        """For a probability, the event as (above, below); an open end is None.

        The two are equal for the probability of exactly that value. An event that has no limits,
        such as "above_normal", is the `variant`.
        """
        return self._definition().threshold()

    @property
    @_located
    def variant(self) -> str | None:
        """Any further label that the template gives the field, such as "percentile_90", or None."""
        return self._definition().variant()

    @property
    @_located
    def hybrid_coefficients(self) -> Floats | None:
        """The vertical coordinate values of section 4, as stored (ecCodes' `pv`); or None."""
        return self._definition().coefficients()
