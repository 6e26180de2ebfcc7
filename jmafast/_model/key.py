"""`FieldKey`: a value for each row of the table of attributes."""

from typing import NamedTuple


class FieldKey(NamedTuple):
    """All that tells one field from another, apart from time. The names are those of `Field`.

    Each member after `name` has a row in `attributes.ATTRIBUTES`. An unknown product template
    leaves None in all of them but the product, the data type and the grid.
    """

    name: str
    #: The product's name.
    product: str | None = None
    data_type: str | None = None
    level_type: str | None = None
    level: float | None = None
    second_level: float | None = None
    member: int | None = None
    statistic: str | None = None
    ranges: str | None = None
    threshold: tuple[float | None, float | None] | None = None
    variant: str | None = None
    #: Seconds from the start of the interval to its end. It grows along a running total.
    duration: int | None = None
    #: Section 3. Rectangles and tiles of one grid differ in it.
    grid: bytes = b""

    @property
    def series(self) -> "FieldKey":
        """The members that stay the same along a series."""
        return self._replace(duration=None, grid=b"")

    @property
    def variable(self) -> "FieldKey":
        """The members that stay the same in an array with dimensions for level and member."""
        return self.series._replace(level=None, member=None)
