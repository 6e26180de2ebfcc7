"""The one way from labelled layers to the bands of a raster."""

from collections.abc import Iterator, Mapping
from datetime import UTC
from typing import Any, NamedTuple

from jmafast._datasets.cf import TIME_ENCODING
from jmafast._model.attributes import ATTRIBUTES, FIXED_ATTRIBUTES
from jmafast._model.cells import Cells
from jmafast._model.columns import day_names
from jmafast._model.labels import recorded
from jmafast._model.layers import LayerSeries, LayerSet, cells_at, seconds_of
from jmafast._util.times import from_seconds, length_text
from jmafast._util.wording import first_few
from jmafast._writers.distinctions import labels_apart
from jmafast.errors import SelectionError


class Band(NamedTuple):
    description: str
    units: str | None
    tags: dict[str, str]
    cells: Cells
    #: Whether overviews must pick a value, because the values have no mean.
    categorical: bool


def bands_of(layers: LayerSet) -> list[Band]:
    """Return a band for each layer, and for each layer of a companion. No cells are read."""
    if len({series.grid for series in layers.series}) > 1:
        names = first_few(dict.fromkeys(series.name for series in layers.series), 20)
        raise SelectionError(f"a GeoTIFF has one grid, and these have several; choose from {names}")
    if layers.is_wide:
        return [band for series in layers.series for band in _bands_of_result(layers, series)]
    return list(_bands_of_fields(layers))


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in values.items() if value is not None}


def _bands_of_result(layers: LayerSet, series: LayerSeries) -> Iterator[Band]:
    """Yield the values of each time, and then each companion's."""
    timing, labels = series.timing, recorded(series.labels)
    if (reduced := series.over_time) is not None:
        window = length_text(reduced.window) if reduced.window else None
        labels |= {"how": reduced.name, "window": window, "time_zone": timing.zone}
    if layers.layout == "day":
        names = day_names(series)
        times = [{"day": day} for day in names]
    else:
        moments = map(from_seconds, seconds_of(series.times).tolist())
        zone = timing.zone or UTC
        names = [each.astimezone(zone).isoformat().replace("+00:00", "Z") for each in moments]
        intervals = zip(timing.starts, timing.ends, strict=True)
        times = [{"start": f"{start}Z", "end": f"{end}Z"} for start, end in intervals]
    if timing.completeness is not None:
        for time_tags, share in zip(times, timing.completeness.tolist(), strict=True):
            time_tags["period_completeness"] = f"{share:.10g}"
    arrays = [(series.name, series.quantity.units, series.values)]
    for _, quantity, values, dtype, _ in series.companions:
        units = TIME_ENCODING["units"] if dtype.kind == "M" else quantity.units
        arrays.append((quantity.name, units, values))
    labels |= series.quantity.transform_records
    tags, is_categorical = _texts(labels), not series.quantity.has_mean
    for name, units, values in arrays:
        for position, (time_name, time_tags) in enumerate(zip(names, times, strict=True)):
            cells = cells_at(values, position, series.grid)
            yield Band(f"{name} {time_name}", units, time_tags | tags, cells, is_categorical)


def _bands_of_fields(layers: LayerSet) -> Iterator[Band]:
    axes = [name for name, attribute in ATTRIBUTES.items() if attribute.shown.is_axis]
    further_labels, runs_overlap = labels_apart(layers, axes), _runs_overlap(layers)
    for layer in layers.layers():
        series, at = layer
        timing, quantity = series.timing, series.quantity
        assert timing.references is not None
        tags = {"reference_time": f"{timing.references[at]}Z"}
        if timing.is_known:
            tags |= {"start_time": f"{timing.starts[at]}Z", "valid_time": f"{timing.ends[at]}Z"}
        tags |= _texts(recorded(series.labels, without=["duration"]))  # the times give that
        tags |= quantity.transform_records
        telling: dict[str, str] = {}
        for attribute, value in further_labels(layer):
            telling |= _texts(attribute.columns(value))
        if runs_overlap:
            telling["reference_time"] = tags["reference_time"]
        words = [series.name, *(tags[name] for name in ("valid_time", *axes) if name in tags)]
        words += [f"{name}={value}" for name, value in telling.items()]
        description = " ".join(words)
        yield Band(description, quantity.units, tags | telling, layer.cells, not quantity.has_mean)


def _runs_overlap(layers: LayerSet) -> bool:
    """Whether some series has one valid time from two reference times."""
    times = set()
    for layer in layers.layers():
        series, (_, end, reference) = layer.series, layer.seconds
        times.add((series.name, *(series.labels[n] for n in FIXED_ATTRIBUTES), end, reference))
    return len({each[:-1] for each in times}) < len(times)
