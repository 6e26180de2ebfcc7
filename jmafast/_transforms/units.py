"""`units="customary"`: the units in which people quote weather."""

from dataclasses import replace
from typing import NamedTuple

from jmafast._index.entries import Entries, as_objects
from jmafast._index.grouping import EntrySeries
from jmafast._index.index import Index
from jmafast._model.key import FieldKey
from jmafast._model.quantity import Quantity
from jmafast._model.scaling import Scaling
from jmafast._transforms.query import Query, Transform
from jmafast.errors import SelectionError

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


def customary(quantity: Quantity, key: FieldKey) -> Conversion:
    """Return the conversion to customary units. A unit that is customary already stays."""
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


def _apply(series: list[EntrySeries], query: Query, index: Index) -> list[EntrySeries]:
    return [each._replace(entries=_in_customary_units(each.entries)) for each in series]


CUSTOMARY_UNITS = Transform("units", lambda query: query.units == "customary", _apply)


def _in_customary_units(entries: Entries) -> Entries:
    # A scanner gives all the entries of one header the same quantity object.
    kinds = list(zip(entries.key_numbers.tolist(), map(id, entries.quantities), strict=True))
    stored = dict(zip(kinds, entries.quantities, strict=True))
    known = {kind: customary(quantity, entries.keys[kind[0]]) for kind, quantity in stored.items()}
    units: dict[int, str | None] = {}
    for (number, _), conversion in known.items():
        if units.setdefault(number, conversion.quantity.units) != conversion.quantity.units:
            raise SelectionError(
                f"the fields of {entries.keys[number].name} cannot all be converted, because some "
                "have a local code for their generating process; units='stored' gives them as "
                "they are"
            )
    if not any(each.quantity.converted for each in known.values()):
        return entries
    keys = list(entries.keys)
    for (number, _), conversion in known.items():
        keys[number] = keys[number]._replace(statistic=conversion.statistic)
    scalings = {kind: Scaling(each.factor, each.offset) for kind, each in known.items()}
    cells = (scalings[kind].of(own) for kind, own in zip(kinds, entries.cells(), strict=True))
    quantities = as_objects(known[kind].quantity for kind in kinds)
    converted = replace(entries, quantities=quantities).with_cells(cells)
    return converted.with_keys(keys, entries.key_numbers)
