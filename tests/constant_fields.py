"""Files with the time layouts of JMA's forecasts, whose every cell holds a given number."""

from datetime import datetime, timedelta

import numpy as np
from builders import message, sections

from jmafast.testing import _packing, _sections

RUN = datetime(2024, 7, 1)
TEMPERATURE, HUMIDITY, U_WIND, RAIN = (0, 0), (1, 1), (2, 2), (1, 8)


def field(value, step, what=TEMPERATURE, *, run=RUN, since=None, statistic=1, grid=None, **more):
    """Return a message for `step` hours into a run, or for the interval from step `since`."""
    shape = more.pop("shape", (3, 4))
    packed = _packing.simple(np.zeros(shape[0] * shape[1], int), 1, float(value))
    parts = sections(packed, shape, **{"first": (36, 139), "step": (0.5, 0.5)} | (grid or {}))
    parts[1] = _sections.section1(run)
    if since is not None:
        length = _sections.time_range(round(60 * (step - since)), statistic=statistic)
        more["interval"] = _sections.time_interval(run + timedelta(hours=step), length)
    if "member" in more:
        more |= {"template": 1, "extra": bytes([3, more.pop("member"), 21])}
    minutes = round(60 * (step if since is None else since))
    parts[4] = _sections.section4(*what, **{"process": 2, "forecast_time": minutes} | more)
    return message(parts)


def height(metres):
    return 103, 0, metres


def pressure(hpa):
    return 100, -2, hpa


def surface(step, run=RUN):
    """Return one step's surface fields. As in GSM and LFM, rain is a total since the run began.

    Step 0 has no rain field.
    """
    fields = field(280 + step, step, run=run, surface=height(2))
    fields += field(-step, step, U_WIND, run=run, surface=height(10))
    return fields + (field(step * step, step, RAIN, run=run, since=0) if step else b"")


def write(folder, *contents):
    paths = [folder / f"{n:02}.bin" for n in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def corner(variable):
    return variable[..., 0, 0].values.tolist()


def hours(times):
    """Return the times as hours since `RUN`."""
    return ((times.values - np.datetime64(RUN)) / np.timedelta64(1, "h")).tolist()
