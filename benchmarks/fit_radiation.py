"""Fits and scores `radiation_from_sunshine`: `python -m benchmarks.fit_radiation`.

It prints the errors in docs/radiation.md, and the table for `_kernels/climate/sunshine.pyx`.
"""

import numpy as np
import pandas as pd

from benchmarks.harness import header, row
from benchmarks.inputs import SHARED
from tests.twins.climate import sunshine as twin

FOLDER = SHARED / "sunshine-radiation"
COLUMNS = ("precipitation_mm", "temperature_c", "humidity_pct")
SEASONS = {"winter": (12, 1, 2), "summer": (6, 7, 8)}


def read_stations():
    """The hours with radiation and all inputs, and their terms."""
    frames = []
    for station in pd.read_csv(FOLDER / "stations.csv").itertuples():
        frame = pd.read_csv(FOLDER / station.file)
        times = np.array(frame["time"].str[:16], "M8[s]")
        seconds = 3600 * frame["sunshine_hours"].to_numpy()
        before, after = twin.neighbours(times, seconds)
        weather = (frame[column].to_numpy() for column in COLUMNS)
        place = station.latitude, station.longitude
        terms = pd.DataFrame(
            np.transpose(twin.terms(times, *place, before, seconds, after, *weather))
        )
        month = pd.DatetimeIndex(times).month
        frames.append(terms.assign(station=station.name, month=month, seen=frame["radiation_mj"]))
    return pd.concat(frames, ignore_index=True).query("seen > 0")


def fit(terms, seen):
    return np.linalg.lstsq(terms, seen, rcond=None)[0]


def left_out(terms, hours):
    """Each station's estimates, by a fit to the others."""
    found = np.empty(len(hours))
    for station in hours["station"].unique():
        own = (hours["station"] == station).to_numpy()
        found[own] = np.maximum(0, terms[own] @ fit(terms[~own], hours["seen"][~own]))
    return found


def bias(hours, station, season):
    part = hours[(hours["station"] == station) & hours["month"].isin(SEASONS[season])]
    return f"{part['found'].sum() / part['seen'].sum() - 1:+.1%}"


def main():
    everything, table = read_stations(), []
    cases = [(station, season) for season in SEASONS for station in ("Sapporo", "Tokyo")]
    header("Weather", "Hours", "RMSE", "Bias", *(" ".join(case) for case in cases))
    for number in range(8):  # a bit for each kind of weather
        given = [name for bit, name in enumerate(twin.WEATHER) if number >> bit & 1]
        used = [*range(7), *(7 + k for k, bit in enumerate((0, 1, 2, 2)) if number >> bit & 1)]
        hours = everything.dropna(subset=used)
        terms = hours[used].to_numpy()
        hours = hours.assign(found=left_out(terms, hours))
        error = hours["found"] - hours["seen"]
        scores = f"{np.sqrt((error**2).mean()):.3f}", f"{error.mean():+.3f}"
        biases = (bias(hours, *case) for case in cases)
        row(", ".join(given) or "none", f"{len(hours):,}", *scores, *biases)
        table.append(np.zeros(11))
        table[-1][used] = fit(terms, hours["seen"])
    print()
    for coefficients in table:
        print("    " + ", ".join(f"{round(each, 4):g}" for each in coefficients) + ",")


if __name__ == "__main__":
    main()
