"""`Weather`: one site's hourly table."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import IO, TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from jmafast._util.extras import require
from jmafast._util.paths import StrPath, replacing
from jmafast.climate.formats.csv import csv_chunks
from jmafast.climate.formats.epw import epw_text
from jmafast.climate.formats.has import has_text
from jmafast.climate.inputs.nodes import Node
from jmafast.climate.physics.arrays import Floats
from jmafast.errors import JmafastWarning, SelectionError, UnsupportedError

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

Format = Literal["CSV", "EPW", "HAS"]
FORMATS = ("CSV", "EPW", "HAS")
_MJ = "MJ m-2"
#: The official columns, in their order.
UNITS = {
    "TMP": ("degC", "air temperature"),
    "MR": ("g kg-1", "mixing ratio"),
    "DSWRF_est": (_MJ, "global radiation, estimated"),
    "DSWRF_msm": (_MJ, "global radiation of the model"),
    "Ld": (_MJ, "downward long-wave radiation"),
    "VGRD": ("m s-1", "northward wind"),
    "UGRD": ("m s-1", "eastward wind"),
    "PRES": ("Pa", "surface pressure"),
    "APCP01": ("mm", "precipitation"),
    "RH": ("%", "relative humidity"),
    "Pw": ("hPa", "vapour pressure"),
    "DT": ("degC", "dew point, or frost point below freezing"),
    "h": ("degree", "altitude of the sun"),
    "A": ("degree", "azimuth of the sun"),
    "DN_est": (_MJ, "direct normal radiation, from the estimate"),
    "SH_est": (_MJ, "diffuse radiation, from the estimate"),
    "DN_msm": (_MJ, "direct normal radiation, from the model's"),
    "SH_msm": (_MJ, "diffuse radiation, from the model's"),
    "NR": (_MJ, "nocturnal radiation"),
    "w_spd": ("m s-1", "wind speed along the nearest of 16 points"),
    "w_dir": ("degree", "wind direction, from north"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Weather:
    """`weather["TMP"]` is a column. Radiation, rain and sun are for the hour before the stamp."""

    #: JST, without a zone. A standard year is labelled 1970.
    times: NDArray[np.datetime64]
    columns: Mapping[str, Floats]
    name: str
    #: The site's position among those given to `sites`.
    index: int
    latitude: float
    longitude: float
    elevation: float
    #: "api", "mesh" or "given".
    elevation_source: str
    #: SW, SE, NW, NE.
    nodes: tuple[Node, ...]
    weights: tuple[float, ...]
    #: The source year of each month of a standard year; None in normal mode.
    years: tuple[int, ...] | None
    model: str
    legacy: bool
    notes: tuple[str, ...]
    _radiation: str
    _following: dict[str, float] | None  # the hour after the last: 24:00 of the last day

    def __getitem__(self, key: str) -> Floats:
        return self.columns[key]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        span = "standard year" if self.years else f"{self.times[0]} to {self.times[-1]} JST"
        where = f"{self.latitude:.6g} N, {self.longitude:.7g} E, {self.elevation:g} m"
        return f"<Weather {self.name}{self.name and ' at '}{where}, {span}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (1, {field.name: getattr(self, field.name) for field in fields(self)})

    def write(self, target: StrPath | IO[bytes], format: Format | None = None) -> None:
        """Write to a path, whole or not at all, or to a binary file.

        The default format is that of the suffix, or else CSV.
        """
        suffix = str(target).rpartition(".")[2].upper()
        chunks = self._chunks(format or (suffix if suffix in FORMATS else "CSV"))
        if hasattr(target, "write"):
            target.writelines(chunks)  # type: ignore[union-attr]
        else:
            with replacing(target) as partial, partial.open("wb") as file:
                file.writelines(chunks)

    def to_text(self, format: Format = "CSV") -> str:
        """What `write` would write."""
        return b"".join(self._chunks(format)).decode()

    def plot(self) -> Figure:
        """Draw a summary of the climate on one A4 page."""
        from jmafast._plot.summary import draw_summary

        figure: Figure = draw_summary(self, on_screen=True)
        return figure

    def to_pandas(self) -> pandas.DataFrame:
        library = require("pandas", "pandas")
        frame: pandas.DataFrame = library.DataFrame(
            dict(self.columns), library.DatetimeIndex(self.times, name="date")
        )
        return frame

    def to_xarray(self) -> xarray.Dataset:
        variables = {
            key: ("time", column, {"units": UNITS[key][0], "long_name": UNITS[key][1]})
            for key, column in self.columns.items()
        }
        coordinates = {
            "time": ("time", self.times.astype("datetime64[ns]"), {"long_name": "time (JST)"}),
            "latitude": ((), self.latitude, {"units": "degrees_north"}),
            "longitude": ((), self.longitude, {"units": "degrees_east"}),
            "elevation": ((), self.elevation, {"units": "m", "source": self.elevation_source}),
        }
        attributes = {"model": self.model} | ({"years": list(self.years)} if self.years else {})
        dataset: xarray.Dataset = require("xarray", "xarray").Dataset(
            variables, coordinates, attributes
        )
        return dataset

    def _chunks(self, format: str) -> Iterable[bytes | memoryview]:
        if format.upper() not in FORMATS:
            raise ValueError(f"the format is one of {', '.join(FORMATS)}, not {format!r}")
        if format.upper() == "CSV":
            return csv_chunks(self.times, self.columns)
        return [(epw_text if format.upper() == "EPW" else has_text)(self).encode()]

    def _whole_days(self, format: str) -> tuple[NDArray[np.datetime64], dict[str, Floats]]:
        """For formats whose day is the hours 1 to 24: each hour's start, and its values."""
        hours = self.times[[0, -1]].astype("datetime64[h]").astype(np.int64)
        if hours[0] % 24 or hours[1] % 24 != 23:
            raise SelectionError(f"{format} holds whole days: start at 00:00 and end at 23:00")
        if self._following is None:
            message = (
                f"the base data ends at {self.times[-1]}; {format}'s last hour repeats that one"
            )
            warnings.warn(message, JmafastWarning, stacklevel=2)
        last = self._following or {key: column[-1] for key, column in self.columns.items()}
        columns = {key: np.append(column[1:], last[key]) for key, column in self.columns.items()}
        self._require_radiation(columns, format)
        return self.times, columns

    def _require_radiation(self, columns: Mapping[str, Floats], format: str) -> None:
        for key in ("DSWRF", "DN", "SH"):
            if (absent := ~np.isfinite(columns[f"{key}_{self._radiation}"])).any():
                raise SelectionError(
                    f"{format} needs radiation for every hour, and {key}_{self._radiation} is "
                    f"missing on {str(self.times[absent.argmax()])[:10]}; MSM's own begins in 2018"
                )


def _restore(version: int, state: dict[str, Any]) -> Weather:
    """Stored pickles name this function, so its name, module and versions must stay."""
    if version != 1:
        raise UnsupportedError(f"this weather was pickled by a later jmafast (format {version})")
    return Weather(**state)
