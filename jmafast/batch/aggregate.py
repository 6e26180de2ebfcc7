"""`aggregate`: sums, means, counts and extremes over calendar periods."""

from collections.abc import Iterator
from concurrent.futures import Executor
from datetime import tzinfo

from jmafast._geometry.cells import BBox
from jmafast._index.increments import is_running
from jmafast._index.key import Entry
from jmafast._index.manual import documented
from jmafast._index.options import read_options
from jmafast._index.query import Runs
from jmafast._index.selection import Names, Number, Threshold
from jmafast._index.units import Units
from jmafast._layers import Quantity
from jmafast._util.addresses import StorageOptions
from jmafast._util.inputs import Sources
from jmafast._util.parallel import Progress
from jmafast._util.paths import StrPath
from jmafast._util.times import Steps, Time, as_times, as_zone
from jmafast.batch.periods import PERIODS, Period, group
from jmafast.batch.plan import Plan, make_plan
from jmafast.batch.reduction import reduce
from jmafast.batch.results import Aggregate
from jmafast.batch.totals import HOWS, How
from jmafast.errors import SelectionError, Skipped
from jmafast.grib.catalogue.identify import is_amount
from jmafast.grib.grids.grid import Grid
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


@documented
def aggregate(
    sources: Sources,
    name: str,
    how: How = "sum",
    period: Period | None = None,
    tz: str | tzinfo = "UTC",
    bbox: BBox | None = None,
    *,
    min_count: int = 1,
    level: Number | None = None,
    level_type: str | None = None,
    member: Number | None = None,
    step: Steps | None = None,
    second_level: Number | None = None,
    statistic: str | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: str | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    runs: Runs | None = None,
    increments: bool = False,
    units: Units = "stored",
    quality: Quality | None = None,
    include_test: bool = False,
    errors: Errors = "raise",
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Aggregate:
    """Reduce the fields of each period, cell by cell.

    Sums are exact, and the same for any number of threads. They take the increments of running
    totals unasked. A mean weights intervals by their length.

    Parameters
    ----------
    {sources}
    name : str
        The field, as `jmafast info` lists it.
    how : {"sum", "mean", "count", "min", "max"}
    period : {"hour", "day", "month", "year"}, optional
        The default takes all as one. An interval belongs to the period that it covers.
    tz : str or tzinfo
        The zone of the periods: "UTC", "JST", an IANA name, or an offset such as "+09:00".
    bbox : (west, south, east, north), optional
        Keeps the cells whose centres lie inside.
    min_count : int
        A cell with fewer valid values is NaN.
    {selection}
    {options}

    Returns
    -------
    Aggregate

    Raises
    ------
    {raises}

    Examples
    --------
    >>> import jmafast
    >>> times = "2024-01-24T01:00", "2024-01-24T02:00"
    >>> hours = [jmafast.testing.snowfall(time, values=0.25).write(".") for time in times]
    >>> total = jmafast.aggregate(hours, "snowfall", bbox=(139, 36, 139.125, 36.05))
    >>> total.values.tolist(), total.count.tolist()
    ([[[0.5, 0.5]]], [[[2, 2]]])
    """
    query, runner = read_options(locals())
    if how not in HOWS:
        raise ValueError(f"how must be one of {', '.join(HOWS)}, not {how!r}")
    if period is not None and period not in PERIODS:
        raise ValueError(f"period must be one of {', '.join(PERIODS)} or None, not {period!r}")
    if min_count < 1:
        raise ValueError(f"min_count must be at least 1, not {min_count}")
    zone = as_zone(tz)

    def attempt(plan: Plan) -> tuple[Aggregate, list[Skipped]]:
        quantity = plan.entries[0].quantity
        if quantity.categorical and how in ("sum", "mean"):
            raise SelectionError(f"{name} holds classes, which have no {how}; try max or count")
        entries, geometry = plan.on_one_grid()
        groups, view = group(entries, period, zone, how == "sum"), geometry.view(bbox)
        plan.index.cautions += _cautions(entries, how)
        members = [each.entries for each in groups]
        values, count, failures = reduce(plan, members, view, how, min_count, runner)
        bounds = as_times(edge for each in groups for edge in each[:2]).reshape(-1, 2)
        result = Aggregate(
            values=values,
            count=count,
            how=how,
            grid=Grid(geometry.crop(bbox)),
            times=bounds[:, 0].copy(),
            bounds=bounds,
            missing=plan.missing(each[:2] for each in groups),
            skipped=plan.index.skipped,
            _quantity=_counted(quantity) if how == "count" else quantity,
            _statistic=how,
        )
        return result, failures

    with runner:
        return make_plan(sources, query._replace(summing=how == "sum"), runner).complete(attempt)


def _cautions(entries: list[Entry], how: How) -> Iterator[str]:
    key, quantity = entries[0].key, entries[0].quantity
    if is_running(entries):
        yield (
            f"{key.name} runs on from the start of each run, so this is the {how} of running "
            f"{'means' if key.statistic == 'average' else 'totals'}; "
            "increments=True takes each step's own part"
        )
    if how == "sum" and not is_amount(quantity, key.statistic):
        what = f"is in {quantity.units}" if quantity.units else "has no unit"
        if is_amount(quantity, "accumulation"):
            what += ", but not a total over each interval"
        yield (
            f"{key.name} {what}, so its sum is not an amount and grows with the number of fields; "
            "how='mean' gives its mean, and a rate's mean times the period is its total"
        )


def _counted(quantity: Quantity) -> Quantity:
    return Quantity(quantity.name, f"{quantity.long_name}, number of valid values", None, "1")
