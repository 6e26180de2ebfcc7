"""A site's climate on one A4 page."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jmafast._plot.figures import degrees_text, library, literal, new_figure
from jmafast._util.names import short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_X = np.arange(12)
_SPEEDS = (0.3, 2, 4, 6, 8)  # m/s; below the first is calm
_KEY = {"fontsize": 7, "frameon": False, "loc": "upper left", "ncols": 3, "columnspacing": 1}


class Summary(NamedTuple):
    """What the page shows."""

    #: Hourly, in JST.
    times: NDArray[np.datetime64]
    #: TMP, RH, APCP01, w_spd, w_dir, DSWRF_<radiation> and SH_<radiation>.
    columns: Mapping[str, Floats]
    radiation: str
    name: str
    latitude: float
    longitude: float
    elevation: float
    #: The source year of each month, if this is a standard year.
    years: tuple[int, ...] | None


def draw_summary(data: Summary, on_screen: bool = False, title: str | None = None) -> "Figure":
    figure = new_figure((8.27, 11.69), on_screen)
    figure.get_layout_engine().set(rect=(0.04, 0.03, 0.92, 0.885), hspace=0.06, wspace=0.05)
    cells = figure.add_gridspec(4, 2, height_ratios=(1, 1, 1.15, 0.9))
    heading = title or short_label(data.name) or "Climate summary"
    literal(figure.text(0.06, 0.965, heading, fontsize=16, va="center"))
    figure.text(0.06, 0.95, _description(data), fontsize=8, va="top", linespacing=1.5)

    days, day = np.unique(data.times.astype("datetime64[D]"), return_inverse=True)
    day_month = days.astype("datetime64[M]").astype(np.int64) % 12
    month = day_month[day]

    def monthly(values: Floats, reduce: Callable[[Floats], Any] = np.mean) -> Floats:
        """Reduce hourly or daily values by month. A month without values is NaN."""
        months = month if len(values) == len(month) else day_month
        groups = (values[(months == k) & np.isfinite(values)] for k in _X)
        return np.array([reduce(group) if group.size else np.nan for group in groups])

    def panel(cell: Any, name: str) -> Any:
        ax = figure.add_subplot(cell, xlim=(-0.6, 11.6), title=name, axisbelow=True)
        ax.set_xticks(_X, [each[0] for each in _MONTHS])
        ax.grid(axis="y", alpha=0.3)
        ax.margins(y=0.18)
        ax.spines[["top", "right"]].set_visible(False)
        return ax

    def ranges(ax: Any, values: Floats, colour: str) -> None:
        starts = np.flatnonzero(np.diff(day, prepend=-1))
        low, high = (monthly(each.reduceat(values, starts)) for each in (np.fmin, np.fmax))
        ax.vlines(
            _X, monthly(values, np.min), monthly(values, np.max), "0.6", lw=1, label="extremes"
        )
        ax.vlines(_X, low, high, colour, lw=8, label="mean daily range")
        ax.plot(_X, monthly(values), "k.-", lw=1, label="mean")
        ax.legend(**_KEY)

    ranges(panel(cells[0, 0], "Temperature (°C)"), data.columns["TMP"], "#f4a261")
    ranges(ax := panel(cells[0, 1], "Relative humidity (%)"), data.columns["RH"], "#7fc8c0")
    ax.set(ylim=(0, 115), yticks=range(0, 101, 20))

    ax = panel(cells[1, 0], "Radiation on the horizontal (MJ/m² a day)")
    total, diffuse = (24 * monthly(data.columns[f"{k}_{data.radiation}"]) for k in ("DSWRF", "SH"))
    ax.bar(_X, diffuse, color="#8fa8c8", label="diffuse")
    ax.bar(_X, total - diffuse, bottom=diffuse, color="#fdc54a", label="direct")
    ax.legend(**_KEY)

    # The mean of the years' totals, so that a month that is partly covered is not inflated.
    covered = np.unique(data.times.astype("datetime64[M]")).astype(np.int64) % 12
    rain = monthly(data.columns["APCP01"], np.sum) / np.maximum(np.bincount(covered, None, 12), 1)
    ax = panel(cells[1, 1], f"Precipitation (mm; {np.nansum(rain):,.0f} in all)")
    ax.bar(_X, rain, color="#3a7fc4")
    ax.set_ylim(bottom=0)

    _wind_rose(figure.add_subplot(cells[2, 0], projection="polar"), data)
    ranges(ax := panel(cells[2, 1], "Wind speed (m/s)"), data.columns["w_spd"], "#b3a2d4")
    ax.set_ylim(bottom=0)
    _hours(figure.add_subplot(cells[3, :]), data, days, day)
    for ax in figure.axes:
        ax.tick_params(labelsize=8)
        ax.title.set_fontsize(10)
    return cast("Figure", figure)


def _description(data: Summary) -> str:
    where = f"{degrees_text(data.latitude, 'NS')}, {degrees_text(data.longitude, 'EW')}"
    first, last = (str(time)[:16].replace("T", " ") for time in data.times[[0, -1]])
    span = f"{first} to {last} JST"
    if data.years:
        pairs = zip(_MONTHS, data.years, strict=True)
        span = ", ".join(f"{month} {year}" for month, year in pairs)
    kind = "standard year" if data.years else "hourly weather"
    return f"{where}, elevation {data.elevation:g} m. ArcClimate {kind}, from\n{span}"


def _wind_rose(ax: Any, data: Summary) -> None:
    speed, sector = data.columns["w_spd"], np.round(data.columns["w_dir"] / 22.5) % 16
    counts = np.histogram2d(speed, sector, ([*_SPEEDS, np.inf], np.arange(17)))[0]
    shares = 100 * counts / len(speed)
    labels = [f"{low:g}–{high:g}" for low, high in pairwise(_SPEEDS)]
    colours = library("cm").YlGnBu(np.linspace(0.25, 0.95, len(_SPEEDS)))
    angles, bottoms = np.radians(22.5 * np.arange(16)), shares.cumsum(axis=0) - shares
    for k, label in enumerate([*labels, f"{_SPEEDS[-1]}+"]):
        ax.bar(angles, shares[k], 0.35, bottoms[k], color=colours[k], label=label)
    ax.set(theta_zero_location="N", theta_direction=-1, axisbelow=True)
    ax.set_rlabel_position(22.5 * shares.sum(axis=0).argmin())
    ax.set_xticks(angles[::4], list("NESW"))
    ax.yaxis.set_major_locator(library("ticker").MaxNLocator(3, integer=True))
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.set_axisbelow(False)  # or the petals would hide the labels of the rings
    ax.grid(alpha=0.4)
    ax.set_title(f"Wind, from (calm {100 * np.mean(speed < _SPEEDS[0]):.1f}%)")
    place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1.1), "frameon": False}
    ax.legend(title="m/s", fontsize=7, title_fontsize=7, **place)


def _hours(ax: Any, data: Summary, days: Any, day: Any) -> None:
    table = np.full((24, len(days)), np.nan)
    table[data.times.astype("datetime64[h]").astype(np.int64) % 24, day] = data.columns["TMP"]
    dates = library("dates")
    extent = (*dates.date2num([days[0], days[-1] + np.timedelta64(1, "D")]), -0.5, 23.5)
    image = ax.imshow(table, "RdYlBu_r", aspect="auto", origin="lower", extent=extent)
    locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=13)  # the times have no zone
    ax.xaxis.set_major_locator(locator)
    concise = dates.ConciseDateFormatter(locator, tz="UTC", show_offset=False)
    by_month = dates.DateFormatter("%b" if len(days) > 120 else "%d %b", tz="UTC")
    ax.xaxis.set_major_formatter(by_month if data.years else concise)
    ax.set(title="Temperature by day and hour (°C, JST)", yticks=range(0, 24, 6))
    ax.figure.colorbar(image, ax=ax, pad=0.015, aspect=15)
