"""`table`: several variables at points, from one pass over the files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.nearby import PointMethod
from jmafast._index.opened import JobSources
from jmafast._index.versions import Conflicts
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.attributes import ATTRIBUTES
from jmafast._model.columns import start_column
from jmafast._model.dimensions import DIMENSIONS
from jmafast._model.docstrings import documented
from jmafast._parallel import Progress, Workers
from jmafast._places.places import Points
from jmafast._query.gaps import refuse_missing
from jmafast._query.options import read_options
from jmafast._query.series import index_for, share_of
from jmafast._sources.addresses import StorageOptions
from jmafast._transforms.derived import with_inputs
from jmafast._transforms.query import Query, RunPolicy, TargetGrid, Units
from jmafast._util.names import one_line
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.batch.coarse_mesh import warn_of_coarse_codes
from jmafast.batch.forecast_table import table_of
from jmafast.batch.held_maps import Maps, held_maps, maps_named, refuse_option, runner_for_maps
from jmafast.batch.plan import without
from jmafast.batch.sampling import Places, read_places, series_of_maps
from jmafast.batch.table_dimensions import (
    Variable,
    asked_dimensions,
    check_one_kind_of_level,
    is_all,
    note_unmatched,
    plan_variable,
    read_variable,
    with_absent_fields,
    without_all,
)
from jmafast.batch.table_result import Table, joined_table
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors

Choice: TypeAlias = Mapping[str, Any]
Variables: TypeAlias = (
    str | Mapping[str, str | Choice] | Iterable[str | Choice | tuple[str, Choice]]
)

#: The keywords that each variable may set for itself.
_OWN_KEYWORDS = (
    "name",
    *ATTRIBUTES,
    "step",
    "minute",
    "runs",
    "increments",
    "amounts",
    "rolling",
    "members",
    "units",
)
_POINT_COLUMNS = ("time", "name", "latitude", "longitude", "point", "bounds", "time_bounds")


@documented
def table(
    sources: JobSources | Maps | Sequence[Maps],
    names: Variables,
    lat: ArrayLike | Points | None = None,
    lon: ArrayLike | None = None,
    *,
    mesh: ArrayLike | None = None,
    point_names: Sequence[str] | None = None,
    method: PointMethod = "nearest",
    max_distance_km: float | None = None,
    elevation: ArrayLike | None = None,
    level: Numbers | Literal["all"] | None = None,
    level_type: Names | None = None,
    member: Numbers | Literal["all"] | None = None,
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
    runs: RunPolicy | Literal["all"] | None = None,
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
) -> Table:
    """Several variables at points, with a row for each valid time and point.

    `level` and `member` also take a list or "all", and ``runs="all"`` keeps every forecast run.
    The rows then also run over `level`, `member`, and `reference_time` with `step`.

    Parameters
    ----------
    {sources}
        A `Stack`, an `Aggregate` or a list of them is also a source, from which `names` chooses.
        The options that read files are then refused.
    names : list or dict
        Fields, or derived variables such as "wind_speed", "dew_point" and "potential_temperature".
        A variable's own selection goes with it, as in ``[("temperature", {"level": 850})]``, and
        overrides the shared one.
        A dict names the columns: ``{"t850": {"name": "temperature", "level": 850}}``.
    lat, lon, mesh, method, max_distance_km, elevation
        As in `extract`.
    point_names : sequence of str, optional
        The default is the points' numbers, or their mesh codes.
    {selection}
    {options}

    Returns
    -------
    Table
        With further dimensions it is a `ForecastTable`. Lists that leave every variable with just
        one level and member add no dimension.

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> run = jmafast.testing.msm("2020-06-01", window=(237, 314, 4, 4), leads=2).write(".")
    >>> found = jmafast.table(run, ["temperature", "wind_speed"], 35.65, 139.7, units="customary")
    >>> list(found.to_pandas().columns)
    ['time', 'name', 'latitude', 'longitude', 'temperature', 'wind_speed']
    >>> found.units
    {'temperature': 'degC', 'wind_speed': 'm s-1'}
    """
    given = dict(locals())
    # Each variable reads the shared selection again, which would find a generator used up.
    given |= {
        key: list(given[key]) for key in _OWN_KEYWORDS[1:] if isinstance(given[key], Iterator)
    }
    places, choices = read_places(lat, lon, mesh, point_names, given), _choices(names)
    if held := held_maps(sources, several=True):
        runner_for_maps(table, given)
        warn_of_coarse_codes(places.mesh_codes, held)
        return _table_of_maps(held, choices, places)
    whole, runner = read_options(
        without_all(given) | {"name": [own["name"] for _, own in choices]}, several=True
    )
    keywords = [given | own for _, own in choices]
    asked = [_query(each, whole) for each in keywords]
    dimensions = [asked_dimensions(each) for each in keywords]
    _columns(choices, [query.selection.names[0] for query in asked])  # fails before any reading
    with runner:
        found = index_for(
            cast(JobSources, sources), whole._replace(cells=places.cells), runner, asked
        )
        while True:  # a file that fails is left out of every variable, and all are read again
            variables = [
                plan_variable(share_of(found, query), query, own)
                for query, own in zip(asked, dimensions, strict=True)
            ]
            planned = _by_column(choices, variables, keywords)
            done = {name: read_variable(each, places, runner) for name, each in planned.items()}
            if not (failures := [item for _, failed in done.values() for item in failed]):
                break
            found = without(found, failures)
    warn_of_coarse_codes(places.mesh_codes, [each.plan for each in variables])
    indexes = [each.plan.index for each in variables]
    failures, notes, cautions = (
        [*dict.fromkeys(x for i in indexes for x in getattr(i, key))]
        for key in ("failures", "notes", "cautions")
    )
    left_out = replace(found, failures=failures, notes=notes, cautions=cautions)
    parts, absent = [], []
    for column, (series, _) in done.items():
        positions = ({"variable": column, **at} for at, _ in planned[column].parts)
        completed, lacking = with_absent_fields(list(zip(positions, series, strict=True)))
        parts += completed
        absent += lacking
    if require_complete and absent:
        refuse_missing(np.unique(np.concatenate([each["times"] for each in absent])), failures)
    left_out.warn(1)
    return table_of(parts, absent, left_out.skipped)


def _by_column(
    choices: list[tuple[str | None, dict[str, Any]]],
    variables: list[Variable],
    keywords: list[dict[str, Any]],
) -> dict[str, Variable]:
    """Name the variables' columns, and check that their dimensions fit into one table."""
    columns = _columns(choices, [each.plan.entries[0].quantity.short_name for each in variables])
    says_all = any(is_all(own[key]) for own in keywords for key in ("level", "member", "runs"))
    if not says_all and all(len(each.parts) == 1 for each in variables):
        # A list also selects. With level=[2, 10], temperature and wind each find their one level.
        for column, variable in zip(columns, variables, strict=True):
            note_unmatched(column, variable, variables)
        plain = [each._replace(parts=[({}, each.plan)]) for each in variables]
        return dict(zip(columns, plain, strict=True))
    if clashes := {*DIMENSIONS, "step", "second_level"}.intersection(columns):
        raise ValueError(f"two columns would be called {min(clashes)!r}; choose another name")
    planned = dict(zip(columns, variables, strict=True))
    check_one_kind_of_level(planned)
    for column, variable in planned.items():
        note_unmatched(column, variable)
    return planned


def _table_of_maps(
    held: list[Maps], choices: list[tuple[str | None, dict[str, Any]]], places: Places
) -> Table:
    for key in (key for _, own in choices for key in own if key != "name"):
        refuse_option(key)
    series = [series_of_maps(maps_named(held, own["name"]), places) for _, own in choices]
    periods = {each.over_time and (each.zone, each.bounds.tobytes()) for each in series}
    if len(periods) > 1:
        raise ValueError(
            "the aggregates in a table must have the same periods and zone, and cannot be mixed "
            "with a Stack; take each with extract"
        )
    columns = _columns(choices, [each.name for each in series])
    skipped = tuple(dict.fromkeys(item for each in series for item in each.skipped))
    return joined_table(dict(zip(columns, series, strict=True)), skipped)


def _choices(names: Variables) -> list[tuple[str | None, dict[str, Any]]]:
    """Return each variable's column name, if the caller gave one, and its own keywords."""
    items: Iterable[Any] = (
        names.items()
        if isinstance(names, Mapping)
        else [names]
        if isinstance(names, str)
        else names
    )
    found: list[tuple[str | None, dict[str, Any]]] = []
    for item in items:
        label, own = item if isinstance(item, tuple | list) else (None, item)
        own = {"name": own} if isinstance(own, str) else dict(own or {})
        if "name" not in own:
            label, own["name"] = None, label
        if not isinstance(own["name"], str):
            raise TypeError(
                f"a variable is a name, or a name with a dict of keywords, not {item!r}"
            )
        if label is not None and not (isinstance(label, str) and label == one_line(label)):
            raise ValueError(f"a column's name must be one line of text, not {label!r}")
        if unknown := own.keys() - set(_OWN_KEYWORDS):
            raise ValueError(
                f"a variable cannot choose {min(unknown)!r}; "
                f"it can choose {', '.join(_OWN_KEYWORDS)}"
            )
        own = {key: list(x) if isinstance(x, Iterator) else x for key, x in own.items()}
        found.append((label, own))
    if not found:
        raise ValueError("no variables were named")
    return found


def _query(given: dict[str, Any], whole: Query) -> Query:
    # The times and the quality are shared, and have been checked.
    own = read_options(without_all(given) | {"quality": None})[0]
    own = own._replace(runs="all") if is_all(given["runs"]) else own
    return own._replace(
        quality=whole.quality if "sunshine_duration" in with_inputs(own.selection.names) else None
    )


def _columns(choices: list[tuple[str | None, dict[str, Any]]], names: list[str]) -> list[str]:
    """Name the columns. Variables of one name get their keywords' values: temperature_850."""
    columns: list[str] = []
    for (label, own), name in zip(choices, names, strict=True):
        values = [
            str(value) for key, value in own.items() if key != "name" and names.count(name) > 1
        ]
        column = label or "_".join([name, *values])
        if column in columns or column in _POINT_COLUMNS:
            raise ValueError(
                f"two columns would be called {column!r}; a dict gives them other names"
            )
        columns.append(column)
    for column in columns:
        if clashes := {f"{column}_units", start_column(column)}.intersection(columns):
            raise ValueError(
                f"files use the name {min(clashes)!r} to describe {column!r}; choose another"
            )
    return columns
