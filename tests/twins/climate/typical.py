"""The choice of a standard year's months, and the joints between them."""

import numpy as np


def _frequencies(days):
    return (np.argsort(np.argsort(days, kind="stable")) + 1) / len(days)


def standard_years(times, *elements):
    years = times.astype("M8[Y]").astype(int) + 1970
    months = times.astype("M8[M]").astype(int) % 12
    period, chosen = np.unique(years), []
    for month in range(12):
        year_of = years[months == month]
        deviations, mean_tests, fs_tests = [], [], []
        for series, factor in zip(elements, (1, 1, 1, 1.5, 1.5), strict=True):
            x = series[months == month]
            deviations.append(np.array([abs(x[year_of == y].mean() - x.mean()) for y in period]))
            mean_tests.append(deviations[-1] <= factor * x.std(ddof=1))
            days = x.reshape(-1, 24).mean(axis=1)
            pooled, own = _frequencies(days), year_of[::24] == period[:, None]
            fs = np.array([np.abs(pooled[at] - _frequencies(days[at])).mean() for at in own])
            fs_tests.append(fs <= factor * np.sqrt((fs**2).mean()))
        left = np.arange(len(period))
        for passed in mean_tests + fs_tests:
            if len(left) == 1 or not passed[left].any():
                break
            left = left[passed[left]]
        best = min(left, key=lambda k: (deviations[0][k], abs(period[k] - period.mean()), k))
        chosen.append(int(period[best]))
    return tuple(chosen)


def join(column, before, after, share):
    """A blend of two hours. An hour that is not blended keeps its value exactly."""
    blend = (1 - share) * column[before] + share * column[after]
    return np.where(before == after, column[before], blend)
