"""Product templates, from section 4 through the index to a selection and its result."""

import io

import numpy as np
from builders import example, message, patch

import jmafast
from jmafast import SelectionError
from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast.grib.sections.layouts import LAYOUTS
from jmafast.testing import _sections

from .checks import ATTRIBUTES, attempt, same

PARTS, VALUES = example("run_length", (2, 3))
JOBS = [
    lambda source, name: jmafast.stack(source, name, runs="latest", threads=1),
    lambda source, name: jmafast.stack(source, name, increments=True, threads=1),
    lambda source, name: jmafast.aggregate(source, name, "sum", "day", "JST", threads=1),
    lambda source, name: jmafast.aggregate(source, name, "mean", "month", threads=1),
    lambda source, name: jmafast.aggregate(source, name, "max", window="6h", threads=1),
    lambda source, name: jmafast.table(source, [name], 40, 130, units="customary", threads=1),
]


def products(data):
    """The input is the job (1 octet), and for each field the discipline (1), octets 6 to 21 of
    section 1, the length of the rest (1), and section 4 from octet 6 on."""
    content, at = b"", 1
    while at + 18 < len(data) and len(content) < 1500:
        end = at + 18 + data[at + 17]
        own = data[at + 18 : end]
        parts = {1: patch(PARTS[1], 6, data[at + 1 : at + 17])}
        parts[4] = (5 + len(own)).to_bytes(4) + b"\4" + own
        content, at = content + message(PARTS | parts, discipline=data[at]), end
    grib = jmafast.open(content)
    repr(grib), grib._repr_html_()
    field = grib[-1]
    said = {name: attempt(getattr, field, name) for name in ATTRIBUTES}
    # A field is selected by what it says of itself.
    own = {name: said[name] for name in FIXED_ATTRIBUTES if said[name] is not None}
    found = attempt(grib.select, field.name, time=said["valid_time"], step=said["step"], **own)
    assert found is None or field in found
    attempt(grib.__getitem__, field.name)
    attempt(JOBS[data[0] % len(JOBS)], io.BytesIO(content), field.name)
    check_stack(grib, content, field.name)


def check_stack(grib, content, name):
    """The index, which reads each kind of header once, has the times that the fields have."""
    try:
        stack = jmafast.stack(io.BytesIO(content), name, include_test=True, threads=1)
    except SelectionError as error:
        for choice in error.choices:
            assert grib.select(**{"name": name, **choice})
        return
    times = {field.valid_time.replace(tzinfo=None) for field in grib.select(name)}
    assert set(stack.times.tolist()) <= times
    if stack.values.dtype.kind == "f" and not name.startswith("sunshine"):
        same(stack.values, np.broadcast_to(VALUES, stack.values.shape))


def encoded(section4, time="2024-01-01", **identity):
    own = section4[5:]
    return b"\0" + _sections.section1(time, **identity)[5:] + bytes([len(own)]) + own


def of_template(number, hour):
    layout = LAYOUTS[number]
    section = patch(bytes(layout.octets), 8, number, 2)
    section = patch(section, layout.time_at, b"\1" + hour.to_bytes(layout.time_size))
    if layout.surface_at:
        section = patch(section, layout.surface_at, b"\x64\0" + (85000).to_bytes(4) + b"\xff")
    if layout.interval_at:
        interval = _sections.time_interval(f"2024-01-01T{hour + 3:02}", _sections.time_range(180))
        section = patch(section, layout.interval_at, interval)
    return encoded(section)


def rain(end, *ranges, start=0):
    interval = _sections.time_interval(end, *ranges)
    return _sections.section4(1, 8, process=2, forecast_time=start, interval=interval)


def seeds():
    for job, number in enumerate(LAYOUTS):
        yield bytes([job]) + of_template(number, 0) + of_template(number, 3)
    length = _sections.time_range
    running = b"".join(
        encoded(rain(f"2024-01-01T{run + lead:02}", length(60 * lead)), f"2024-01-01T{run:02}")
        for run in (0, 3)
        for lead in (3, 6)
    )
    nested = length(1, 3, statistic=0), length(24, 1, statistic=2), length(60, statistic=193)
    monthly = b"".join(
        encoded(rain(f"2024-0{k + 1}-01", *nested), f"2024-0{k}-01", significance=k) for k in (1, 2)
    )
    for job in range(len(JOBS)):
        yield from (bytes([job]) + running, bytes([job]) + monthly)


TARGETS = {"products": (products, seeds)}
