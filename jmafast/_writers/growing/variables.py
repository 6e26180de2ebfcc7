"""What an append needs to know about the variables of the rows that it adds."""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from jmafast._model.attributes import FIXED_ATTRIBUTES
from jmafast._model.columns import start_column
from jmafast._model.dimensions import Arrangement, varying_labels
from jmafast._model.layers import UNKNOWN_ISSUE, LayerSeries, LayerSet, OverAreas
from jmafast._util.arrays import Array, Indices

#: In place of a file's modification time, this says that there is no field.
NO_FIELD = np.iinfo(np.int64).min


class Variable(NamedTuple):
    name: str
    #: The columns that its fields may fill. The first column holds the values.
    columns: list[str]
    #: The modification time of each field's file in nanoseconds, by moment and by member and
    #: level. A moment is a valid time of one run.
    issued: Indices


def variables_of(layers: LayerSet) -> list[Variable]:
    if layers.dimensions:
        axes, found = Arrangement(layers), []
        for name in axes.names:
            own = axes.variable(name)
            # The row after those of the series stands for an absent field.
            issued = np.concatenate([*map(_issued, own.series), [NO_FIELD]])
            issued = issued[np.broadcast_to(own.rows, axes.shape)].reshape(axes.shape[0], -1)
            columns = [name, *(each.heading for each in own.companions), start_column(name)]
            found.append(Variable(name, columns, issued))
        return found
    times, found = np.unique(np.concatenate([each.times for each in layers.series])), []
    for series in layers.series:
        issued = np.full((len(times), 1), NO_FIELD)
        issued[times.searchsorted(series.times), 0] = _issued(series)
        start = start_column(series.name) if layers.has_separate_times else "start"
        columns = [series.name, *(each.heading for each in series.companions), start]
        found.append(Variable(series.name, columns, issued))
    return found


def _issued(series: LayerSeries) -> Array:
    issued = series.timing.issued
    if issued is None:
        return np.full(len(series.times), UNKNOWN_ISSUE)
    if series.quantity.rolling:
        # An empty total usually means that its first files are gone, and must not erase a total.
        return np.where(np.isnan(np.asarray(series.values)).all(axis=1), NO_FIELD, issued)
    return issued


def identity_of(layers: LayerSet) -> dict[str, Any]:
    """Return what must agree between two appends to one table, and that its rows do not show."""
    identity: dict[str, Any] = {}
    for name in dict.fromkeys(series.name for series in layers.series):
        own = [series for series in layers.series if series.name == name]
        varying, first = {*varying_labels(own), *layers.dimensions.get(name, ())}, own[0]
        lengths = {length for series in own for length in np.unique(series.timing.lengths).tolist()}
        facts = {key: first.labels[key] for key in FIXED_ATTRIBUTES if key not in varying}
        facts |= {
            "quantity": first.quantity.name,
            "unit": first.quantity.units,
            "statistic over areas": first.over_area and first.over_area.name,
            # Intervals of over a day, or of several lengths, have their starts in a column.
            "interval in seconds": max(lengths) if len(lengths - {0}) == 1 else None,
        }
        if max(lengths) > 86400:
            del facts["interval in seconds"]
        identity |= {f"{key} of {name}": value for key, value in facts.items()}
    if isinstance(place := layers.series[0].place, OverAreas):
        identity["checksum of the outlines"] = zlib.crc32(b"".join(place.outlines))
    as_stored: dict[str, Any] = json.loads(json.dumps(identity, default=str))
    return as_stored
