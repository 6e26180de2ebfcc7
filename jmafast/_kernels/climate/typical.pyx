"""The statistics that choose a standard year's months, and the joints between them."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc, qsort

from jmafast._kernels.common.core cimport View, reading, writing


cdef struct Day:
    double mean
    int order, year


cdef int by_mean(const void* one, const void* other) noexcept nogil:
    """Compare two days by their means. Ties go in date order, which matters for dry days."""
    cdef const Day* a = <const Day*>one
    cdef const Day* b = <const Day*>other
    if a.mean != b.mean:
        return -1 if a.mean < b.mean else 1
    return a.order - b.order


cdef double compare_years(
    const double* hourly, const int64_t* spans, int years, Day* days, int* seen,
    double* deviation, double* fs,
) noexcept nogil:
    cdef int year, count = 0, k
    cdef int64_t i, j, length
    cdef double total, pooled = 0, squares = 0
    for year in range(years):
        deviation[year] = fs[year] = seen[year] = 0
        for i in range(spans[2 * year + 1]):
            total = 0
            for j in range(24):
                total += hourly[spans[2 * year] + 24 * i + j]
            days[count] = Day(total / 24, count, year)
            deviation[year] += total
            count += 1
        pooled += deviation[year]
    pooled /= 24 * count
    for year in range(years):
        length = 24 * spans[2 * year + 1]
        deviation[year] = fabs(deviation[year] / length - pooled)
        for i in range(spans[2 * year], spans[2 * year] + length):
            squares += (hourly[i] - pooled) * (hourly[i] - pooled)
    if squares == squares:  # a NaN makes the sum NaN, and cannot be sorted
        qsort(days, count, sizeof(Day), by_mean)
    for k in range(count):
        year = days[k].year
        length = spans[2 * year + 1]
        seen[year] += 1
        fs[year] += fabs((k + 1.0) / count - <double>seen[year] / length)
    for year in range(years):
        fs[year] /= spans[2 * year + 1]
    return sqrt(squares / (24 * count - 1))


def month_statistics(hourly, spans, deviation, fs):
    """Compare the years of one calendar month. `spans` has int64 (first hour, days) for each.

    Writes each year's deviation from the pooled mean and its Finkelstein-Schafer statistic.
    Returns the pooled standard deviation of the hours.
    """
    cdef View series = reading(hourly, b"f8"), months = reading(spans, b"i8")
    cdef View first = writing(deviation, b"f8"), second = writing(fs, b"f8")
    cdef const int64_t* span = <const int64_t*>months.data
    cdef int year, years = <int>min(first.count, 10_000)
    cdef double spread
    if not (0 < years == first.count == second.count and months.count == 2 * years):
        raise ValueError("expected one span and two outputs for each year")
    for year in range(years):
        if not (0 < span[2 * year + 1] <= 31
                and 0 <= span[2 * year] <= series.count - 24 * span[2 * year + 1]):
            raise ValueError("a month lies outside the series")
    cdef Day* days = <Day*>malloc(years * (31 * sizeof(Day) + sizeof(int)))
    if not days:
        raise MemoryError
    with nogil:
        spread = compare_years(<double*>series.data, span, years, days, <int*>(days + 31 * years),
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
    with nogil:
        for i in range(target.count):
            a, b = (<int64_t*>first.data)[i], (<int64_t*>second.data)[i]
            if not (0 <= a < source.count and 0 <= b < source.count):
                raise IndexError("an hour lies outside the series")
            w = (<double*>shares.data)[i]
            joined[i] = value[a] if a == b else (1 - w) * value[a] + w * value[b]
