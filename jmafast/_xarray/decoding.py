"""xarray's decoder keywords, applied to a dataset that the backend has built already decoded."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray
from xarray.coders import CFDatetimeCoder, CFTimedeltaCoder
from xarray.conventions import encode_cf_variable

from jmafast._datasets.cf import TIME_ENCODING
from jmafast._util.extras import require

#: The attributes that name other variables, which `decode_coords="all"` moves to the encoding.
_REFERENCES = ("bounds", "grid_mapping")


def decode_times(
    dataset: xarray.Dataset, times: Any, use_cftime: Any, timedeltas: Any
) -> xarray.Dataset:
    """Apply `decode_times`, `use_cftime` and `decode_timedelta`. Each may be a mapping by name."""
    _check("decode_times", times, CFDatetimeCoder)
    _check("use_cftime", use_cftime)
    _check("decode_timedelta", timedeltas, CFTimedeltaCoder)
    changed = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "M":
            coder, as_cftime = _choice(times, name, True), _choice(use_cftime, name, False)
            decoded = _time(variable, coder, as_cftime)
        elif variable.dtype.kind == "m":
            decoded = _timedelta(variable, _choice(timedeltas, name, True))
        else:
            continue
        if decoded is not variable:
            changed[name] = decoded
    return dataset.assign_coords(changed) if changed else dataset


def decode_coordinates(dataset: xarray.Dataset, choice: Any) -> xarray.Dataset:
    """Apply `decode_coords`. Bounds and grid mappings are coordinates unless it is False."""
    if choice not in (None, True, False, "coordinates", "all"):
        raise ValueError(
            f'decode_coords must be True, False, "coordinates" or "all", not {choice!r}'
        )
    if choice == "all":
        for variable in dataset.variables.values():
            for key in variable.attrs.keys() & _REFERENCES:
                variable.encoding[key] = variable.attrs.pop(key)
    elif choice is not None and not choice:
        dataset = dataset.reset_coords()
        for variable in dataset.variables.values():
            if listed := variable.encoding.pop("coordinates", None):
                variable.attrs["coordinates"] = listed
    return dataset


def _check(keyword: str, given: Any, *coders: type) -> None:
    for choice in given.values() if isinstance(given, Mapping) else [given]:
        if not isinstance(choice, coders) and choice not in (None, True, False):
            allowed = ", ".join(["True", "False", *(f"a {coder.__name__}" for coder in coders)])
            raise TypeError(
                f"{keyword} must be {allowed} or a mapping of names to those, not {choice!r}"
            )


def _choice(given: Any, name: Hashable, default: bool) -> Any:
    """Return what a keyword asks for one variable."""
    choice = given.get(name) if isinstance(given, Mapping) else given
    return default if choice is None else choice


def _time(variable: xarray.Variable, coder: Any, as_cftime: bool) -> xarray.Variable:
    if not coder:
        return _as_numbers(variable)
    if as_cftime or getattr(coder, "use_cftime", None):
        seconds = variable.values.astype("datetime64[s]").view(np.int64)
        units, calendar = TIME_ENCODING["units"], variable.encoding["calendar"]
        values = require("cftime", "netcdf").num2date(seconds, units, calendar)
        return xarray.Variable(variable.dims, values, variable.attrs, variable.encoding)
    return _in_unit_of(coder, variable)


def _timedelta(variable: xarray.Variable, coder: Any) -> xarray.Variable:
    # A coder with both ways of decoding turned off decodes nothing. Older ones have neither switch.
    ways = (getattr(coder, way, True) for way in ("decode_via_units", "decode_via_dtype"))
    return _in_unit_of(coder, variable) if coder and any(ways) else _as_numbers(variable)


def _as_numbers(variable: xarray.Variable) -> xarray.Variable:
    encoded: xarray.Variable = encode_cf_variable(variable)
    return encoded


def _in_unit_of(coder: Any, variable: xarray.Variable) -> xarray.Variable:
    """Convert to the coder's unit. Values that nanoseconds cannot hold stay in seconds."""
    unit = getattr(coder, "time_unit", None) or "ns"
    if unit == "ns":
        return variable
    values = variable.values.astype(f"{variable.dtype.kind}8[{unit}]")
    return xarray.Variable(variable.dims, values, variable.attrs, variable.encoding)
