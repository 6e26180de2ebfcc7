"""Interpolates four nodes' weather to a site, as hours or as the daily sums that choose years.

A summary is a float64 array of (days, 2). It holds each day's total, and the sum of the squared
deviations of the day's hours from their mean.
"""

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from jmafast._kernels.common.core cimport View, reading, writing
from jmafast._kernels.climate.air cimport WEIGHTED, WEIGHTED_HEIGHT, WIND_SPEED, loop_for
from jmafast._kernels.climate.elementwise cimport BLOCK, Loop


cdef enum:
    STEP = BLOCK // 24 * 24  # the hours of the whole days that fit in a formula's block

cdef enum:
    MAX_COLUMNS = 16  # of one node

cdef enum:  # for the summaries, a site's columns; the nodes supply those before SPEED
    TEMPERATURE, PRESSURE, MIXING_RATIO, RADIATION, RAIN, EASTWARD, NORTHWARD, SPEED

cdef int[5] SUMMARISED = [TEMPERATURE, RADIATION, MIXING_RATIO, RAIN, SPEED]
cdef int[5] RECORDED = [TEMPERATURE, MIXING_RATIO, PRESSURE, EASTWARD, NORTHWARD]


cdef void add_up_days(const double* hourly, int64_t days, double* summary) noexcept nogil:
    cdef double[4] squares  # partial sums, which let the additions overlap
    cdef double total, mean
    cdef int64_t day, i, j
    for day in range(days):
        total = 0
        for i in range(24):
            total += hourly[24 * day + i]
        summary[2 * day] = total
    for day in range(days):
        mean = summary[2 * day] * (1.0 / 24)
        for j in range(4):
            squares[j] = 0
        for i in range(6):
            for j in range(4):
                squares[j] += (hourly[4 * i + j] - mean) * (hourly[4 * i + j] - mean)
        summary[2 * day + 1] = (squares[0] + squares[2]) + (squares[1] + squares[3])
        hourly += 24


def summarise(hourly, out):
    """Write the summary of a series of whole days."""
    cdef View series = reading(hourly, b"f8"), target = writing(out, b"f8")
    if series.count % 24 or series.count != 12 * target.count:
        raise ValueError("expected whole days, and two outputs for each day")
    with nogil:
        add_up_days(<double*>series.data, series.count // 24, <double*>target.data)


cdef struct Site:
    double[8][STEP] factors  # the four rises and the four weights, repeated for each hour
    const double* observed
    double* summaries
    float* record


cdef int set_factors(Site* site, rises, weights) except -1:
    cdef double factor
    cdef int k, i
    for k in range(8):
        factor = rises[k] if k < 4 else weights[k - 4]
        for i in range(STEP):
            site.factors[k][i] = factor
    return 0


cdef struct Nodes:
    double* columns[4][MAX_COLUMNS]
    int count  # the columns of each node
    int64_t hours


cdef list read_nodes(nodes, Nodes* found):
    """Check the nodes' columns and point `found` at them. Return the views that hold them."""
    cdef int k
    views = [reading(column, b"f8") for node in nodes for column in node]
    found.count = len(views) // 4
    if not 3 <= found.count <= MAX_COLUMNS or [len(node) for node in nodes] != [found.count] * 4:
        raise ValueError("expected four nodes with the same 3 to 16 columns")
    found.hours = (<View>views[0]).count
    for k in range(4 * found.count):
        if (<View>views[k]).count != found.hours:
            raise ValueError("the nodes' columns differ in length")
        found.columns[k // found.count][k % found.count] = <double*>(<View>views[k]).data
    return views


cdef void interpolate_step(
    Loop loop, Nodes* nodes, Site* site, int64_t start, int n, double* out, int64_t stride
) noexcept nogil:
    """Write `n` hours from `start`, at most STEP, to columns that lie `stride` items apart."""
    cdef double* a[23]
    cdef int node, k
    for node in range(4):
        for k in range(3):
            a[4 * node + k] = nodes.columns[node][k] + start
        a[4 * node + 3], a[16 + node] = site.factors[node], site.factors[4 + node]
    for k in range(3):
        a[20 + k] = out + k * stride
    loop(WEIGHTED_HEIGHT, a, n)
    for k in range(3, nodes.count):
        for node in range(4):
            a[node], a[4 + node] = nodes.columns[node][k] + start, site.factors[4 + node]
        a[8] = out + k * stride
        loop(WEIGHTED, a, n)


def interpolate(nodes, rises, weights, periods, out, int simd):
    """Write a row of `out` for each column of the four nodes, with the periods end to end.

    A node's first columns are temperature, pressure and mixing ratio, which are corrected for the
    site's rise above the node. `periods` has int64 rows of (first hour, hours).
    """
    cdef View parts = reading(periods, b"i8"), target = writing(out, b"f8")
    cdef const int64_t* period = <const int64_t*>parts.data
    cdef double* written = <double*>target.data
    cdef Loop loop = loop_for(simd)
    cdef Nodes source
    cdef Site site
    cdef int64_t k, start, stop, n, total = 0
    _views = read_nodes(nodes, &source)
    set_factors(&site, rises, weights)
    for k in range(parts.count // 2):
        if not (period[2 * k + 1] >= 0 and 0 <= period[2 * k] <= source.hours - period[2 * k + 1]):
            raise ValueError("a period lies outside the nodes' hours")
        total += period[2 * k + 1]
    if target.count != total * source.count:
        raise ValueError("out must have the periods' hours for each column")
    with nogil:
        for k in range(parts.count // 2):
            start, stop = period[2 * k], period[2 * k] + period[2 * k + 1]
            while start < stop:
                n = min(<int64_t>STEP, stop - start)
                interpolate_step(loop, &source, &site, start, <int>n, written, total)
                start += n
                written += n


cdef void summarise_step(Loop loop, Nodes* nodes, Site* site, int64_t start) noexcept nogil:
    """Interpolate the days of one step to a site, and write their summaries and record."""
    cdef double[SPEED + 1][STEP] columns
    cdef double* a[3]
    cdef float* record
    cdef double observed
    cdef int64_t hours = nodes.hours
    cdef int k, i, n = <int>min(<int64_t>STEP, hours - start)
    interpolate_step(loop, nodes, site, start, n, <double*>columns, STEP)
    a[0], a[1], a[2] = columns[<int>EASTWARD], columns[<int>NORTHWARD], columns[<int>SPEED]
    loop(WIND_SPEED, a, n)
    if site.observed:
        for i in range(n):
            observed = site.observed[start + i]
            if observed == observed:
                columns[<int>RADIATION][i] = observed
    for k in range(5):
        add_up_days(columns[SUMMARISED[k]], n // 24, site.summaries + (k * hours + start) // 12)
        record, a[0] = site.record + k * hours + start, columns[RECORDED[k]]
        for i in range(n):
            record[i] = <float>a[0][i]


cdef class SiteBuffers:
    """Holds one site's arrays, whose lengths have been checked, while the kernel runs."""

    cdef Site site
    cdef View observed, summaries, record

    def __init__(self, int64_t hours, rises, weights, observed, summaries, record):
        self.summaries, self.record = writing(summaries, b"f8"), writing(record, b"f4")
        if not 12 * self.summaries.count == self.record.count == 5 * hours:
            raise ValueError("expected room for five summaries and five recorded columns")
        self.site.summaries = <double*>self.summaries.data
        self.site.record = <float*>self.record.data
        if observed is not None:
            self.observed = reading(observed, b"f8")
            if self.observed.count != hours:
                raise ValueError("the observed radiation and the nodes differ in length")
            self.site.observed = <const double*>self.observed.data
        set_factors(&self.site, rises, weights)


def summarise_sites(nodes, sites, int simd):
    """Interpolate whole days from four nodes to the sites between them, and summarise the days.

    Each of the four nodes has seven columns: temperature, pressure, mixing ratio, radiation,
    rain, eastward wind and northward wind. Each site is a tuple of:

    - its rise above each node, and each node's weight;
    - observed radiation that replaces the nodes' where it is not NaN, or None;
    - the output for the summaries of temperature, radiation, mixing ratio, rain and wind speed;
    - the float32 output for hourly temperature, mixing ratio, pressure and the two winds.

    All sites take their turn at a few days, so the nodes are read from main memory only once.
    """
    cdef Loop loop = loop_for(simd)
    cdef Nodes source
    cdef int64_t start = 0, k, count = len(sites)
    _views = read_nodes(nodes, &source)
    if source.hours % 24 or source.count != SPEED:
        raise ValueError("expected seven columns of whole days for each node")
    buffers = [SiteBuffers(source.hours, *sites[k]) for k in range(count)]
    cdef Site** each = <Site**>malloc((count + 1) * sizeof(Site*))
    if not each:
        raise MemoryError
    for k in range(count):
        each[k] = &(<SiteBuffers>buffers[k]).site
    with nogil:
        # Every array was checked against the nodes' hours, and no step passes that.
        while start < source.hours:
            for k in range(count):
                summarise_step(loop, &source, each[k], start)
            start += STEP
        free(each)
