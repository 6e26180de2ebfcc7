"""`Contents`: the variables and axes of a store, or of the fields that are to be added to it."""

from collections.abc import Hashable

import numpy as np
import xarray

from jmafast._util.arrays import Array

VALID_TIME = "valid_time"


def _is_temporal(name: Hashable) -> bool:
    return name in ("time", "step") or str(name).startswith(VALID_TIME)


def listed_coordinates(variable: xarray.Variable) -> list[str]:
    return str(variable.encoding.get("coordinates") or "").split()


def valid_times_of(variable: xarray.Variable) -> str | None:
    """Name the coordinate of a variable's valid times. It has none if a template hides them."""
    return next(
        (name for name in listed_coordinates(variable) if name.startswith(VALID_TIME)), None
    )


def method_of(variable: xarray.Variable) -> str:
    """Return the cell method without its axis, which differs between stores of the same field."""
    return str(variable.attrs.get("cell_methods", "")).partition(": ")[2]


class Contents:
    """The store, or the new fields."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self.dataset = dataset
        variables = {str(name): each for name, each in dataset.variables.items()}
        self.fields = {name: each for name, each in variables.items() if "parameter" in each.attrs}
        #: The coordinates that do not depend on time.
        self.fixed = {
            name: each
            for name, each in variables.items()
            if name not in self.fields and not _is_temporal(name)
        }
        none = np.array([], "m8[ns]")
        self.axes: dict[Hashable, Array] = {
            "time": variables["time"].values,
            "step": variables["step"].values.ravel() if "step" in variables else none,
        }

    def lengths(self, name: str) -> Array:
        """Return the lengths of a variable's intervals in seconds, by time and step."""
        shape = len(self.axes["time"]), len(self.axes["step"])
        time_name = valid_times_of(self.fields[name])
        if time_name is None or "bounds" not in self.dataset[time_name].attrs:
            return np.zeros(shape, np.int64)
        bounds = self.dataset[self.dataset[time_name].attrs["bounds"]].values
        seconds: Array = np.diff(bounds).astype("m8[s]").astype(np.int64)
        return seconds.reshape(shape)
