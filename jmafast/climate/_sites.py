"""`sites`, which makes the weather of many points in parallel, a cell of the grid at a time."""

import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jmafast._parallel import Progress, Runner, Tick, Workers
from jmafast._places.places import Points
from jmafast._sources.inputs import Sources
from jmafast._util.paths import StrPath
from jmafast._util.public import public
from jmafast.climate._calculate import Place, prepare
from jmafast.climate._locating import locate, with_sunshine
from jmafast.climate._options import BaseFormat, ElevationMode, Mode, Settings
from jmafast.climate._results import UNITS, Weather, warn_of_notes
from jmafast.climate._shared_nodes import SharedNode, base_data_of, nodes_of_cell
from jmafast.climate.inputs.library import Library
from jmafast.climate.physics.design import ELEMENTS
from jmafast.climate.physics.formulas import Model
from jmafast.climate.physics.nodes import Node
from jmafast.errors import JmafastError, JmafastWarning, SelectionError, Skipped
from jmafast.grib.scan import Errors, check_errors

_NODE_BYTES = 600 * 2**20  # base data kept for later sites: about 100 nodes of ten years
_TASK_BYTES = 24 * 2**20  # the results of one task


class _Task(NamedTuple):
    places: Sequence[Place]  # all in the same cell of the grid
    nodes: Sequence[Any]
    settings: Settings


def _calculate_cell(task: _Task, tick: Tick) -> list[tuple[Place, Weather | JmafastError]]:
    try:
        finishers = prepare(task.places, list(map(base_data_of, task.nodes)), task.settings)
    except JmafastError as error:
        for _ in task.places:
            tick()
        return [(place, error.with_traceback(None)) for place in task.places]
    results: list[tuple[Place, Weather | JmafastError]] = []
    for place, finish in zip(task.places, finishers, strict=True):
        try:
            results.append((place, finish()))
        except JmafastError as error:
            results.append((place, error.with_traceback(None)))
        tick()
    return results


@public("jmafast.climate")
class Sites:
    """An iterable of `Weather`, each worked out shortly before it is wanted. See `sites`.

    Attributes
    ----------
    skipped : list of Skipped
        With ``errors="skip"``, the sites left out so far.
    """

    def __init__(
        self,
        points: Points,
        settings: Settings,
        by_grid: bool,
        errors: Errors,
        runner: Callable[[], Runner],
        sunshine: Sources | None = None,
    ) -> None:
        """Do not call this directly: `sites` makes the object."""
        self._points, self._settings, self._by_grid = points, settings, by_grid
        self._errors, self._runner, self._sunshine = errors, runner, sunshine
        self.skipped: list[Skipped] = []

    def __iter__(self) -> Iterator[Weather]:
        self.skipped.clear()
        library = Library(self._settings)
        library.terrain  # noqa: B018 (a missing table fails the run, not each site)
        with self._runner() as runner:
            places = self._places(library, runner)
            places = with_sunshine(places, self._sunshine, self._settings, runner)
            runner.stage("weather", len(places), "sites")
            tasks = self._tasks(places, library, runner)
            for results in runner.map(_calculate_cell, tasks, lambda task: len(task.places)):
                for place, outcome in results:
                    if isinstance(outcome, Weather):
                        warn_of_notes(outcome)
                        yield outcome
                    else:
                        self._fail(place.name, outcome)

    def _fail(self, name: str, error: JmafastError) -> None:
        if self._errors == "raise":
            raise type(error)(f"site {name}: {error}")
        self.skipped.append(Skipped(name, f"site {name}: {error}", error.code))
        warnings.warn(f"skipped site {name}: {error}", JmafastWarning, stacklevel=3)

    def _places(self, library: Library, runner: Runner) -> list[Place]:
        names, *numbers = self._points
        runner.stage("elevations", len(names), "sites")
        places = []
        for index, (name, *where) in enumerate(
            zip(names, *np.array(numbers).tolist(), strict=True)
        ):
            try:
                places.append(locate(library, self._settings, name, index, *where))
            except SelectionError as error:
                self._fail(name, error)
            runner.tick()
        # Sweep along the longer side of the area, so that fewer nodes are needed at one time.
        if self._by_grid and places:
            rows, columns = np.ptp([place.around.nodes[0] for place in places], axis=0)
            places.sort(key=lambda place: place.around.nodes[0][:: 1 if rows >= columns else -1])
        return places

    def _tasks(self, places: list[Place], library: Library, runner: Runner) -> Iterator[_Task]:
        """Yield the tasks cell by cell, and keep the loaded nodes that later cells need."""
        settings = self._settings
        hours = 8760 if settings.mode == "EA" else len(settings.span)
        record_bytes = 4 * len(ELEMENTS) * len(settings.span) if settings.mode == "EA" else 0
        sites_per_task = max(1, _TASK_BYTES // (8 * len(UNITS) * hours + record_bytes))
        cells = [list(cell) for _, cell in groupby(places, lambda place: place.around.nodes)]
        uses: dict[Node, deque[int]] = defaultdict(deque)
        for cell_number, cell in enumerate(cells):
            for node in cell[0].around.nodes:
                uses[node].append(cell_number)
        max_nodes = max(8, _NODE_BYTES // (80 * max(len(settings.span), 87_687)))
        held: dict[tuple[Node, str], SharedNode] = {}
        for cell in cells:
            corners = cell[0].around.nodes
            nodes: list[Any] = nodes_of_cell(library, corners, held, runner)
            if runner.executor is not None:
                runner.locally(SharedNode.load, nodes)
                nodes = [node.load() for node in nodes]
            for node in corners:
                uses[node].popleft()
            # A node stays in memory until its last use. If the nodes exceed the budget, those that
            # are next needed latest are dropped first.
            kept = sorted((key for key in held if uses[key[0]]), key=lambda key: uses[key[0]][0])
            held = {key: held[key] for key in kept[:max_nodes]}
            for start in range(0, len(cell), sites_per_task):
                yield _Task(cell[start : start + sites_per_task], nodes, settings)


def sites(
    lat: ArrayLike | Points,
    lon: ArrayLike | None = None,
    *,
    names: Sequence[str] | None = None,
    elevation: ArrayLike | None = None,
    sunshine: Sources | None = None,
    order: Literal["given", "grid"] = "given",
    errors: Errors = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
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
) -> Sites:
    """Make ArcClimate's hourly weather for many points, sharing nodes between neighbours.

    Parameters
    ----------
    lat, lon : array_like
        Degrees north and east, which broadcast. Or give the `Points` of `jmafast.read_points`
        alone, with their names and elevations.
    names : sequence of str, optional
        By default "1", "2" and so on.
    elevation : array_like, optional
        Metres. Where it is NaN, it is looked up.
    sunshine : path, URL or a list of them, optional
        As in `site`. The files are read once for all the sites.
    order : {"given", "grid"}
        "grid" visits neighbours together, so that no node is loaded twice however the points were
        listed. Each result's `index` and `name` say which it is.
    errors : {"raise", "skip"}
        "skip" warns of a site that fails, and lists it in the result's `skipped`.
    threads : int, optional
        By default the CPUs available.
    executor : concurrent.futures.Executor, optional
        Runs the calculation in place of jmafast's own threads.
    progress : bool or callable
        True for a bar on standard error, or a function of (done, total) for each stage.
    mode, start_year, end_year, start, end, mode_separate, mode_elevation, disable_est
        As in `site`.
    snap_to_mesh, legacy, msm_file_dir, base_format, data_dir, offline
        As in `site`.
    base_url, tables_url, elevation_url
        As in `site`.

    Returns
    -------
    Sites
        An iterable of `Weather`. Nothing is read until it is iterated.

    Raises
    ------
    ValueError
        If an option has no such value, or the names are not as many as the points.
    JmafastError
        During iteration, as `site` does, with the site's name.

    Examples
    --------
    >>> import jmafast
    >>> folder = jmafast.testing.base_data("inputs", start_year=2020)  # invented; its tables warn
    >>> options = dict(start_year=2020, msm_file_dir=folder, data_dir=folder, offline=True)
    >>> for weather in jmafast.climate.sites([35.66, 35.67], 139.74, **options):
    ...     print(weather.name, weather.latitude, len(weather))
    1 35.66 8784
    2 35.67 8784
    """
    settings = Settings.from_arguments(locals())
    check_errors(errors)
    if order not in ("given", "grid"):
        raise ValueError(f"order must be 'given' or 'grid', not {order!r}")
    if isinstance(lat, Points):
        names = lat.names if names is None else names
        elevation = lat.elevations if elevation is None else elevation
        _, lat, lon, _ = lat
    elif lon is None:
        raise TypeError("give lat and lon, or the result of jmafast.read_points")
    given = (
        np.asarray(x, np.float64) for x in (lat, lon, np.nan if elevation is None else elevation)
    )
    lats, lons, heights = (x.ravel() for x in np.broadcast_arrays(*given))
    labels = list(map(str, range(1, len(lats) + 1) if names is None else names))
    if len(labels) != len(lats):
        raise ValueError(f"there are {len(labels)} names for {len(lats)} points")
    runner = partial(Runner, threads, executor, progress)
    points = Points(labels, lats, lons, heights)
    return Sites(points, settings, order == "grid", errors, runner, sunshine)
