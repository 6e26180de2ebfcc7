"""Against the official programs' output."""

import io

import numpy as np
import pandas as pd
import pytest
from golden import LAT, LON, YEAR_2020, close
from numpy.testing import assert_array_equal
from twins.climate import site as twin
from twins.climate.angles import sin
from twins.climate.sun import orbit

from jmafast import climate, mesh
from jmafast.climate._options import Settings
from jmafast.climate.inputs.library import Library, mesh_code
from jmafast.climate.physics.formulas import MODELS
from jmafast.climate.physics.perez import FACTORS
from jmafast.errors import SelectionError

GIVE_SH = ("Nagata", "Watanabe", "Erbs")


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


def test_files_that_cannot_be_written(site):
    with pytest.raises(SelectionError, match="does not fit HAS's three digits; leave out"):
        site(mode_separate="Erbs", legacy=True, **YEAR_2020).to_text("HAS")
    with pytest.raises(SelectionError, match="DSWRF_msm is missing on 2011-01-01"):
        site(disable_est=True, end_year=2011).to_text("EPW")
    with pytest.raises(SelectionError, match="whole days"):
        site(start="2020-12-01T05").to_text("EPW")
