"""Saving a field, a result or a site's weather as a picture. pyplot is never imported."""

from pathlib import Path
from typing import Any

from jmafast._plot.maps import Style, draw_maps
from jmafast._plot.series import draw_series
from jmafast._plot.subjects import subject_of
from jmafast._plot.summary import draw_summary
from jmafast._util.paths import StrPath, replacing
from jmafast._writers.write import format_of
from jmafast.batch.results import Aggregate, Series, Stack
from jmafast.climate._results import Weather, summary_of
from jmafast.errors import SelectionError

_PANELS = 12


def check_picture(path: StrPath, overwrite: bool) -> None:
    format_of(path, overwrite, ["csv", "parquet", "netcdf", "zarr", "geotiff"])


def figure_of(result: Any, style: Style) -> Any:
    if isinstance(result, Weather):
        return draw_summary(summary_of(result), title=style.title)
    if isinstance(result, Series):
        return draw_series(result).figure
    count = len(result.times) if isinstance(result, Stack | Aggregate) else 1
    if count > _PANELS:
        raise SelectionError(
            f"a picture holds at most {_PANELS} maps, and this result has {count} times; choose "
            "a longer period, a start and an end, or another format such as .nc"
        )
    return draw_maps([subject_of(result, k) for k in range(count)], style)[0].figure


def save_picture(
    result: Any, path: StrPath, overwrite: bool = False, style: Style | None = None
) -> None:
    """`result` is a Field, Layer, Mosaic, Stack, Aggregate, Series or Weather."""
    check_picture(path, overwrite)
    figure = figure_of(result, style or Style())
    trim = None if isinstance(result, Weather) else "tight"  # the summary stays A4
    with replacing(path, overwrite) as target:
        figure.savefig(target, format=Path(path).suffix[1:].lower(), dpi=150, bbox_inches=trim)
