"""Against the official programs' output, and against independent readers of our files."""

import gzip
import io
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from ladybug.epw import EPW
from numpy.testing import assert_allclose, assert_array_equal
from pvlib.iotools import read_epw
from twins.climate import site as twin
from twins.climate.air import saturation_pressure
from twins.climate.angles import sin
from twins.climate.sun import orbit

from jmafast import climate, mesh
from jmafast.climate._options import Settings
from jmafast.climate.inputs.library import Library, mesh_code
from jmafast.climate.physics.formulas import MODELS
from jmafast.climate.physics.perez import FACTORS
from jmafast.errors import SelectionError

LAT, LON = 36.1290111, 140.0754174
YEAR_2020 = {"start_year": 2020, "end_year": 2020}
GIVE_SH = ("Nagata", "Watanabe", "Erbs")
HOUR = pd.Timedelta(hours=1)
close = partial(assert_allclose, rtol=0, atol=1e-8)


@pytest.fixture(scope="module")
def root(shared):
    return shared / "arcclimate"


@pytest.fixture(scope="module")
def table(root):
    def read(name):
        frame = pd.read_csv(root / name)
        return frame.set_index(pd.to_datetime(frame.pop("date"))) if "date" in frame else frame

    return cache(read)


@pytest.fixture(scope="module")
def inputs(root):
    return {"msm_file_dir": root / "golden/cells", "data_dir": root / "tables", "offline": True}


@pytest.fixture(scope="module")
def site(inputs):
    return cache(partial(climate.site, LAT, LON, **inputs))


def written(weather):
    text = io.StringIO(weather.to_text())
    return pd.read_csv(text, index_col="date", parse_dates=True)


def assert_same(ours, theirs, skip=()):
    assert list(ours) == list(theirs)
    assert_array_equal(ours.index, theirs.index)
    for key in ours.columns.difference(skip):
        close(ours[key], theirs[key], err_msg=key)


def test_normal_mode(inputs, table, simd):
    ours = written(climate.site(LAT, LON, **inputs, **YEAR_2020))
    assert_same(ours, table("golden/normal_2020_go.csv.gz"))
    assert_same(ours, table("golden/normal_2020_python.csv.gz"), skip=["SH_est", "SH_msm"])


def test_ten_years(site, table):
    ours, excerpts = site().to_pandas(), table("golden/normal_excerpts_python.csv")
    assert len(ours) == 87_672
    assert_same(ours.loc[excerpts.index], excerpts, skip=["SH_est", "SH_msm"])
    means = table("golden/normal_monthly_means_go.csv")
    assert_same(
        ours.resample("MS").mean(), means.set_index(pd.to_datetime(means["month"])).iloc[:, 1:]
    )


@pytest.mark.parametrize(("model", "elevation"), [("Perez", 26.4), ("Erbs", 1500)])
def test_ten_years_equal_the_twin(model, elevation, site, table):
    point = table("golden/points.csv").iloc[0]
    frames = [table(f"golden/cells/{name}.csv.gz") for name in point.filter(like="cell_")]
    nodes = [
        {key: f[key].clip(lower=0 if "DSWRF" in key else None).to_numpy() for key in f}
        for f in frames
    ]
    times, heights = frames[0].index, point.filter(like="elev_")
    expected = twin.site(times.to_numpy(), nodes, heights, LAT, LON, elevation, model)
    ours = site(mode_separate=model, elevation=elevation).to_pandas()
    assert_same(ours, pd.DataFrame(expected, times)["2011":"2020"])


def test_standard_year(site, table):
    weather = site(mode="EA")
    assert weather.years == (2020, 2012, 2015, 2015, 2017, 2015, 2012, 2019, 2016, 2014, 2011, 2018)
    assert (weather.elevation, weather.elevation_source) == (26.4, "mesh")
    ours, go = written(weather), table("golden/EA_go.csv.gz").copy()
    python = table("golden/EA_python.csv.gz")
    assert_same(ours, python, skip=["SH_est", "SH_msm"])
    zeroed = python["DN_msm"].isna() & go["DN_msm"].notna()  # Go's fault in the joints
    assert zeroed.sum() == 130
    go.loc[zeroed, ["DN_msm", "SH_msm"]] = np.nan
    assert_same(ours, go)


def test_standard_year_without_the_estimate(site, table):
    weather = site(mode="EA", disable_est=True, start_year=2018)
    assert weather.years == (2020, 2018, 2018, 2018, 2018, 2020, 2018, 2019, 2018, 2019, 2018, 2019)
    python = table("golden/EA_disable_est_2018-2020_python.csv.gz")
    assert_same(written(weather), python, skip=["SH_est", "SH_msm"])


@pytest.mark.parametrize("model", MODELS)
def test_separation(model, site, table):
    go = table("golden/separation_2020_go.csv.gz")
    legacy, default = (site(mode_separate=model, legacy=x, **YEAR_2020) for x in (True, False))
    h, i0 = go["h"].to_numpy(), orbit(go.index.to_numpy())[2]
    for key in ("h", "DT", "DSWRF_est", "DSWRF_msm"):
        close(legacy[key], go[key])
    for kind in ("est", "msm"):
        g, dn, sh = (go[f"{k}_{kind}"].to_numpy() for k in ("DSWRF", f"{model}_DN", f"{model}_SH"))
        relative = 1e-6 if model in GIVE_SH else 0
        close(legacy[f"DN_{kind}"], dn, rtol=relative)
        close(legacy[f"SH_{kind}"], sh)
        if model in GIVE_SH:
            assert (dn > i0).any()
            dn = np.where(h <= 0, 0, np.minimum(dn, i0))
            sh = g - dn * sin(h)
        close(default[f"DN_{kind}"], dn, rtol=relative)
        close(default[f"SH_{kind}"], sh)
        assert default[f"SH_{kind}"].min() >= 0


def test_points(inputs, table):
    library = Library(Settings(**inputs))
    for _, point in table("golden/points.csv").iterrows():
        lat, lon = point["lat"], point["lon"]
        assert mesh_code(lat, lon) == point["meshcode"]
        assert library.elevation(lat, lon) == (point["mesh_elevation"], "mesh")
        close(mesh.centre(point["meshcode"]), list(point.filter(like="mesh_centre")))
        around = climate.surrounding_nodes(lat, lon)
        assert list(map(str, around.nodes)) == list(point.filter(like="cell_"))
        close([library.terrain[node] for node in around.nodes], list(point.filter(like="elev_")))
        close(around.distances, list(point.filter(like="dist_")))
        close(around.weights, list(point.filter(like="weight_")))


def test_wind_and_the_perez_table(table, simd):
    wind = table("golden/wind16.csv")
    close(climate.wind16(wind["UGRD"], wind["VGRD"]), wind[["w_spd", "w_dir"]].T)
    rows = table("tables/perez_coefficients.csv")
    assert len(rows) * 5 == FACTORS.size
    assert_array_equal(FACTORS[tuple(rows.iloc[:, :3].to_numpy().T)], rows.iloc[:, 3:])


@pytest.mark.parametrize("model", MODELS)
def test_published_years(model, table, simd):
    real = table(f"real/arcclimate_EA_tsukuba_{model.lower()}.csv.gz")
    years = np.array([2019, 2017, 2015, 2013, 2014, 2015, 2013, 2016, 2013, 2011, 2019, 2020])
    at = real.index
    parts = {"year": years[at.month - 1], "month": at.month, "day": at.day, "hour": at.hour}
    times = pd.to_datetime(pd.DataFrame(parts))
    c = {"NR": climate.nocturnal_radiation(real["TMP"], real["Ld"])}
    c["RH"], c["Pw"] = climate.humidity(real["TMP"], real["PRES"], real["MR"])
    c["DT"] = climate.dew_point(c["Pw"])
    c["h"], c["A"] = climate.sun_position(times, LAT, LON)
    c["w_spd"], c["w_dir"] = climate.wind16(real["UGRD"], real["VGRD"])
    i0, options = climate.extraterrestrial_normal(times), {"dew_point": c["DT"], "elevation": 26.4}
    dn, sh = climate.separate(real["DSWRF_est"], c["h"], i0, model, legacy=True, **options)
    c |= {"SH_est": sh} if model in GIVE_SH else {"DN_est": dn}
    unblended = (at.day >= 2) & (at.day <= 27)
    for key, column in c.items():
        close(column[unblended], real[key][unblended], err_msg=key)


@pytest.mark.parametrize("program", ["go", "python"])
def test_legacy_epw(program, site, root):
    ours = site(mode="EA", legacy=True).to_text("EPW").splitlines()
    text = gzip.decompress((root / f"golden/EA_{program}.epw.gz").read_bytes()).decode()
    theirs = text.rstrip("\n").split("\n")
    assert ours[:8] == theirs[:8]
    a, b = (np.array([line.split(",") for line in lines[8:]]) for lines in (ours, theirs))
    if program == "python":  # it has no diffuse radiation
        assert set(b[:, 15]) == {"0"}
        b[:, 15] = a[:, 15]
    # The file cuts to whole numbers. One twilight hour has 0.018 MJ, all diffuse, which is just
    # 5 Wh: there alone the last bit of the nodes' weights, and so the CPU, chooses 4 or 5.
    weather = site(mode="EA", legacy=True)
    watt_hours = [weather[key] / 0.0036 for key in ("Ld", "DSWRF_est", "DN_est", "SH_est")]
    cut = np.transpose([weather["PRES"], *watt_hours])
    rows, columns = np.nonzero((cut > 0.5) & (np.abs(cut - np.rint(cut)) < 1e-12 * cut))
    ties = rows, np.array([9, 12, 13, 14, 15])[columns]
    assert_array_equal(ties, [[3197, 3197], [13, 15]])
    assert {*a[ties], *b[ties]} <= {"4", "5"}
    b[ties] = a[ties]
    assert_array_equal(a, b)


def hours_ending(weather, site):
    """The values for hours 1 to 24 of each day, indexed by the hour's start."""
    frame = weather.to_pandas()
    if weather.years:
        return pd.DataFrame(np.roll(frame, -1, axis=0), frame.index, frame.columns)
    longer = site(start=frame.index[0] + HOUR, end=frame.index[-1] + HOUR)
    return longer.to_pandas().set_index(frame.index)


PERIODS = [
    pytest.param({"mode": "EA"}, "No", "Thursday,1/1,12/31", id="standard"),
    pytest.param(YEAR_2020, "Yes", "Wednesday,1/1,12/31", id="leap"),
    pytest.param({"start_year": 2018}, "Yes", "Monday,1/1/2018,12/31/2020", id="several"),
]


@pytest.mark.parametrize(("options", "leap", "period"), PERIODS)
def test_epw_read_by_pvlib(options, leap, period, site):
    text, c = site(**options).to_text("EPW"), hours_ending(site(**options), site)
    data, meta = read_epw(io.StringIO(text))
    where = [meta[key] for key in ("latitude", "longitude", "TZ", "altitude")]
    assert where == [36.129, 140.0754, 9, 26.4]
    header = text.splitlines()[:8]
    assert header[4] == f"HOLIDAYS/DAYLIGHT SAVINGS,{leap},0,0,0"
    assert header[7] == f"DATA PERIODS,1,1,Data,{period}"
    assert_array_equal(data.index.tz_localize(None), c.index)  # pvlib labels the hour's start
    tenths = {"temp_air": "TMP", "wind_speed": "w_spd", "liquid_precipitation_depth": "APCP01"}
    for field, key in tenths.items():
        close(data[field], c[key], atol=0.05 + 1e-9)
    radiation = {"ghi_infrared": "Ld", "ghi": "DSWRF_est", "dni": "DN_est", "dhi": "SH_est"}
    whole = {field: c[key] / 0.0036 for field, key in radiation.items()}
    whole |= {"relative_humidity": c["RH"].clip(upper=100), "atmospheric_pressure": c["PRES"]}
    whole["wind_direction"] = c["w_dir"].where(c["w_spd"] >= 0.05, 0)
    for field, values in whole.items():
        close(data[field], values, atol=0.5 + 1e-9, err_msg=field)
    grid = np.arange(-40, 40, 0.001)
    dew = np.minimum(np.interp(c["Pw"], saturation_pressure(grid), grid), c["TMP"])
    close(data["temp_dew"], dew, atol=0.05 + 1e-6)
    assert (data[["etr", "etrn"]] == 9999).all(axis=None)
    # Solar noon here is at about 11:40, so the day's radiation centres on it.
    assert np.average(data["hour"] - 0.5, weights=data["ghi"]) == pytest.approx(11.67, abs=0.3)


@pytest.mark.parametrize("options", [{"mode": "EA"}, YEAR_2020], ids=["standard", "leap"])
def test_epw_read_by_ladybug(options, site, tmp_path):
    """Ladybug holds a single year. It labels states by their time and sums by their start."""
    weather = site(**options)
    weather.write(tmp_path / "site.epw")
    epw = EPW(str(tmp_path / "site.epw"))
    assert (epw.location.latitude, epw.location.elevation) == (36.129, 26.4)
    assert epw.is_leap_year == (len(weather) == 8784)
    close(epw.dry_bulb_temperature.values[1:], weather["TMP"][1:], atol=0.05 + 1e-9)
    expected = hours_ending(weather, site)["DN_est"] / 0.0036
    close(epw.direct_normal_radiation.values, expected, atol=0.5 + 1e-9)


def read_has(text):
    """(line, hour) values, and (day, line, [year, month, day, weekday, line number])."""
    lines = text.splitlines()
    assert {len(line) for line in lines} == {80}
    edges = [*range(0, 73, 3), 74, 76, 78, 79, 80]
    cells = [[int(x[a:b]) for a, b in pairwise(edges)] for x in lines]
    days = np.reshape(cells, (-1, 7, 29))
    return days[..., :24].swapaxes(0, 1).reshape(7, -1), days[..., 24:]


@pytest.mark.parametrize("options", [{"mode": "EA"}, {"start_year": 2019}], ids=["standard", "two"])
def test_has(options, site):
    values, labels = read_has(site(**options).to_text("HAS"))
    c = hours_ending(site(**options), site)
    assert c["NR"].min() < 0
    expected = [10 * c["TMP"] + 500, 10 * c["MR"], 100 * c["DN_est"], 100 * c["SH_est"]]
    point = ((c["w_dir"] / 22.5 - 1) % 16 + 1).where(values[6] > 0, 0)
    expected += [100 * c["NR"].clip(lower=0), point, 10 * c["w_spd"]]
    close(values, expected, atol=0.5 + 1e-9)
    assert labels.tolist() == [
        [[day.year % 100, day.month, day.day, int(f"{day:%w}") + 1, n] for n in range(1, 8)]
        for day in c.index[::24]
    ]


def test_has_agrees_with_the_sound_parts_of_the_official_files(site, root):
    values, labels = read_has(site(mode="EA").to_text("HAS"))
    go, python = (
        gzip.decompress((root / f"golden/EA_{program}.has.gz").read_bytes()).decode().splitlines()
        for program in ("go", "python")
    )
    cut = [int(line[k : k + 3]) for line in go[1::7] for k in range(0, 72, 3)]
    assert set(values[1] - np.roll(cut, -1)) == {0, 1}  # mixing ratio, rounded and an hour on
    assert labels[:, 0, 3].tolist() == [int(line[-2]) for line in python[:-1:7]]


def test_files_that_cannot_be_written(site):
    with pytest.raises(SelectionError, match="does not fit HAS's three digits; leave out"):
        site(mode_separate="Erbs", legacy=True, **YEAR_2020).to_text("HAS")
    with pytest.raises(SelectionError, match="DSWRF_msm is missing on 2011-01-01"):
        site(disable_est=True, end_year=2011).to_text("EPW")
    with pytest.raises(SelectionError, match="whole days"):
        site(start="2020-12-01T05").to_text("EPW")
