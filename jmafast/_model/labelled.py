"""The public properties by which results, streams and frames say what their values are."""

from datetime import timedelta
from typing import TYPE_CHECKING, cast

from jmafast._model.attributes import Labels
from jmafast._model.quantity import Quantity
from jmafast._util.times import as_seconds


class Labelled:
    """Has a typed property for each row of the table of attributes.

    Each is None where the fields have no such value, and in a pickle from a release that did not
    record it.
    """

    __slots__ = ()

    def _labels(self) -> Labels:
        raise NotImplementedError

    @property
    def level_type(self) -> str | None:
        """The kind of level, such as "surface" or "isobaric"."""
        return cast("str | None", self._labels()["level_type"])

    @property
    def level(self) -> float | None:
        """The level in `level_units`."""
        return cast("float | None", self._labels()["level"])

    @property
    def second_level(self) -> float | None:
        """The other limit of a layer."""
        return cast("float | None", self._labels()["second_level"])

    @property
    def level_units(self) -> str | None:
        """The unit of `level` and `second_level`, such as "hPa" or "m"."""
        return cast("str | None", self._labels()["level_units"])

    @property
    def member(self) -> int | None:
        """The ensemble member: 0 for the control."""
        return cast("int | None", self._labels()["member"])

    @property
    def statistic(self) -> str | None:
        """What each field holds for its interval, such as "accumulation"; None for instants."""
        return cast("str | None", self._labels()["statistic"])

    @property
    def threshold(self) -> tuple[float | None, float | None] | None:
        """For a probability, the event as (above, below). An open end is None."""
        return cast("tuple[float | None, float | None] | None", self._labels()["threshold"])

    @property
    def variant(self) -> str | None:
        """The fields' `Field.variant`, such as "percentile_90"."""
        return cast("str | None", self._labels()["variant"])

    @property
    def product(self) -> str | None:
        """The product's name, such as "msm_surface". Merged products are listed with commas."""
        return cast("str | None", self._labels()["product"])

    @property
    def data_type(self) -> str | None:
        """Either "analysis" or "forecast". A merged series lists both, with a comma."""
        return cast("str | None", self._labels()["data_type"])

    @property
    def duration(self) -> timedelta | None:
        """The length of each field's interval, or None if the lengths differ."""
        text = self._labels()["duration"]
        return None if text is None or text.isalpha() else timedelta(seconds=as_seconds(text))

    @property
    def ranges(self) -> str | None:
        """The nested time ranges, as `Field.ranges` gives them."""
        return cast("str | None", self._labels()["ranges"])

    @property
    def source_grid(self) -> str | None:
        """The rows and columns of the fields' grid before any `bbox`, such as "505x481"."""
        return cast("str | None", self._labels()["grid"])


class Described(Labelled):
    """Adds the name and unit, for anything that holds one quantity."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def _quantity(self) -> Quantity: ...

    @property
    def name(self) -> str:
        """The name of the variable in tables and datasets."""
        return self._quantity.name

    @property
    def long_name(self) -> str:
        """The description in English."""
        return self._quantity.long_name

    @property
    def units(self) -> str | None:
        """The unit of the values; None for classes, and where it is not known."""
        return self._quantity.units
