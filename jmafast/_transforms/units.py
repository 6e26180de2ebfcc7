"""`units="customary"`: the units in which people quote weather."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jmafast._index.key import Entry
from jmafast._model.formula import Formula
from jmafast._model.key import FieldKey
from jmafast._model.quantity import Quantity
from jmafast._util.arrays import Floats
from jmafast.errors import SelectionError

Units = Literal["stored", "customary"]

#: By the stored unit: the customary one, and how many of it are in one stored.
_BY_UNITS = {"Pa": ("hPa", 0.01), "kg m-2 s-1": ("mm h-1", 3600.0), "J m-2": ("MJ m-2", 1e-6)}
_BY_STANDARD_NAME = {
    "surface_snow_thickness": ("cm", 100.0),
    "thickness_of_snowfall_amount": ("cm", 100.0),
    "duration_of_sunshine": ("h", 1 / 3600),
}
#: The same for an anomaly or a deviation of those quantities, which has no standard name.
_BY_NAME = {
    "snow_depth": ("cm", 100.0),
    "snowfall": ("cm", 100.0),
    "sunshine_duration": ("h", 1 / 3600),
}
_RENAMED = {
    "precipitation_flux": "lwe_precipitation_rate",
    "surface_downwelling_shortwave_flux_in_air": (
        "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air"
    ),
}


class Conversion(NamedTuple):
    quantity: Quantity
    statistic: str | None
    factor: float = 1.0
    offset: float = 0.0


#: By a key and the stored `units`, `keeps_units` and `is_spread`: the new key and the conversion.
_Conversions = dict[tuple[FieldKey, str | None, bool, bool], tuple[FieldKey, Conversion]]


def customary(quantity: Quantity, key: FieldKey) -> Conversion:
    """The quantity is unchanged where its unit is customary already."""
    statistic, offset = key.statistic, 0.0
    if quantity.keeps_units or quantity.units is None:
        return Conversion(quantity, statistic)
    found = (
        _BY_STANDARD_NAME.get(quantity.standard_name or "")
        or _BY_NAME.get(quantity.name)
        or _BY_UNITS.get(quantity.units or "")
    )
    if quantity.units == "K" and not quantity.is_spread:  # a difference of kelvins has no offset
        found, offset = ("degC", 1.0), -273.15
    elif quantity.units == "W m-2" and statistic == "average" and key.duration:
        found, statistic = ("MJ m-2", key.duration / 1e6), "accumulation"
        quantity = quantity._replace(long_name=quantity.long_name.replace(" flux", ""))
    if found is None:
        return Conversion(quantity, statistic)
    name = quantity.standard_name
    if quantity.units in ("W m-2", "kg m-2 s-1"):  # the new unit is of another dimension
        name = _RENAMED.get(name or "")
    changed = quantity._replace(units=found[0], standard_name=name, converted=True)
    return Conversion(changed, statistic, found[1], offset)


def scaled(factor: float, offset: float | Floats, values: Floats) -> Floats:
    # Rounded, so that 283 K is 9.85 degrees and not 9.850000000000023.
    return np.round(values * factor + offset, 11)


@dataclass(frozen=True)
class Scaling:
    factor: float
    offset: float

    def __call__(self, values: Floats) -> Floats:
        return scaled(self.factor, self.offset, values)


def unscaled(entries: list[Entry]) -> tuple[list[Entry], float]:
    """The stored values, if one factor converts them all: a job on runs applies it at its end."""
    formulas = {getattr(entry.cells, "function", None) for entry in entries}
    if len(formulas) > 1 or not isinstance(only := formulas.pop(), Scaling) or only.offset:
        return entries, 1.0
    return [entry._replace(cells=entry.cells.parts()[0]) for entry in entries], only.factor


def in_customary_units(entries: list[Entry]) -> list[Entry]:
    known: _Conversions = {}
    found = []
    for entry in entries:
        stored = entry.quantity
        if (place := (entry.key, stored.units, stored.keeps_units, stored.is_spread)) not in known:
            conversion = customary(stored, entry.key)
            known[place] = entry.key._replace(statistic=conversion.statistic), conversion
        key, (quantity, _, factor, offset) = known[place]
        cells = Formula((entry.cells,), Scaling(factor, offset), samples_its_parts=True)
        found.append(
            entry._replace(key=key, cells=cells, changed_quantity=quantity)
            if quantity.converted
            else entry
        )
    _check_converted_alike(known)
    return found


def _check_converted_alike(known: _Conversions) -> None:
    """Refuse a series in which only some fields would be converted, since it has one unit."""
    first: dict[tuple[FieldKey, str | None], Conversion] = {}
    for (key, units, *_), (_, conversion) in known.items():
        other = first.setdefault((key, units), conversion)
        if other.quantity.units != conversion.quantity.units:
            raise SelectionError(
                f"the fields of {key.name} cannot all be converted, because some have a local "
                "code for their generating process; units='stored' gives them as they are"
            )
