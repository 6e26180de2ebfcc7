"""Decode a synthetic hour of 1 km sunshine, and make a standard year from synthetic nodes."""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import jmafast
from jmafast import climate, testing
from jmafast._plot.figures import interval_text
from jmafast._plot.maps import Style, figure_of
from jmafast._plot.summary import draw_summary
from jmafast._writers.formats import Views, write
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="keep the files here, with pictures"
    )


def run(arguments: argparse.Namespace) -> int:
    print("All data below is SYNTHETIC: invented weather in JMA's layout.\n")
    with tempfile.TemporaryDirectory(prefix="jmafast-") as scratch:
        folder = arguments.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        field, weather = _sunshine(folder), _standard_year(folder)
        if arguments.output:
            _pictures(field, weather, folder)
    return 0


def _pictures(field: jmafast.Field, weather: climate.Weather, folder: Path) -> None:
    title = f"{field.long_name} (synthetic)\n{interval_text(field.start_time, field.valid_time)}"
    figures = {
        "sunshine.png": partial(figure_of, [layer_of(field)], Style(title=title)),
        "tokyo.png": partial(draw_summary, summary_of(weather), title="Tokyo (synthetic)"),
    }
    try:
        for name, figure in figures.items():
            write(Views(figure=figure), folder / name, True)
    except ModuleNotFoundError:
        print("\nThe 'plot' extra adds a map and a site summary: in a clone, pip install '.[plot]'")
    else:
        print(f"\nThe map is {folder / 'sunshine.png'}, and the summary {folder / 'tokyo.png'}")


def _sunshine(folder: Path) -> jmafast.Field:
    path = testing.sunshine("2024-03-26T03:00").write(folder)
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
