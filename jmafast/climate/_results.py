"""`Weather`: one site's hourly table."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import IO, Literal

import numpy as np
from numpy.typing import NDArray

from jmafast._datasets.cf import for_xarray
from jmafast._plot.summary import Summary, draw_summary
from jmafast._util.extras import require
from jmafast._util.optional_types import Figure, pandas, xarray
from jmafast._util.paths import StrPath, replacing
from jmafast._util.public import Stored, public
from jmafast._writers.formats import FORMATS as GRID_FORMATS
from jmafast.climate.formats.csv import csv_chunks
from jmafast.climate.formats.epw import epw_text
from jmafast.climate.formats.epw_climate import Record
from jmafast.climate.formats.has import check_header, has_text
from jmafast.climate.formats.site_table import SiteTable
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.nodes import Node
from jmafast.errors import JmafastWarning

Format = Literal["CSV", "EPW", "HAS"]
FORMATS = ("CSV", "EPW", "HAS")
#: These suffixes name formats that weather is not written in.
_UNSUITABLE_SUFFIXES = {
    *(suffix for each in GRID_FORMATS if each.name != "csv" for suffix in each.suffixes),
    *(".xlsx", ".xls", ".ods", ".tsv", ".json", ".xml", ".html", ".feather", ".arrow", ".pq"),
    *(".h5", ".hdf5", ".netcdf", ".grib", ".grib2", ".grb2", ".npy", ".npz", ".pkl", ".jpeg"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tm2", ".wea", ".ddy"),
}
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


@public("jmafast.climate")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Weather(Stored):
    """One site's hourly table, from `site` or `sites`. ``weather["TMP"]`` is a column.

    Attributes
    ----------
    times : ndarray of datetime64
        JST, without a zone. A standard year is labelled 1970. Radiation, rain and the sun's angles
        are for the hour that ends at each time.
    columns : mapping of str to ndarray
        The official columns, in their order. `to_xarray` gives their units.
    name : str
        The site's name in `sites`; empty from `site`.
    index : int
        The site's position among those given to `sites`.
    latitude, longitude : float
        Degrees north and east.
    elevation : float
        Metres.
    elevation_source : {"api", "mesh", "given"}
        Where the elevation came from.
    nodes : tuple of Node
        South-west, south-east, north-west and north-east of the site.
    weights : tuple of float
        Each node's share.
    years : tuple of int or None
        The source year of each month of a standard year; None in normal mode.
    model : str
        The model that split the radiation.
    legacy : bool
        Whether the official radiation at low sun and the official EPW are kept.
    notes : tuple of str
        What the calculation warned of.
    radiation_hours : mapping of str to int, or None
        With `sunshine`, the hours whose radiation came from "sunshine", and from the "estimate"
        or, with `disable_est`, from "msm".
    """

    times: NDArray[np.datetime64]
    columns: Mapping[str, Floats]
    name: str
    index: int
    latitude: float
    longitude: float
    elevation: float
    elevation_source: str
    nodes: tuple[Node, ...]
    weights: tuple[float, ...]
    years: tuple[int, ...] | None
    model: str
    legacy: bool
    notes: tuple[str, ...]
    radiation_hours: Mapping[str, int] | None = None  # older pickles rely on the default
    _radiation: str  # "est" or "msm": the one that EPW, HAS and the summary use
    _following: dict[str, float] | None  # the hour after the last: 24:00 of the last day
    # For a standard year, this holds all the years that it was chosen from. Older pickles lack it.
    _record: Record | None = None

    def __getitem__(self, key: str) -> Floats:
        return self.columns[key]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        span = "standard year" if self.years else f"{self.times[0]} to {self.times[-1]} JST"
        where = f"{self.latitude:.6g} N, {self.longitude:.7g} E, {self.elevation:g} m"
        return f"<Weather {self.name}{self.name and ' at '}{where}, {span}>"

    def write(
        self, target: StrPath | IO[bytes], format: Format | None = None, *, has_header: bool = False
    ) -> None:
        """Write the table as a weather file.

        Parameters
        ----------
        target : path or binary file
            A path is replaced whole or not at all.
        format : {"CSV", "EPW", "HAS"}, optional
            By default the one that a path's suffix names, or else CSV.
        has_header : bool
            Begin HAS with the line that tells HASP its units and place. Without it, HASP takes
            the nocturnal radiation for cloud amount unless its own input says otherwise.

        Raises
        ------
        SelectionError
            If EPW or HAS would lack whole days or an hour's radiation, or a value does not fit HAS.
        ValueError
            If no format is given and the suffix names another, such as ".nc" or ".xlsx".
        """
        chunks = self._chunks(format or format_by_suffix(target), has_header)
        if hasattr(target, "write"):
            target.writelines(chunks)  # type: ignore[union-attr]
        else:
            with replacing(target) as partial, partial.open("wb") as file:
                file.writelines(chunks)

    def to_text(self, format: Format = "CSV", *, has_header: bool = False) -> str:
        """Return what `write` would write, or raise as it would.

        Parameters
        ----------
        format : {"CSV", "EPW", "HAS"}
            The kind of weather file.
        has_header : bool
            As in `write`.

        Returns
        -------
        str
            The whole file.
        """
        return b"".join(self._chunks(format, has_header)).decode()

    def plot(self) -> Figure:
        """Draw a summary of the climate on one A4 page. Needs the `plot` extra.

        Returns
        -------
        matplotlib.figure.Figure
            Made through pyplot, which keeps it until it is closed.
        """
        return draw_summary(summary_of(self), on_screen=True)

    def to_pandas(self) -> pandas.DataFrame:
        """Convert to a data frame. Needs the `pandas` extra.

        Returns
        -------
        pandas.DataFrame
            The columns, indexed by "date" in JST.
        """
        library = require("pandas", "pandas")
        frame: pandas.DataFrame = library.DataFrame(
            dict(self.columns), library.DatetimeIndex(self.times, name="date")
        )
        return frame

    def to_xarray(self) -> xarray.Dataset:
        """Convert to a dataset. Needs the `xarray` extra.

        Returns
        -------
        xarray.Dataset
            A variable for each column, with its units, along "time" in JST.
        """
        variables = {
            key: ("time", column, {"units": UNITS[key][0], "long_name": UNITS[key][1]})
            for key, column in self.columns.items()
        }
        coordinates = {
            "time": ("time", for_xarray(self.times), {"long_name": "time (JST)"}),
            "latitude": ((), self.latitude, {"units": "degrees_north"}),
            "longitude": ((), self.longitude, {"units": "degrees_east"}),
            "elevation": ((), self.elevation, {"units": "m", "source": self.elevation_source}),
        }
        attributes = {"model": self.model} | ({"years": list(self.years)} if self.years else {})
        dataset: xarray.Dataset = require("xarray", "xarray").Dataset(
            variables, coordinates, attributes
        )
        return dataset

    def _chunks(self, format: str, has_header: bool) -> Iterable[bytes | memoryview]:
        if (kind := format.upper()) not in FORMATS:
            raise ValueError(f"the format is one of {', '.join(FORMATS)}, not {format!r}")
        check_header(kind, has_header)
        if kind == "CSV":
            return csv_chunks(self.times, self.columns)
        table = SiteTable(*(getattr(self, name) for name in SiteTable._fields))
        if kind == "HAS":
            return [has_text(table, self._radiation, self._following, has_header).encode()]
        record = self._record if self.years else (self.times[0], self.columns)
        return [epw_text(table, self._radiation, self._following, record).encode()]


def format_by_suffix(target: StrPath | IO[bytes] | None) -> str:
    """Return the format that the target's suffix names, or CSV. Refuse an unsuitable suffix."""
    if not isinstance(target, str | os.PathLike):
        return "CSV"
    _, dot, ending = os.path.basename(target).rpartition(".")
    if dot + ending.lower() in _UNSUITABLE_SUFFIXES:
        raise ValueError(
            f"{os.fspath(target)}: weather is not written as .{ending}; end the name in .csv, .epw "
            "or .has, or state the format. In Python, to_pandas() and to_xarray() lead to others"
        )
    return ending.upper() if ending.upper() in FORMATS else "CSV"


def warn_of_notes(weather: Weather) -> None:
    for note in weather.notes:
        warnings.warn(note, JmafastWarning, stacklevel=3)


def summary_of(weather: Weather) -> Summary:
    """Return the data that `draw_summary` draws."""
    place = weather.name, weather.latitude, weather.longitude, weather.elevation
    return Summary(weather.times, weather.columns, weather._radiation, *place, weather.years)
