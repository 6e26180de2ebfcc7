"""Exact percentiles over time, as `numpy.nanpercentile` gives them, in bounded memory.

Packed runs are counted in a histogram of levels. Other values are sorted if they are few, and are
otherwise narrowed down in several passes over the fields.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Window
from jmafast._kernels.grib import histograms
from jmafast._model.cells import Cells
from jmafast._statistics import bands
from jmafast._statistics.accumulator import Method, Workload
from jmafast._statistics.bands import BandResult, BandWork, in_bands
from jmafast._statistics.levels import RunLoader, possible_values
from jmafast._statistics.sums import ValueReader
from jmafast._util.arrays import Floats, Indices, allocate
from jmafast.grib.packing.base import check

Keys = NDArray[np.uint64]

#: With more distinct values than this, a histogram would be mostly empty.
_MOST_BINS = 2048
#: A histogram is padded to whole vectors of this many bytes.
_VECTOR_BYTES = 16
#: Sorting needs a band for every 8 bytes a field. Beyond this many fields, those bands read the
#: files more often than the passes of `NarrowedPercentiles` do.
_MOST_SORTED_FIELDS = 512
#: This many values are sorted at a time.
_SORTED_AT_ONCE = 2**18
#: Each pass of `NarrowedPercentiles` decides this many bits of a 64-bit key, or more.
_BUCKET_BITS = 5
_HIGHEST_KEY, _SIGN_BIT = np.uint64(2**64 - 1), np.uint64(2**63)


def percentile(percent: float, work: Workload) -> Method:
    quantile, view, fields = percent / 100, work.view, work.most_fields
    values = possible_values(work.series.cells, view)
    if values is not None and len(values) < _MOST_BINS:
        counter = np.min_scalar_type(fields)
        table = np.full(
            len(values) + 1 + -(len(values) + 1) % (_VECTOR_BYTES // counter.itemsize), np.inf
        )
        table[0], table[1 : len(values) + 1] = -np.inf, values
        start = partial(LevelPercentiles, quantile, table, counter, view.row + view.rows)
        return in_bands(work, start, len(table) * counter.itemsize + 1)
    if fields <= _MOST_SORTED_FIELDS or 8 * fields * view.rows * view.columns <= bands.BAND_BYTES:
        return in_bands(work, partial(SortedPercentiles, quantile), 8 * fields)
    bucket_bytes = 20 << _BUCKET_BITS
    # The other arrays, and those that end a pass, take about a third as much as the buckets.
    return in_bands(work, partial(NarrowedPercentiles, quantile), bucket_bytes * 4 // 3)


def _bins_of(table: Floats, values: Floats) -> NDArray[np.uint16]:
    return np.where(np.isnan(values), 0, table[1:].searchsorted(values) + 1).astype(np.uint16)


class LevelPercentiles(BandWork):
    """Counts packed runs by level. `table` has each bin's value, and bin 0 is for missing ones."""

    def __init__(
        self,
        quantile: float,
        table: Floats,
        counter: np.dtype[np.unsignedinteger],
        view_bottom: int,
        band: Window,
        fields: int,
    ) -> None:
        self._quantile, self._table = quantile, table
        self._loader = RunLoader(band, partial(_bins_of, table))
        self._steps = allocate((band.rows, band.columns, len(table)), counter, zeroed=True)
        self._changed = allocate((band.rows, band.columns), np.uint8, zeroed=True)
        #: The last band parses each field to its end, and so finds any damage.
        self._stops_early = band.row + band.rows < view_bottom

    def add(self, cells: Cells) -> None:
        outputs = self._steps, self._changed, _kernels.SIMD
        for piece in self._loader.load(cells):
            options = piece.zoom, self._stops_early
            check(histograms.add_levels(*piece.arguments, piece.table, *outputs, *options))

    def result(self) -> BandResult:
        out = allocate(self._changed.shape, np.float64), allocate(self._changed.shape, np.int32)
        histograms.read_percentiles(self._steps, self._changed, self._table, self._quantile, *out)
        return out


def _rank_and_fraction(count: NDArray[np.int32], quantile: float) -> tuple[Indices, Floats]:
    """Return the rank, from 0, of the value at or below the quantile, and the way to the next."""
    position = np.maximum(count - 1, 0) * quantile
    rank = position.astype(np.int64)
    return rank, position - rank


def _interpolated(low: Floats, high: Floats, fraction: Floats) -> Floats:
    """Use the operations of `numpy.percentile`, so that the bits are the same."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap = high - low
        between = np.where(fraction >= 0.5, high - gap * (1 - fraction), low + gap * fraction)
    # Adding zero turns -0.0 into 0.0, which sorting does not tell apart.
    return np.where((fraction == 0) | (low == high), low, between) + 0.0


class SortedPercentiles(BandWork):
    """Keeps every value of the band."""

    def __init__(self, quantile: float, band: Window, fields: int) -> None:
        self._quantile, self._band, self._added = quantile, band, 0
        self._values = allocate((fields, band.rows, band.columns), np.float64)

    def add(self, cells: Cells) -> None:
        cells.read(self._values[self._added], self._band)
        self._added += 1

    def result(self) -> BandResult:
        by_cell, shape = self._values.reshape(self._added, -1).T, self._values.shape[1:]
        values, counts = np.empty(len(by_cell)), np.empty(len(by_cell), np.int32)
        at_once = max(1, _SORTED_AT_ONCE // self._added)
        for first in range(0, len(by_cell), at_once):
            own = slice(first, first + at_once)
            ordered = by_cell[own].copy()
            ordered.sort()  # NaN goes last
            counts[own] = np.count_nonzero(~np.isnan(ordered), axis=1)
            rank, fraction = _rank_and_fraction(counts[own], self._quantile)
            cell = np.arange(len(ordered))
            low, high = ordered[cell, rank], ordered[cell, rank + (fraction > 0)]
            values[own] = _interpolated(low, high, fraction)
        return values.reshape(shape), counts.reshape(shape)


def _keys_of(values: Floats) -> Keys:
    """Return integers that have the order of the values. NaN lies outside all the others."""
    bits = values.reshape(-1).view(np.int64)
    return bits.view(np.uint64) ^ ((bits >> 63).view(np.uint64) | _SIGN_BIT)


def _values_of(keys: Keys) -> Floats:
    return np.where(keys >= _SIGN_BIT, keys ^ _SIGN_BIT, ~keys).view(np.float64)


class NarrowedPercentiles(BandWork):
    """Narrows each cell's range of keys down to the value of the wanted rank.

    The first pass finds the range and the count. Each further pass divides the range into buckets,
    and the least and greatest key of the bucket that holds the rank become the next range. The
    passes end when every range is a single key, which takes at most 14 of them.
    """

    def __init__(self, quantile: float, band: Window, fields: int) -> None:
        self._quantile = quantile
        #: The fields, to read again in the later passes. Their values are not kept.
        self._fields: list[Cells] = []
        self._reader, self._shape = ValueReader(band), (band.rows, band.columns)
        cells = band.rows * band.columns
        self._lowest, self._highest = (
            np.full(cells, key) for key in _keys_of(np.array([-np.inf, np.inf]))
        )
        self._shifts = np.zeros(cells, np.uint8)
        #: The least key above the range. It is the upper neighbour of the range's last value.
        self._above = np.full(cells, _HIGHEST_KEY)
        #: The wanted rank within the range, and the number of values in the range.
        self._rank, self._within = np.zeros((2, cells), np.int64)
        self._make_buckets(1)

    def _make_buckets(self, buckets: int) -> None:
        shape = len(self._shifts), buckets
        self._counts, self._most = np.zeros(shape, np.uint32), np.zeros(shape, np.uint64)
        self._least = np.full(shape, _HIGHEST_KEY)

    def add(self, cells: Cells) -> None:
        self._count_keys(cells)
        self._fields.append(cells)

    def _count_keys(self, cells: Cells) -> None:
        keys, buckets = _keys_of(self._reader.read(cells)), (self._counts, self._least, self._most)
        histograms.add_to_buckets(keys, self._lowest, self._highest, self._shifts, *buckets)

    def _narrow(self) -> bool:
        """End a pass, and return whether some range still has several keys."""
        cell, buckets = np.arange(len(self._counts)), self._counts.shape[1]
        up_to = self._counts.cumsum(axis=1, dtype=np.uint32)
        bucket = (up_to > self._rank[:, None]).argmax(axis=1)
        is_later = np.arange(buckets) > bucket[:, None]
        next_key = self._least.min(axis=1, where=is_later, initial=_HIGHEST_KEY)
        np.minimum(self._above, next_key, out=self._above)
        self._within = self._counts[cell, bucket].astype(np.int64)
        self._rank -= up_to[cell, bucket] - self._within
        # A cell without values gets an empty range, whose lowest key is above its highest.
        self._lowest, self._highest = self._least[cell, bucket], self._most[cell, bucket]
        width = np.where(self._within > 0, self._highest - self._lowest, 0)
        bits = (np.uint64(1) << np.arange(64, dtype=np.uint64)).searchsorted(width, "right")
        self._shifts = np.maximum(bits - _BUCKET_BITS, 0).astype(np.uint8)
        del self._counts, self._least, self._most  # free them before the next are made
        return bool(width.any())

    def result(self) -> BandResult:
        count = self._counts[:, 0].astype(np.int32)
        self._rank, fraction = _rank_and_fraction(count, self._quantile)
        while self._narrow():
            self._make_buckets(1 << _BUCKET_BITS)
            for cells in self._fields:
                self._count_keys(cells)
        upper = np.where(self._rank + 1 < self._within, self._lowest, self._above)
        values = _interpolated(_values_of(self._lowest), _values_of(upper), fraction)
        return values.reshape(self._shape), count.reshape(self._shape)
