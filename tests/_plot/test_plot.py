"""Pictures, by what their figures hold."""

import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from pictures import NAME, sunshine, write_hours

import jmafast
from jmafast import climate, testing
from jmafast._plot.coast import coastline
from jmafast._plot.pictures import figure_of
from jmafast._plot.summary import draw_summary
from jmafast.batch.results import layers_of
from jmafast.climate._results import summary_of


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    return write_hours(tmp_path_factory.mktemp("hours"))


def draw(item, **options):
    return item.plot(ax=Figure().add_subplot(), **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def shown(ax):
    return ax.images[0].get_array().filled(np.nan)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return testing.base_data(tmp_path_factory.mktemp("base"), 35.658, 139.741, start_year=2020)


def test_sunshine_map():
    duration, quality = np.full((2, 60, 80), np.nan)
    duration[10:30, 20:60], quality[10:30, 20:60] = 1800, 1
    duration[10, 20], quality[12], quality[14], quality[16] = 3600, 16, 32, 15
    quality[np.isnan(duration)] = np.nan
    ax = draw(jmafast.open(sunshine(duration=duration, quality=quality).data)[0])
    assert ax.get_title("left") == "Sunshine duration\n2024-03-26 11:00–12:00 JST"
    assert ax.get_xlim() == pytest.approx((139.25 + 18 / 80, 139.25 + 62 / 80))
    assert ax.get_ylim() == pytest.approx((36 - 32 / 120, 36 - 8 / 120))
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(35.83)), 1e-3)
    np.testing.assert_allclose(shown(ax), duration[8:32, 18:62] / 60, 1e-6)
    assert ax.images[0].get_clim() == (0, 60)
    assert ax.xaxis.get_major_formatter()(139.5) == "139.5°E"
    assert legend(ax) == ["insufficient", "suspect"]
    assert np.flatnonzero(ax.images[1].get_array()[..., 3].any(axis=1)).tolist() == [4, 6]
    (coast,) = ax.lines
    assert np.nanmin(np.hypot(*(coast.get_xydata() - (139.78, 35.64)).T)) < 0.04  # Tokyo's port


def test_outage_night_and_test_transmission():
    outage = draw(jmafast.open(sunshine(duration=np.nan).data)[0])
    assert [text.get_text() for text in outage.texts] == ["No valid data"]
    assert outage.get_xlim() == pytest.approx((139.25, 140.25))
    with pytest.warns(jmafast.TestTransmissionWarning):
        night = draw(jmafast.open(sunshine(duration=0, test=True).data)[0])
    assert night.images[0].get_clim() == (0, 60)
    assert night.get_title("left").startswith("TEST")
    assert night.get_legend() is None


def test_model_fields_and_options():
    grib = jmafast.open(testing.jra3q("2020-01-01T00:00", "anl_p").data)
    (field,), bbox = grib.select("temperature", level=850), (130, 30, 140, 40)
    ax = draw(field, bbox=bbox)
    assert ax.get_title("left") == "Temperature, 850 hPa\n2020-01-01 09:00 JST"
    np.testing.assert_allclose(shown(ax), field.values(bbox=bbox) - 273.15, atol=1e-4)
    assert ax.get_xlim() == pytest.approx(field.grid.crop(bbox).bounds[::2])
    ax = draw(field, cmap="Greys", vmin=-5, vmax=5, title="mine")
    image = ax.images[0]
    assert (image.cmap.name, image.get_clim(), ax.get_title("left")) == ("Greys", (-5, 5), "mine")
    low, high = draw(grib.select("u_wind", level=850)[0]).images[0].get_clim()
    assert low == -high
    for bad in ({"vmin": 1, "vmax": 0}, {"cmap": "none such"}):
        with pytest.raises(ValueError, match=r"vmin|colour map"):
            draw(field, **bad)


def test_classes():
    quality = np.repeat([1, 9, 20, 40], 1200).reshape(60, 80)
    ax = draw(jmafast.open(sunshine(quality=quality).data)[1])
    assert legend(ax) == ["normal", "slightly suspect", "insufficient", "suspect", "no value"]
    colours = [patch.get_facecolor() for patch in ax.get_legend().get_patches()]
    np.testing.assert_allclose(ax.images[0].to_rgba(shown(ax))[::15, 0], colours[:4])


def test_coast_follows_the_longitudes_of_the_map():
    west, east = coastline(-11, 50, 2, 59), coastline(349, 50, 362, 59)
    assert len(west) > 1000
    np.testing.assert_allclose(east - (360, 0), west)
    x = coastline(170, 60, 190, 75)[:, 0]
    assert not ((x[1:] == 180) & (x[:-1] == 180)).any()


def test_real_rain_and_grids_without_coordinates(corpus):
    radar = jmafast.mosaic(corpus("*Ggis0p25km*"), bbox=(133, 35, 134, 36))
    ax = draw(radar)
    np.testing.assert_array_equal(shown(ax), radar.values)
    assert ax.images[0].norm([0, 0.5, 1, 79, 80]).tolist() == [-1, 1, 2, 7, 9]
    ax = draw(jmafast.open(corpus("ds.minrh.bin"))[0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("column", "row")
    assert np.nanmean(np.abs(np.diff(shown(ax), axis=0))) < 2  # alternate rows are turned round
    with pytest.raises(jmafast.UnsupportedError, match="no rows"):
        draw(jmafast.open(corpus("icon*"))[0])


def test_panels(hours, tmp_path):
    stack = jmafast.stack(hours, NAME)
    assert shown(draw(stack, index=2)) == pytest.approx(4)
    with pytest.raises(jmafast.SelectionError, match="13 times"):
        stack.write(tmp_path / "many.png")
    assert not list(tmp_path.iterdir())
    days = jmafast.aggregate(hours, NAME, period="day")
    first, second, bar = figure_of(layers_of(days)).axes
    assert shown(second) == pytest.approx(88 * 120 / 3600)
    assert first.images[0].get_clim() == second.images[0].get_clim()
    assert bar.get_ylabel() == "hours"


def test_series(hours):
    before = dict(matplotlib.rcParams)
    series = jmafast.extract(hours, NAME, [35.7, 35.8], 139.7, names=["東京", "_$x^$"])
    ax = draw(series)
    ax.figure.draw_without_rendering()  # a missing glyph would warn
    assert legend(ax) == ["東京", "_$x^$"]
    np.testing.assert_allclose(ax.lines[0].get_ydata()[:5], [0, 2, 4, np.nan, 8])
    assert ax.xaxis.get_major_formatter().format_data_short(19808.0) == "2024-03-26 09:00:00"
    assert matplotlib.rcParams["font.family"] == before["font.family"]
    marked = draw(replace(series, quality=np.eye(13, 2, dtype=np.uint8) * 20))
    assert (legend(marked)[-1], len(marked.lines[-1].get_xdata())) == ("doubtful", 2)


def test_summary_of_part_of_a_year(inputs):
    where = {"msm_file_dir": inputs, "data_dir": inputs, "offline": True, "start_year": 2020}
    with warnings.catch_warnings(action="ignore"):
        weather = climate.site(35.658, 139.741, start="2020-03-01", end="2020-04-10T05", **where)
    figure = draw_summary(summary_of(weather))
    assert figure.get_size_inches().tolist() == [8.27, 11.69]
    assert f"139.741°E, elevation {weather.elevation:g} m" in figure.texts[1].get_text()
    means = figure.axes[0].lines[0].get_ydata()
    assert np.flatnonzero(np.isfinite(means)).tolist() == [2, 3]
    assert means[2] == pytest.approx(weather["TMP"][: 31 * 24].mean())
    rain = [bar.get_height() for bar in figure.axes[3].patches]
    assert np.nansum(rain) == pytest.approx(weather["APCP01"].sum())
    assert shown(figure.axes[6])[5, 1] == pytest.approx(weather["TMP"][29])
