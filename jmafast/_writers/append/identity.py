"""Which stored variable each new variable belongs in. Different series never share one."""

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from jmafast._datasets.build import CELLS, SERIES
from jmafast._datasets.cf import UNTITLED
from jmafast._datasets.coordinates import unused_name
from jmafast._model.attributes import FIXED_ATTRIBUTES, Attribute
from jmafast._model.layers import LayerSeries
from jmafast._model.quantity import TRANSFORM_RECORDS
from jmafast._writers.append.contents import Contents, listed_coordinates, method_of, valid_times_of
from jmafast.errors import SelectionError

#: The attribute that keeps, for a variable of format 1, the products that the store then named.
_POSSIBLE_PRODUCTS = "possible_products"


def refusal(path: Path, name: Hashable) -> SelectionError:
    way_out = (
        "select the same fields and bbox, give the same units, amounts, rolling, members and "
        "regridding, or append to a new store"
    )
    return SelectionError(f"{path} has another {name}; {way_out}")


def _is_labelled(variable: xarray.Variable) -> bool:
    """Whether it records every attribute. A variable of format 1 records only some."""
    return "quantity" in variable.attrs


def _labels(variable: xarray.Variable, attributes: Iterable[Attribute]) -> list[Any]:
    return [variable.attrs.get(name) for each in attributes for name in each.columns(None)]


def _structure(variable: xarray.Variable) -> tuple[Any, ...]:
    """Return what must agree for fields to fit the same array. A step dimension can be added."""
    dimensions = [name for name in variable.dims if name != "step"]
    has_member = "number" in listed_coordinates(variable)
    return dimensions, has_member, valid_times_of(variable) is None, variable.attrs.get("level")


class Matcher:
    """Names the new variables as the store does, and labels the stored variables of format 1."""

    def __init__(self, old: Contents, new: Contents, store: Path, path: Path) -> None:
        self._old, self._new, self._store, self._path = old, new, store, path
        #: Warnings about matches that the store could not confirm.
        self.doubts: list[str] = []
        for variable in old.fields.values():
            if not _is_labelled(variable):  # the title will grow as other products are appended
                variable.attrs.setdefault(_POSSIBLE_PRODUCTS, old.dataset.attrs.get("title", ""))

    def stored_names(self) -> dict[str, str]:
        """Return each new variable's name in the store. Its own depends on what came with it."""
        old, new = self._old.fields, self._new.fields
        same = {name: [key for key in old if self._is_same_series(key, name)] for name in new}
        fitting = {name: [key for key in same[name] if self._fits(key, name)] for name in new}
        names = {}
        for name, stored in fitting.items():
            rivals = {other for other in new if set(fitting[other]) & set(stored)}
            if len(stored) == len(rivals) == 1:
                names[name] = stored[0]
            elif stored and set(stored) == rivals:  # they differ only in duration or version
                names[name] = name
            elif stored or name in same[name]:
                raise refusal(self._path, name)
        for name, stored_name in names.items():
            self._complete_labels(stored_name, name)
        added = [name for name in new if name not in names]
        taken = {*map(str, self._old.dataset.variables), *added}
        for name in added:
            if name in self._old.dataset.variables:
                if same[name] or not self._goes_beside(name):
                    raise refusal(self._path, name)
                names[name] = unused_name(self._series(name).name, {*taken, *names.values()})
            else:
                names[name] = name
        return {name: names[name] for name in new}

    def _goes_beside(self, name: str) -> bool:
        """Whether a new series may be numbered beside the stored variable that has its name.

        Another product or data type may. Another level, statistic or unit is refused, because
        that is more often a mistake in the selection.
        """
        if name not in self._old.fields:
            return False
        stored, given = self._old.fields[name], self._new.fields[name]
        recorded = self._recorded_in_format_1(name)
        return (
            self._fits(name, name)
            and _labels(stored, recorded) == _labels(given, recorded)
            and method_of(stored) == method_of(given)
        )

    def _recorded_in_format_1(self, name: str) -> list[Attribute]:
        """Return the attributes, apart from the level, that format 1 gave this new variable."""
        series, rows = self._series(name), FIXED_ATTRIBUTES.values()
        recorded = [row for row in rows if row.shown.store_format == 1 and not row.shown.is_axis]
        if series.name.endswith(f"_{series.labels['variant']}"):  # the name says it
            recorded.remove(FIXED_ATTRIBUTES["variant"])
        return recorded

    def _series(self, name: str) -> LayerSeries:
        series: LayerSeries = self._new.fields[name].encoding[SERIES]
        return series

    def _is_same_series(self, stored_name: str, name: str) -> bool:
        """Whether two variables hold one quantity, and differ at most in level and member."""
        stored, given = self._old.fields[stored_name], self._new.fields[name]
        if stored.attrs["parameter"] != given.attrs["parameter"]:
            return False
        attributes = [each for each in FIXED_ATTRIBUTES.values() if not each.shown.is_axis]
        if _is_labelled(stored):
            is_same_quantity = stored.attrs["quantity"] == given.attrs["quantity"]
            return is_same_quantity and _labels(stored, attributes) == _labels(given, attributes)
        series, recorded = self._series(name), self._recorded_in_format_1(name)
        titles = stored.attrs[_POSSIBLE_PRODUCTS].split("; ")
        return (
            f"{stored_name}_".startswith(f"{series.name}_")
            and _labels(stored, recorded) == _labels(given, recorded)
            and method_of(stored) == method_of(given)
            and (titles == [UNTITLED] or series.origin.product_title in (None, *titles))
            and self._may_be_of_data_type(stored_name, name)
        )

    def _may_be_of_data_type(self, stored_name: str, name: str) -> bool:
        """Judge a variable of format 1 by whether it has fields after their reference time."""
        is_forecast = self._series(name).labels["data_type"] == "forecast"
        is_ahead = self._adds_later_steps(name)
        if self._has_later_steps(stored_name):
            return is_forecast or is_ahead
        return not (is_forecast and is_ahead)

    def _adds_later_steps(self, name: str) -> bool:
        variable, later = self._new.fields[name], self._new.axes["step"] > np.timedelta64(0)
        if "step" not in variable.dims:
            return bool(later.any())
        cells = variable.encoding[CELLS].compress(later, axis=variable.dims.index("step"))
        return any(each is not None for each in cells.flat)

    def _has_later_steps(self, stored_name: str) -> bool:
        variable, later = self._old.fields[stored_name], self._old.axes["step"] > np.timedelta64(0)
        if "step" not in variable.dims:
            return bool(later.any())
        axis, chunks = variable.dims.index("step"), (self._store / stored_name).glob("[0-9]*")
        places = (chunk.name.split(".") for chunk in chunks)
        return any(later[int(each[axis])] for each in places if all(map(str.isdigit, each)))

    def _fits(self, stored_name: str, name: str) -> bool:
        stored, given = self._old.fields[stored_name], self._new.fields[name]
        # A later release may know a unit that an earlier one did not.
        gains_units = "units" not in stored.attrs and not self._series(name).quantity.converted
        is_same_unit = gains_units or stored.attrs.get("units") == given.attrs.get("units")
        is_same_method = all(
            stored.attrs.get(key) == given.attrs.get(key) for key in TRANSFORM_RECORDS
        )
        return is_same_unit and is_same_method and _structure(stored) == _structure(given)

    def _complete_labels(self, stored_name: str, name: str) -> None:
        """Give a stored variable the attributes that it lacks, now that it is known what it is."""
        stored, given = self._old.fields[stored_name], self._new.fields[name]
        if not _is_labelled(stored):
            if unconfirmed := self._unconfirmed(stored_name, self._series(name)):
                self.doubts.append(
                    f"{self._path} is from a release that did not record all that {stored_name} "
                    f"is, and it is now labelled {' and '.join(unconfirmed)} like the new fields; "
                    "if its earlier fields were of another kind, convert them to a new store"
                )
            del stored.attrs[_POSSIBLE_PRODUCTS]
        stored.attrs = given.attrs | stored.attrs

    def _unconfirmed(self, stored_name: str, series: LayerSeries) -> list[str]:
        """Return the new labels for which a variable of format 1 gives no evidence."""
        confirmed = {"statistic", "member"}  # by the cell method and by a coordinate
        title = self._old.fields[stored_name].attrs[_POSSIBLE_PRODUCTS]
        if title == (series.origin.product_title or UNTITLED):
            confirmed.add("product")
        if series.labels["data_type"] == "analysis" or self._has_later_steps(stored_name):
            confirmed.add("data_type")
        return [
            f"{name}={series.labels[name]!r}"
            for name, attribute in FIXED_ATTRIBUTES.items()
            if attribute.shown.store_format > 1
            and name not in confirmed
            and (series.labels[name] is not None or name == "product")
        ]
