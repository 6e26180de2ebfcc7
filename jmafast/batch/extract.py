"""`extract`: series at points, without expanding any grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from numpy.typing import ArrayLike

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.nearby import PointMethod
from jmafast._index.opened import JobSources
from jmafast._index.versions import Conflicts
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._parallel import Progress, Workers
from jmafast._places.places import Points
from jmafast._query.options import read_options
from jmafast._sources.addresses import StorageOptions
from jmafast._transforms.derived import with_inputs
from jmafast._transforms.query import RunPolicy, TargetGrid, Units
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.batch.coarse_mesh import warn_of_coarse_codes
from jmafast.batch.held_maps import Maps, held_maps, maps_named, runner_for_maps
from jmafast.batch.plan import make_plan
from jmafast.batch.point_series import Series
from jmafast.batch.sampling import read_places, series_at, series_of_maps
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


@documented
def extract(
    sources: JobSources | Maps,
    name: str,
    lat: ArrayLike | Points | None = None,
    lon: ArrayLike | None = None,
    *,
    mesh: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    method: PointMethod = "nearest",
    max_distance_km: float | None = None,
    elevation: ArrayLike | None = None,
    with_quality: bool = False,
    level: Numbers | None = None,
    level_type: Names | None = None,
    member: Numbers | None = None,
    step: Steps | None = None,
    second_level: Numbers | None = None,
    statistic: Names | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: Names | None = None,
    variant: Names | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    every: Step | None = None,
    require_complete: bool = False,
    runs: RunPolicy | None = None,
    increments: bool = False,
    members: str | None = None,
    amounts: bool = False,
    rolling: Step | None = None,
    units: Units = "stored",
    to_grid: TargetGrid | None = None,
    regrid: RegridMethod | None = None,
    min_share: float | None = None,
    quality: Quality | None = None,
    include_test: bool = False,
    height_correction: bool = False,
    errors: Errors = "raise",
    conflicts: Conflicts = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Series:
    """The series at points, as a (time, point) array in order of valid time.

    No grid is expanded. A point outside the grid is NaN.

    Parameters
    ----------
    {sources}
        A `Stack` or an `Aggregate` is also a source. The options that read files are then refused.
    name : str
        The field, as `jmafast info` lists it.
    lat, lon : array_like
        Degrees north and east. `lat` alone may be the result of `read_points`.
    mesh : array_like, optional
        JIS X 0410 codes, whose centres take the place of `lat` and `lon`. A code that is coarser
        than the grid gives a warning, because only `zonal` gives the mean over its square.
    names : sequence of str, optional
        The points' names. The default is their numbers, or their mesh codes.
    method : {"nearest", "bilinear", "nearest_valid"}
        The first two are as in `Field.sample`. Where a point's own cell has no value,
        "nearest_valid" takes the nearest cell that has one, and the result says which.
    max_distance_km : float, optional
        How far from a point the centre of that cell may be. "nearest_valid" requires it.
    elevation : array_like, optional
        For `height_correction`, metres above sea level: one number, or one for each point. The
        default is the elevations from `read_points`.
    with_quality : bool
        Add the quality number of each sunshine value.
    {selection}
    {options}

    Returns
    -------
    Series

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> path = jmafast.testing.snow_depth("2024-01-24T06:00", values=0.25).write(".")
    >>> jmafast.extract(path, "snow_depth", [36.7, 10.0], [137.2, 130.0]).values.tolist()
    [[0.25, nan]]
    """
    given, held = dict(locals()), held_maps(sources)
    query, runner = (None, runner_for_maps(extract, given)) if held else read_options(given)
    places = read_places(lat, lon, mesh, names, given)
    if query is None:
        warn_of_coarse_codes(places.mesh_codes, held)
        return series_of_maps(maps_named(held, name), places)
    if with_quality and "sunshine_duration" not in with_inputs(query.selection.names):
        raise ValueError(f"only sunshine_duration has a quality layer, not {name}")
    with runner:
        plan = make_plan(
            cast(JobSources, sources),
            query._replace(cells=None if with_quality else places.cells),
            runner,
        )
        warn_of_coarse_codes(places.mesh_codes, [plan])
        return plan.complete(lambda plan: series_at(plan, places, runner, with_quality))
