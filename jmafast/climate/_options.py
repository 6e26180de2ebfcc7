"""The keyword arguments of `site` and `sites`. The names are those of the official options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self, get_args

from jmafast._sources.download import address_of
from jmafast._sources.height_tables import tables_folder
from jmafast._util.paths import StrPath
from jmafast.climate.physics.formulas import Model, model_named
from jmafast.climate.physics.times import as_hours, hour_of
from jmafast.errors import SelectionError

Mode = Literal["normal", "EA"]
ElevationMode = Literal["api", "mesh"]
BaseFormat = Literal["csv", "parquet"]
_FIRST_MSM_YEAR = 2018  # the first year that has MSM's own radiation throughout


def as_listed(value: Any, choices: Iterable[str | None]) -> Any:
    """Return the choice that equals `value` apart from letter case, or else `value` itself."""
    spelt = {choice.casefold(): choice for choice in choices if choice}
    return spelt.get(value.casefold(), value) if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options and their defaults. The docstring of `site` describes them."""

    mode: Mode = "normal"
    start_year: int = 2011
    end_year: int = 2020
    start: Any = None
    end: Any = None
    mode_separate: Model = "Perez"
    mode_elevation: ElevationMode = "api"
    disable_est: bool = False
    snap_to_mesh: bool = False
    legacy: bool = False
    msm_file_dir: StrPath = ".msm_cache"
    base_format: BaseFormat | None = None
    data_dir: StrPath | None = None
    offline: bool = False
    base_url: str | None = None
    tables_url: str | None = None
    elevation_url: str | None = None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of all the arguments of a call."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode_separate", model_named(self.mode_separate))
        allowed = {
            "mode": get_args(Mode),
            "mode_elevation": get_args(ElevationMode),
            "base_format": (None, *get_args(BaseFormat)),
        }
        for key, values in allowed.items():
            object.__setattr__(self, key, as_listed(getattr(self, key), values))
            if getattr(self, key) not in values:
                raise ValueError(f"{key} is one of {values}, not {getattr(self, key)!r}")
        if not (1900 <= self.start_year <= 9000 and 1900 <= self.end_year <= 9000):
            raise SelectionError(f"there is no data for {self.start_year} to {self.end_year}")
        if self.mode == "EA" and (self.start is not None or self.end is not None):
            raise ValueError("a standard year is chosen from whole years, not from start to end")
        if not self.span:
            raise ValueError("the period ends before it starts; check the start and end years")
        if self.mode == "EA" and self.disable_est and self.start_year < _FIRST_MSM_YEAR:
            raise SelectionError(
                f"without the estimate, the start year must be {_FIRST_MSM_YEAR} or later: "
                "MSM's own radiation begins on 2017-12-05"
            )

    @property
    def span(self) -> range:
        """The times asked for, in hours since 1970."""
        first = hour_of(self.start_year) if self.start is None else int(as_hours(self.start))
        last = hour_of(self.end_year + 1) - 1 if self.end is None else int(as_hours(self.end))
        return range(first, last + 1)

    @property
    def tables_folder(self) -> Path:
        return tables_folder(self.data_dir)

    def url(self, kind: str, default: str) -> str:
        """Return the option `<kind>_url`, or else $JMAFAST_<KIND>_URL, or else `default`."""
        return address_of(kind, getattr(self, f"{kind}_url"), default)
