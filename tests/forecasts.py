"""Builds forecast fields with any headers, on a grid of 3 x 4 cells that begins at `FIRST`.

Each call of `field` gives one message, so a file is any number of them joined. Times are in hours
from `DAY`.
"""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np

import jmafast
from jmafast.testing import _packing, _sections
from jmafast.testing._octets import section, signed, unsigned

DAY = datetime(2024, 7, 1, tzinfo=UTC)
FIRST = (36.0, 139.0)
SHAPE = (3, 4)
STATISTICS = {"average": 0, "accumulation": 1, "maximum": 2, "minimum": 3}
#: Discipline, category, number and the usual surface.
PARAMETERS = {
    "temperature": (0, 0, 0, (103, 0, 2)),
    "precipitation": (0, 1, 8, _sections.GROUND),
    "precipitation_rate": (0, 1, 52, _sections.GROUND),
    "snow_depth": (0, 1, 11, _sections.GROUND),
    "u_wind": (0, 2, 2, (103, 0, 10)),
    "v_wind": (0, 2, 3, (103, 0, 10)),
    "pressure": (0, 3, 0, _sections.GROUND),
    "shortwave": (0, 4, 7, _sections.GROUND),
    "soil_temperature": (2, 3, 18, (106, 2, 0)),
}


def at(hours):
    """Return the time that is `hours` after `DAY`."""
    return DAY + timedelta(hours=hours)


def stamps(*hours):
    """Return the times that are `hours` after `DAY`, as an array like a result's `times`."""
    return np.array([at(hour).replace(tzinfo=None) for hour in hours], "datetime64[s]")


def field(
    name,
    values,
    step=0,
    *,
    run=0,
    statistic=None,
    inner=(),
    threshold=None,
    percentile=None,
    level=None,
    second_level=_sections.NO_SURFACE,
    member=None,
    analysis=False,
    background=2,
    centre=34,
    precision=2**-6,
    shape=SHAPE,
    spacing=0.5,
):
    """Return a message that holds one field.

    `name` is a key of `PARAMETERS`, or has the form of its values. `values` is a number or an
    array, with NaN for missing, and is rounded to `precision`, a power of two, above its minimum.
    `run` is hours or a datetime. `step` is hours from it: one number, or an interval's (start,
    end). An interval's `statistic` is a name or a code, by default accumulation. `inner` lists the
    (statistic, hours) of ranges nested in it. `threshold` is (lower, upper), of which one may be
    None. Levels are (type, scale factor, scaled value).
    """
    discipline, category, number, surface = PARAMETERS.get(name, name)
    run = run if isinstance(run, datetime) else at(run)
    start, interval = step, b""
    if isinstance(step, tuple):
        start, end = step
        ranges = [("accumulation" if statistic is None else statistic, end - start), *inner]
        interval = _sections.time_interval(
            run + timedelta(hours=end), *(_range(*each) for each in ranges)
        )
    # Templates 4.1, 4.5, 4.9 and 4.11 put their own octets between octet 34 and the interval.
    if threshold is not None:
        assert member is None, "no template has both"
        template, own = (9 if interval else 5), _probability(*threshold)
    elif percentile is not None:
        template, own = (10 if interval else 6), bytes([percentile])
    elif member is not None:
        template, own = (11 if interval else 1), bytes([3, member, 21])
    else:
        template, own = (8 if interval else 0), b""
    product = _sections.section4(
        category,
        number,
        process=0 if analysis else 2,
        background=background,
        forecast_time=round(60 * start),
        surface=level or surface,
        second_surface=second_level,
        template=template,
    )
    kind = int(not analysis)
    return _sections.message(
        discipline,
        _sections.section1(run, centre=centre, significance=kind, data_type=kind),
        _sections.section3(*shape, first=FIRST, step=(spacing, spacing), earth=_sections.SPHERE),
        section(4, product[5:], own, interval),
        _data(np.broadcast_to(np.asarray(values, float), shape), precision),
    )


def running(name, ends, values, **headers):
    """Return one message for each of `ends`, covering the interval from the run's start to it."""
    pairs = zip(ends, values, strict=True)
    return b"".join(field(name, value, (0, end), **headers) for end, value in pairs)


def write(path, *messages):
    """Write the messages to a file, creating its folder if necessary."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(messages))
    return path


def _range(statistic, hours):
    return _sections.time_range(round(60 * hours), statistic=STATISTICS.get(statistic, statistic))


def _probability(lower, upper):
    kind = 4 if lower is None else 3 if upper is None else 2  # code table 4.9
    limits = (
        unsigned(None, 5) if limit is None else signed(1, 1) + signed(round(10 * limit), 4)
        for limit in (lower, upper)
    )
    return bytes([0, 1, kind]) + b"".join(limits)


def _data(values, precision):
    present = ~np.isnan(values)
    reference = float(np.float32(values[present].min())) if present.any() else 0.0
    integers = np.rint((values[present] - reference) / precision).astype(np.int64)
    packed = _packing.simple(integers, 24, reference, round(np.log2(precision)))
    return _sections.data_sections(packed, None if present.all() else present)


def series(sources, name, **options):
    """Return what `extract` gives for the first cell, as (start hour, end hour, value) tuples."""
    found = jmafast.extract(sources, name, *FIRST, **options)
    hours = (found.bounds - stamps(0)) / np.timedelta64(1, "h")
    return [tuple(row) for row in np.column_stack([hours, found.values[:, 0]]).tolist()]


def reduced(sources, name, **options):
    """Return what `aggregate` gives for the first cell in each period."""
    return jmafast.aggregate(sources, name, **options).values[:, 0, 0].tolist()


def first_rows(text):
    """Return the rows of a CSV text that belong to the first cell."""
    rows = csv.DictReader(text.removeprefix("\ufeff").splitlines())
    return [row for row in rows if (float(row["latitude"]), float(row["longitude"])) == FIRST]
