"""`site`, which makes the weather of one point."""

import math
from typing import Any

from jmafast._parallel import Runner
from jmafast._sources.inputs import Sources
from jmafast._util.paths import StrPath
from jmafast.climate._calculate import calculate
from jmafast.climate._locating import locate, with_sunshine
from jmafast.climate._options import BaseFormat, ElevationMode, Mode, Settings
from jmafast.climate._results import Weather, warn_of_notes
from jmafast.climate._shared_nodes import SharedNode, base_data_of, nodes_of_cell
from jmafast.climate.inputs.library import Library
from jmafast.climate.physics.formulas import Model


def site(
    lat: float,
    lon: float,
    *,
    elevation: float | None = None,
    sunshine: Sources | None = None,
    progress: bool = False,
    mode: Mode = Settings.mode,
    start_year: int = Settings.start_year,
    end_year: int = Settings.end_year,
    start: Any = Settings.start,
    end: Any = Settings.end,
    mode_separate: Model = Settings.mode_separate,
    mode_elevation: ElevationMode = Settings.mode_elevation,
    disable_est: bool = Settings.disable_est,
    snap_to_mesh: bool = Settings.snap_to_mesh,
    legacy: bool = Settings.legacy,
    msm_file_dir: StrPath = Settings.msm_file_dir,
    base_format: BaseFormat | None = Settings.base_format,
    data_dir: StrPath | None = Settings.data_dir,
    offline: bool = Settings.offline,
    base_url: str | None = Settings.base_url,
    tables_url: str | None = Settings.tables_url,
    elevation_url: str | None = Settings.elevation_url,
) -> Weather:
    """Make ArcClimate's hourly weather for one point.

    Parameters
    ----------
    lat, lon : float
        Degrees north and east.
    elevation : float, optional
        Metres, in place of looking it up by `mode_elevation`.
    sunshine : path, URL or a list of them, optional
        JMA's 1 km sunshine files, as `jmafast.extract` takes them. In the hours that they cover,
        their `global_radiation` replaces DSWRF_est, or DSWRF_msm with `disable_est`. The result's
        `radiation_hours` counts the hours from each source.
    progress : bool
        Show a bar for each download.
    mode : {"normal", "EA"}
        Every hour of the period, or the Expanded AMeDAS standard year chosen from it.
    start_year, end_year : int
        The first and last year of the period.
    start, end : datetime, datetime64 or str, optional
        The first and last hour, in place of whole years; JST unless it has a zone. Normal mode
        only.
    mode_separate : {"Perez", "Nagata", "Watanabe", "Erbs", "Udagawa"}
        The model that splits global radiation into direct and diffuse.
    mode_elevation : {"api", "mesh"}
        Ask the Geospatial Information Authority's service, or take the 1 km mesh's mean height. The
        mesh also serves offline, and with a warning if the service fails.
    disable_est : bool
        Use MSM's own radiation, whole from 2018, to choose the standard year and in EPW and HAS.
    snap_to_mesh : bool
        Move the site to the centre of its 1 km mesh.
    legacy : bool
        Keep the official programs' radiation at low sun, and their EPW.
    msm_file_dir : path
        The folder of base data: a cache of the published files, or what `build` made.
    base_format : {"csv", "parquet"}, optional
        The published set for 2011 to 2020, or that to 2025. By default the one that is in the
        cache, or else the one that has the years, or the other if the server refuses that.
    data_dir : path, optional
        The folder of the two height tables and of the elevation service's answers. By default
        $JMAFAST_DATA_DIR, or the user's cache.
    offline : bool
        Use no network.
    base_url, tables_url, elevation_url : str, optional
        By default $JMAFAST_BASE_URL and so on, or else the official addresses.

    Returns
    -------
    Weather
        The hourly table, with the nodes and elevation that it was made from.

    Raises
    ------
    SelectionError
        If the point is at sea or outside MSM's grid, or the period is outside the base data.
    DownloadError
        If an input is not in its folder and cannot be fetched.
    FormatError
        If an input is damaged or has a gap.
    ValueError
        If an option has no such value, or the period ends before it starts.

    Examples
    --------
    >>> import jmafast
    >>> folder = jmafast.testing.base_data("inputs", start_year=2020)  # invented; its tables warn
    >>> options = dict(start_year=2020, msm_file_dir=folder, data_dir=folder, offline=True)
    >>> weather = jmafast.climate.site(35.658, 139.741, mode="EA", **options)
    >>> weather
    <Weather 35.658 N, 139.741 E, 25 m, standard year>
    >>> weather["TMP"].shape
    (8760,)
    >>> weather.write("tokyo.epw")
    """
    settings = Settings.from_arguments(locals())
    library = Library(settings, progress)
    metres = math.nan if elevation is None else float(elevation)
    place = locate(library, settings, "", 0, float(lat), float(lon), metres)
    if sunshine is not None:
        with Runner(progress=progress) as runner:
            (place,) = with_sunshine([place], sunshine, settings, runner)
    with Runner() as runner:
        nodes = nodes_of_cell(library, place.around.nodes, {}, runner)
        runner.locally(SharedNode.load, nodes)
    weather = calculate(place, [base_data_of(node) for node in nodes], settings)
    warn_of_notes(weather)
    return weather
