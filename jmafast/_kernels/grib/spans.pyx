"""Weighted sums and extremes over areas, from a field's runs or from plain values.

A span is a stretch of consecutive points that belongs to one area. `spans` has a row of int32
(start, stop, area) for each, in order of start, and spans may overlap. `sums` has a float64 row
(weighted sum, weight, minimum, maximum) for each area, to which the kernels add the values that
are not NaN. `mask` is described at `open_cursor`.
"""

from libc.stdint cimport int32_t, int64_t

from jmafast._kernels.common.core cimport Fault, View, reading, status, writing
from jmafast._kernels.grib.runs cimport Cursor, RunParser, find_run, next_runs, open_cursor


cdef struct Span:
    int32_t start, stop, area


cdef struct Pieces:
    const int32_t* firsts
    const int32_t* stops
    const double* weights


cdef struct Sums:
    double total, weight, least, greatest


cdef inline void add(Sums* sums, double value, double weight) noexcept nogil:
    if value == value:
        sums.total += weight * value
        sums.weight += weight
        if value < sums.least:
            sums.least = value
        if value > sums.greatest:
            sums.greatest = value


cdef int check_fit(View spans, View weights, View sums, int64_t points) except -1:
    cdef const Span* span = <const Span*>spans.data
    cdef int64_t i, areas = sums.count // 4, previous = 0
    cdef bint bad = spans.count != 3 * weights.count or sums.count % 4
    if not bad:
        with nogil:
            for i in range(weights.count):
                if not (
                    previous <= span[i].start < span[i].stop <= points and 0 <= span[i].area < areas
                ):
                    bad = True
                    break
                previous = span[i].start
    if bad:
        raise ValueError("the spans must ascend, and fit the points, the weights and the sums")
    return 0


cdef inline void add_pieces(
    const RunParser* r, int run, const double* table, const Pieces* pieces, int64_t span,
    int32_t at,
    int32_t stop, Sums* sums,
) noexcept nogil:
    """Add the points from `at` up to `stop`. `at` lies in `run`, and `stop` in the same block."""
    cdef Sums own = sums[0]
    cdef int32_t end, run_end
    cdef int64_t piece = pieces.firsts[span], last = pieces.firsts[span + 1]
    while piece < last and pieces.stops[piece] <= at:  # skip the pieces of earlier blocks
        piece += 1
    while piece < last and at < stop:  # each turn ends a piece or a run
        run_end = <int32_t>r.starts[run + 1]
        end = min(run_end, pieces.stops[piece])
        add(&own, table[r.levels[run]], pieces.weights[piece] * (<int64_t>end - at))
        at = end
        run += end == run_end
        piece += end == pieces.stops[piece]
    sums[0] = own


cdef bint merge(
    RunParser* r, const double* table, const Span* spans, const double* totals, int64_t count,
    const Pieces* pieces, Sums* sums, Fault* fault,
) noexcept nogil:
    cdef int64_t first = 0, i  # the spans before `first` are complete
    cdef int32_t low, high, at, stop
    cdef int k
    while not r.finished:  # read to the end, so that a wrong number of points is always found
        if not next_runs(r, fault):
            return False
        low, high, k, i = r.starts[0], r.starts[r.count], 0, first
        while i < count and spans[i].start < high:
            at, stop = max(spans[i].start, low), min(spans[i].stop, high)
            if at < stop:  # both lie in this block, and `at` never falls, so `k` stays in it
                k = find_run(r, k, at)
                if at == spans[i].start and spans[i].stop <= <int32_t>r.starts[k + 1]:
                    add(sums + spans[i].area, table[r.levels[k]], totals[i])
                else:
                    add_pieces(r, k, table, pieces, i, at, stop, sums + spans[i].area)
            i += 1
        while first < i and spans[first].stop <= high:
            first += 1
    return True


def add_runs(section5, data, mask, table, spans, totals, pieces, sums, int simd):
    """Add a run-length field, whose levels have the float64 values in `table`.

    `totals[i]` is the whole weight of span i, which is enough where the span lies within
    one run. `pieces` is (firsts, stops, weights): span i is made of the pieces from `firsts[i]` up
    to `firsts[i + 1]`, each of which reaches up to its stop and has one weight for every point.
    """
    cdef View items = reading(table, b"f8"), target = writing(sums, b"f8")
    cdef View places = reading(spans, b"i4"), shares = reading(totals, b"f8")
    cdef View firsts = reading(pieces[0], b"i4"), stops = reading(pieces[1], b"i4")
    cdef View weights = reading(pieces[2], b"f8")
    cdef Pieces parts = Pieces(<int32_t*>firsts.data, <int32_t*>stops.data, <double*>weights.data)
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef bint ok = firsts.count == shares.count + 1 and stops.count == weights.count
    cdef int64_t i
    for i in range(firsts.count):
        ok &= 0 <= parts.firsts[i] <= stops.count
    if not ok:
        raise ValueError("the pieces must fit the spans")
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    if items.count <= c.runs.highest:
        raise ValueError(f"the table needs {c.runs.highest + 1} items")
    check_fit(places, shares, target, c.runs.total)
    with nogil:
        ok = merge(
            &c.runs, <double*>items.data, <Span*>places.data, <double*>shares.data, shares.count,
            &parts, <Sums*>target.data, &c.fault,
        )
    return status(ok, &c.fault)


def add_values(values, spans, weights, sums):
    """Add float64 values, one for each point. Every point of span i weighs `weights[i]`."""
    cdef View items = reading(values, b"f8"), target = writing(sums, b"f8")
    cdef View places = reading(spans, b"i4"), shares = reading(weights, b"f8")
    cdef const double* value = <const double*>items.data
    cdef const double* weight = <const double*>shares.data
    cdef const Span* span = <const Span*>places.data
    cdef Sums* out = <Sums*>target.data
    cdef int64_t i, at
    check_fit(places, shares, target, items.count)
    with nogil:
        for i in range(shares.count):
            for at in range(span[i].start, span[i].stop):
                add(out + span[i].area, value[at], weight[i])
