"""The statistics that choose a standard year's months, and the joints between them."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc

from jmafast._kernels.common.core cimport View, reading, writing


cdef struct Day:
    double mean
    int64_t year


cdef inline void merge(const Day* days, int left, int count, Day* out) noexcept nogil:
    """Merge the sorted first `left` days with the sorted rest. `left` is `count // 2`.

    The merge works from both ends at once and has no branches, which the CPU could not predict.
    Each end takes `left` days. Neither half is shorter than that, so no index leaves the array.
    """
    cdef int64_t low_a = 0, low_b = left, high_a = left - 1, high_b = count - 1, k, swapped
    for k in range(left):
        swapped = days[low_b].mean < days[low_a].mean
        out[k] = days[low_a + (-swapped & (low_b - low_a))]
        low_a, low_b = low_a + 1 - swapped, low_b + swapped
        swapped = days[high_b].mean < days[high_a].mean
        out[count - 1 - k] = days[high_b + (-swapped & (high_a - high_b))]
        high_a, high_b = high_a - swapped, high_b - 1 + swapped
    if count & 1:
        out[left] = days[low_a if low_a <= high_a else low_b]


cdef void sort_by_mean(Day* days, Day* copy, int count) noexcept nogil:
    """Sort `days`. `copy` holds the same days at first, and is used as working space.

    Ties stay in date order, which matters for dry days.
    """
    cdef int left = count // 2
    if left > 1:
        sort_by_mean(copy, days, left)
    if count - left > 1:
        sort_by_mean(copy + left, days + left, count - left)
    merge(copy, left, count, days)


cdef double compare_years(
    const double* summary, const int64_t* spans, int years, Day* days, int* seen,
    double* deviation, double* fs,
) noexcept nogil:
    """`days` has room for two copies of 31 days a year, and `seen` for one count a year."""
    cdef Day* copy = days + 31 * years
    cdef int count = 0, k
    cdef int64_t year, i, length
    cdef double total, pooled = 0, squares = 0
    for year in range(years):
        deviation[year] = fs[year] = seen[year] = 0
        for i in range(spans[2 * year], spans[2 * year] + spans[2 * year + 1]):
            total = summary[2 * i]
            squares += summary[2 * i + 1]
            days[count] = copy[count] = Day(total / 24, year)
            deviation[year] += total
            count += 1
        pooled += deviation[year]
    pooled /= 24 * count
    for year in range(years):
        length = spans[2 * year + 1]
        deviation[year] = fabs(deviation[year] / (24 * length) - pooled)
    for k in range(count):
        squares += 24 * (days[k].mean - pooled) * (days[k].mean - pooled)
    if squares == squares:  # a NaN makes the sum NaN, and cannot be sorted
        sort_by_mean(days, copy, count)
    for k in range(count):
        year = days[k].year
        length = spans[2 * year + 1]
        seen[year] += 1
        fs[year] += fabs((k + 1.0) / count - <double>seen[year] / length)
    for year in range(years):
        fs[year] /= spans[2 * year + 1]
    return sqrt(squares / (24 * count - 1))


def month_statistics(summary, spans, deviation, fs):
    """Compare the years of one calendar month. `spans` has int64 (first day, days) for each.

    `summary` is a series as the module `interpolation` summarises it.
    Writes each year's deviation from the pooled mean and its Finkelstein-Schafer statistic.
    Returns the pooled standard deviation of the hours.
    """
    cdef View series = reading(summary, b"f8"), months = reading(spans, b"i8")
    cdef View first = writing(deviation, b"f8"), second = writing(fs, b"f8")
    cdef const int64_t* span = <const int64_t*>months.data
    cdef int year, years = <int>min(first.count, 10_000)
    cdef double spread
    if not (0 < years == first.count == second.count and months.count == 2 * years):
        raise ValueError("expected one span and two outputs for each year")
    for year in range(years):
        if not (0 < span[2 * year + 1] <= 31
                and 0 <= span[2 * year] <= series.count // 2 - span[2 * year + 1]):
            raise ValueError("a month lies outside the series")
    cdef Day* days = <Day*>malloc(years * (62 * sizeof(Day) + sizeof(int)))
    if not days:
        raise MemoryError
    with nogil:
        spread = compare_years(<double*>series.data, span, years, days, <int*>(days + 62 * years),
                               <double*>first.data, <double*>second.data)
        free(days)
    return spread


def join(column, before, after, share, out):
    """Write (1 - share) * column[before] + share * column[after].

    Where `before` and `after` are the same hour, its value is copied exactly.
    """
    cdef View source = reading(column, b"f8"), shares = reading(share, b"f8")
    cdef View first = reading(before, b"i8"), second = reading(after, b"i8")
    cdef View target = writing(out, b"f8")
    cdef const double* value = <const double*>source.data
    cdef double* joined = <double*>target.data
    cdef int64_t i, a, b
    cdef double w
    if not first.count == second.count == shares.count == target.count:
        raise ValueError("the arrays differ in length")
    cdef const int64_t* hours_before = <const int64_t*>first.data
    cdef const int64_t* hours_after = <const int64_t*>second.data
    cdef uint64_t length = source.count
    with nogil:
        for i in range(target.count):
            a, b = hours_before[i], hours_after[i]
            if <uint64_t>a >= length or <uint64_t>b >= length:  # a negative hour becomes huge
                raise IndexError("an hour lies outside the series")
            if a == b:
                joined[i] = value[a]
            else:
                w = (<double*>shares.data)[i]
                joined[i] = (1 - w) * value[a] + w * value[b]
