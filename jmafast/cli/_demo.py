"""Show, on synthetic data, a decoded field, area means, a table and a standard year."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import jmafast
from jmafast import climate, testing
from jmafast._plot.figures import interval_text
from jmafast._plot.maps import draw_maps
from jmafast._plot.style import Style
from jmafast._plot.summary import draw_summary
from jmafast._writers.formats import write_figure
from jmafast.cli._console import print_table
from jmafast.climate._results import summary_of
from jmafast.grib.field import layer_of

_CITIES = {
    "Sapporo": (43.062, 141.354),
    "Sendai": (38.268, 140.872),
    "Tokyo": (35.690, 139.752),
    "Osaka": (34.686, 135.520),
    "Fukuoka": (33.590, 130.402),
    "Naha": (26.212, 127.681),
}
#: West, south, east and north.
_BOXES = {
    "Ishikari plain": (141.3, 42.9, 141.9, 43.4),
    "Kanto plain": (139.3, 35.5, 140.5, 36.4),
    "Osaka plain": (135.3, 34.5, 135.7, 34.9),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="keep the files here, with pictures"
    )


def run(arguments: argparse.Namespace) -> int:
    print("All data below is SYNTHETIC: invented weather in JMA's layout.\n")
    with tempfile.TemporaryDirectory(prefix="jmafast-") as scratch:
        folder = arguments.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        path = testing.sunshine("2024-03-26T03:00").write(folder)
        field = _sunshine(path)
        _area_means(path)
        _table(folder)
        weather = _standard_year(folder)
        if arguments.output:
            _pictures(field, weather, folder)
        else:
            print("\nPictures are left out. With the 'plot' extra, -o DIR draws them there.")
    return 0


def _pictures(field: jmafast.Field, weather: climate.Weather, folder: Path) -> None:
    title = f"{field.long_name} (synthetic)\n{interval_text(field.start_time, field.valid_time)}"
    figures: dict[str, Callable[[], object]] = {
        "sunshine.png": lambda: draw_maps([layer_of(field)], Style(title=title))[0].figure,
        "tokyo.png": partial(draw_summary, summary_of(weather), title="Tokyo (synthetic)"),
    }
    try:
        for name, figure in figures.items():
            write_figure(figure, folder / name, True)
    except ModuleNotFoundError:
        print("\nThe 'plot' extra adds a map and a site summary: in a clone, pip install '.[plot]'")
    else:
        print(f"\nThe map is {folder / 'sunshine.png'}, and the summary {folder / 'tokyo.png'}")


def _sunshine(path: Path) -> jmafast.Field:
    started = time.perf_counter()
    with jmafast.open(path) as grib:
        field, quality = grib["sunshine_duration"], grib["sunshine_quality"]
        seconds = field.values()
    elapsed = time.perf_counter() - started

    print(f"{path.name} ({path.stat().st_size // 1000} kB)")
    print(f"  {field.long_name}, {field.start_time:%Y-%m-%d %H:%M} to {field.valid_time:%H:%M} UTC")
    print(f"  {seconds.size:,} points opened and decoded in {1000 * elapsed:.1f} ms")
    land = seconds[~np.isnan(seconds)]
    print(f"  {land.size:,} have a value; their mean is {land.mean() / 60:.1f} minutes\n")

    lat, lon = zip(*_CITIES.values(), strict=True)
    meanings = quality.codes or {}
    rows = [
        [city, f"{value / 60:.1f}", meanings[int(code)]]
        for city, value, code in zip(
            _CITIES, field.sample(lat, lon), quality.sample(lat, lon), strict=True
        )
    ]
    print_table(["city", "minutes", "quality"], rows, ["minutes"])
    return field


def _area_means(path: Path) -> None:
    areas = {
        name: {"type": "Polygon", "coordinates": [[(w, s), (e, s), (e, n), (w, n), (w, s)]]}
        for name, (w, s, e, n) in _BOXES.items()
    }
    try:
        means = jmafast.zonal(path, "sunshine_duration", areas)
    except ModuleNotFoundError:
        print("\nThe 'areas' extra adds means over areas: in a clone, pip install '.[areas]'")
        return
    print("\nMeans over areas. Sea and doubtful cells have no value.\n")
    rows = [
        [name, f"{seconds / 60:.1f}", f"{share:.0%}"]
        for name, seconds, share in zip(
            means.names, means.values[0], means.coverage[0], strict=True
        )
    ]
    print_table(["area", "minutes", "with a value"], rows, ["minutes", "with a value"])


def _table(folder: Path) -> None:
    run = testing.msm("2024-07-01T00:00", window=(230, 310, 16, 16), leads=6).write(folder)
    names = ["temperature", "wind_speed", "precipitation"]
    found = jmafast.table(run, names, *_CITIES["Tokyo"], units="customary")
    print("\nA table for Tokyo from an MSM forecast\n")
    # The run's first time ends no hour, so it has no rain.
    rows = [
        [f"{found.times[k].item():%Y-%m-%d %H:%M}", *(f"{found[name][k, 0]:.1f}" for name in names)]
        for k in range(1, len(found.times))
    ]
    header = [f"{name} ({found.units[name]})" for name in names]
    print_table(["time (UTC)", *header], rows, header)


def _standard_year(folder: Path) -> climate.Weather:
    lat, lon = _CITIES["Tokyo"]
    inputs = testing.base_data(folder / "base_data", lat, lon, start_year=2018)
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jmafast.JmafastWarning)  # the tables are invented too
        weather = climate.site(
            lat, lon, mode="EA", start_year=2018, msm_file_dir=inputs, data_dir=inputs, offline=True
        )
    elapsed = time.perf_counter() - started
    weather.write(folder / "tokyo.epw")

    print(f"\nArcClimate standard year for Tokyo from 2018-2020, in {1000 * elapsed:.0f} ms\n")
    months = weather.times.astype("datetime64[M]").astype(int)
    rows = [
        [
            str(month + 1),
            str(year),
            f"{weather['TMP'][months == month].mean():.1f}",
            f"{24 * weather['DSWRF_est'][months == month].mean():.1f}",
        ]
        for month, year in enumerate(weather.years or ())
    ]
    header = ["month", "from", "degC", "MJ/m2 a day"]
    print_table(header, rows, header)
    return weather
