"""What EPW holds beyond ArcClimate's columns, read by ladybug and pvlib and worked out afresh."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from golden import LAT, LON, YEAR_2020, close, hours_ending
from ladybug import psychrometrics
from ladybug.epw import EPW
from ladybug.skymodel import calc_horizontal_infrared
from pvlib import irradiance, solarposition
from pvlib.iotools import read_epw
from scipy import linalg, stats

from jmafast.climate import Weather
from jmafast.climate.physics.design import wet_bulb

EMPTY = ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
SEASONS = {"Winter": [12, 1, 2], "Spring": [3, 4, 5], "Summer": [6, 7, 8], "Autumn": [9, 10, 11]}


def read(weather, folder):
    weather.write(folder / "site.epw")
    return EPW(str(folder / "site.epw"))


def test_design_conditions_are_from_all_the_years(site, tmp_path):
    epw, c = read(site(mode="EA", start_year=2018), tmp_path), site(start_year=2018).to_pandas()
    c["Pw"] = c["Pw"] / (c["RH"] / 100).clip(lower=1)
    c["W"] = 0.621945 * c["Pw"] / (c["PRES"] / 100 - c["Pw"])
    c["EN"] = list(map(psychrometrics.enthalpy_from_db_hr, c["TMP"], c["W"]))
    c["WB"] = wet_bulb(*(c[key].to_numpy() for key in ("TMP", "W", "PRES")))  # checked below
    c = c.rename(columns={"TMP": "DB", "DT": "DP", "w_spd": "WS"})
    monthly = c["DB"].groupby(c.index.month).mean()
    heating, cooling = {"Month": monthly.idxmin()}, {"Month": monthly.idxmax()}

    def add(figures, key, thousandths, other, hours=c, suffix=""):
        name = f"{key}{thousandths:03}{suffix}"
        figures[name] = level = hours[key].quantile(1 - thousandths / 1000)
        near = hours[hours[key].between(level - 0.5, level + 0.5)]
        if other:
            figures[f"{other}_{name}"] = near[other].mean()
        if key == "DP":
            vapour = psychrometrics.saturated_vapor_pressure(level + 273.15)
            figures[f"HR_{name}"] = 621.945 * vapour / (101008 - vapour)  # Pa at 26.4 m
        if name in ("DB996", "DB004"):
            figures[f"WS_{name}"] = near["WS"].mean()
            figures[f"WD_{name}"] = np.ceil((near["w_dir"] % 360).mode()[0])

    for share in (996, 990):
        add(heating, "DB", share, None)
        add(heating, "DP", share, "DB")
    for share in (4, 10):
        add(heating, "WS", share, "DB", c[c.index.month == heating["Month"]], "c")
    for share in (4, 10, 20):
        for key, other in {"DB": "WB", "WB": "DB", "DP": "DB", "EN": "DB"}.items():
            add(cooling, key, share, other)
    days = c["DB"].resample("D")
    cooling["DBR"] = (days.max() - days.min())[lambda x: x.index.month == cooling["Month"]].mean()
    mild = c["DB"].between_time("09:00", "16:00").between(12.8, 20.6)
    cooling["Hrs_8-4_&_DB"] = round(mild.sum() / 3)
    extremes = {f"WS{share:03}": c["WS"].quantile(1 - share / 1000) for share in (10, 25, 50)}
    extremes["WBmax"] = c["WB"].max()
    for side, gumbel in {"min": stats.gumbel_l, "max": stats.gumbel_r}.items():
        yearly = c["DB"].groupby(c.index.year).agg(side)
        extremes |= {f"DB{side}_mean": yearly.mean(), f"DB{side}_stddev": yearly.std()}
        for years in (5, 10, 20, 50):
            level = (gumbel.ppf if side == "min" else gumbel.isf)(1 / years)
            score = (level - gumbel.mean()) / gumbel.std()
            extremes[f"DB{side}{years:02}years"] = yearly.mean() + score * yearly.std()

    for kind, expected in {"heating": heating, "cooling": cooling, "extreme": extremes}.items():
        found = getattr(epw, f"{kind}_design_condition_dictionary")
        assert {key: float(x) for key, x in found.items()} == pytest.approx(expected, abs=0.07)
    day = epw.annual_cooling_design_day_004
    assert day.dry_bulb_condition.dry_bulb_max == round(cooling["DB004"], 1)


def test_wet_bulb():
    """Ladybug gives the humidity ratio of a known wet bulb by the Handbook's explicit equation."""
    dry, wet, pressure = np.transpose(
        [(45, 19, 101325), (35, 27, 101325), (20, 20, 100000), (25, 9, 65000), (5, 1, 90000.0)]
    )
    ratio = np.array(list(map(psychrometrics.humid_ratio_from_db_wb, dry, wet, pressure)))
    close(wet_bulb(dry, ratio, pressure), wet, atol=0.005)


@pytest.mark.parametrize("options", [{"mode": "EA"}, YEAR_2020], ids=["standard", "leap"])
def test_weeks_and_ground(options, site, tmp_path):
    epw = read(site(**options), tmp_path)
    daily = hours_ending(site(**options), site)["TMP"].resample("D").mean()
    weeks = epw.extreme_hot_weeks | epw.extreme_cold_weeks | epw.typical_weeks
    assert (len(epw.extreme_hot_weeks), len(epw.extreme_cold_weeks), len(weeks)) == (1, 1, 6)
    for name, week in weeks.items():
        season = daily.where(daily.index.month.isin(SEASONS[name.split()[0]]))
        target = season.agg({"Max": "max", "Min": "min", "Average": "mean"}[name.split()[4]])
        common = season.mask(daily.index.strftime("%m%d") == "0229")
        last = (common.rolling(7).mean() - target).abs().idxmin()
        assert (week.end_month, week.end_day, len(week)) == (last.month, last.day, 168)

    # The heat equation by finite differences, 1 cm apart, under a least-squares yearly wave.
    angle = 2 * np.pi * np.arange(len(daily)) / len(daily)
    mean, cosine, sine = linalg.lstsq(np.c_[angle**0, np.cos(angle), np.sin(angle)], daily)[0]
    bands = np.ones((3, 3000), complex)
    bands[1] = -2 - 2j * np.pi / len(daily) / (0.025 * 0.3048**2 * 24) * 0.01**2
    waves = linalg.solve_banded((1, 1), bands, np.r_[-(cosine - 1j * sine), np.zeros(2999)])
    assert list(epw.monthly_ground_temperature) == [0.5, 2, 4]
    for depth, found in epw.monthly_ground_temperature.items():
        ground = pd.Series(mean + (waves[round(100 * depth) - 1] * np.exp(1j * angle)).real)
        close(found.values, ground.groupby(daily.index.month).mean(), atol=0.02)


def test_sky(site):
    data = read_epw(io.StringIO(site(**YEAR_2020).to_text("EPW")))[0][::37]
    minutes = data.index.repeat(60) + pd.to_timedelta(np.tile(np.arange(0.5, 60), len(data)), "min")
    height = np.sin(np.radians(solarposition.get_solarposition(minutes, LAT, LON)["elevation"]))
    normal = irradiance.get_extra_radiation(minutes.day_of_year.to_numpy(), 1367) * (height > 0)
    close(data["etr"], (normal * height).to_numpy().reshape(-1, 60).mean(axis=1), atol=8)
    close(data["etrn"], normal.to_numpy().reshape(-1, 60).mean(axis=1), atol=45)  # two minutes

    air = list(zip(data["temp_air"], data["temp_dew"], strict=True))
    skies = np.array([[calc_horizontal_infrared(n, *each) for each in air] for n in range(11)])
    nearest = np.abs(skies - data["ghi_infrared"].to_numpy()).argmin(axis=0)
    close(data["opaque_sky_cover"], nearest, atol=1)  # the file's inputs are rounded
    assert data["opaque_sky_cover"].nunique() > 5
    assert data["total_sky_cover"].equals(data["opaque_sky_cover"])


def test_only_whole_years_are_summed_up(site):
    def header(start, end):
        return site(start=start, end=f"{end}T23").to_text("EPW").splitlines()[1:4]

    assert header("2020-01-01", "2020-12-30") == EMPTY
    year = header("2019-02-03", "2020-02-02")
    assert header("2019-02-03", "2020-08-31") == year
    assert "2019-02-03 to 2020-02-02" in year[0]
    assert year[0].split(",")[60:] == [""] * 10  # one year has no spread


def test_a_standard_year_pickled_without_its_record(site):
    weather = site(mode="EA", start_year=2018)
    lines = weather.to_text("EPW").splitlines()
    assert pickle.loads(pickle.dumps(weather)).to_text("EPW").splitlines() == lines
    old = Weather.__new__(Weather)
    old.__setstate__({key: x for key, x in vars(weather).items() if key != "_record"})
    assert old.to_text("EPW").splitlines() == [lines[0], EMPTY[0], *lines[2:]]
