"""Every row of the table of attributes, through every output.

Each case is two fields that differ only in one attribute. The first holds 1 and the second 2.
"""

import json
import pickle
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas
import pytest
import rasterio
import shapely
import xarray
from forecasts import FIRST, field, write
from matplotlib.figure import Figure
from matplotlib.text import Text

import jmafast
from jmafast._model.attributes import ATTRIBUTES
from jmafast.cli import main
from jmafast.testing import _sections

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import


class Side(NamedTuple):
    #: The keywords of `forecasts.field`.
    headers: dict
    #: The value that selects the field.
    keyword: Any
    #: What variables, bands and frames must record.
    recorded: dict
    #: What a picture must say.
    words: str


def side(name, value, words, **headers):
    return Side(headers, value, {name: value}, words)


def layer(bottom):
    return {"level": (106, 2, 0), "second_level": (106, 2, bottom)}


def above(limit):
    limits = limit, None
    return Side({"threshold": limits}, limits, {"threshold_above": limit}, f"above {limit}")


def nested(hours):
    text = f"maximum/accumulation_{hours}h"
    inner = [("accumulation", hours)]
    return side("ranges", text, text, step=(0, 6), statistic="maximum", inner=inner)


CASES = {
    "level_type": (
        side("level_type", "surface", "surface", level=_sections.GROUND),
        side("level_type", "mean_sea_level", "mean sea level", level=(101, None, None)),
    ),
    "level": [side("level", p, f"{p} hPa", level=(100, -2, p)) for p in (850, 500)],
    "second_level": [
        side("second_level", d / 100, f"0 to {d / 100} m", **layer(d)) for d in (10, 50)
    ],
    "member": [side("member", k, f"member {k}", member=k) for k in (1, 2)],
    "statistic": [
        side("statistic", s, s, step=(0, 6), statistic=s) for s in ("maximum", "minimum")
    ],
    "threshold": [above(1), above(5)],
    "variant": [
        side("variant", f"percentile_{p}", f"percentile_{p}", percentile=p) for p in (10, 90)
    ],
    "product": (
        side("product", "gsm_global", "gsm_global", background=2),
        side("product", "lfm_surface", "lfm_surface", background=41),
    ),
    "data_type": [
        side("data_type", t, t, analysis=t == "analysis") for t in ("analysis", "forecast")
    ],
    "duration": [side("duration", f"{h}h", f"{h} h", step=(6 - h, 6)) for h in (1, 3)],
    "ranges": [nested(1), nested(3)],
    "grid": [
        Side({"shape": shape, "spacing": spacing}, text, {"source_grid": text}, f"{text} grid")
        for shape, spacing, text in (((3, 4), 0.5, "3x4"), ((2, 2), 0.7, "2x2"))
    ],
}


class Pair(NamedTuple):
    attribute: str
    sides: list[Side]
    #: A file for each side, and one with both.
    files: list
    both: Any
    name: str

    def selections(self):
        """Yield each side with its value and the keywords that select it."""
        for value, each in enumerate(self.sides, 1):
            yield each, value, {self.attribute: each.keyword}


@pytest.fixture(params=ATTRIBUTES)
def pair(request, tmp_path):
    assert request.param in CASES, "a new row of the table needs a case in this file"
    sides = CASES[request.param]
    messages = [field("temperature", k, **each.headers) for k, each in enumerate(sides, 1)]
    files = [write(tmp_path / f"{k}.bin", message) for k, message in enumerate(messages)]
    both = write(tmp_path / "both.bin", *messages)
    (name,) = jmafast.open(both).names
    return Pair(request.param, sides, files, both, name)


def results_of(pair, selection):
    given = pair.both, pair.name
    area = {"town": shapely.box(138.9, 35.9, 139.1, 36.1)}
    return [
        jmafast.stack(*given, **selection),
        jmafast.aggregate(*given, "max", **selection),
        jmafast.extract(*given, *FIRST, **selection),
        jmafast.table(*given, *FIRST, **selection),
        jmafast.zonal(*given, area, **selection),
    ]


def words_in(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_results_have_the_label(pair):
    public_name = {"grid": "source_grid"}.get(pair.attribute, pair.attribute)
    for each, _, selection in pair.selections():
        expected = each.keyword
        if pair.attribute == "duration":
            expected = timedelta(hours=int(expected[0]))
        stream = jmafast.stream(pair.both, pair.name, **selection)
        results = [*results_of(pair, selection), *stream]
        for result in (stream, *results, *pickle.loads(pickle.dumps(results))):
            assert getattr(result, public_name) == expected


def test_datasets_and_data_frames_of_results(pair):
    for each, value, selection in pair.selections():
        for result in results_of(pair, selection):
            (column, labels), *_ = result.to_pandas().attrs["labels"].items()
            variable = result.to_xarray()[column]
            assert (variable == value).all()
            assert each.recorded.items() <= variable.attrs.items()
            assert each.recorded.items() <= labels.items()


def test_files_of_results(pair, tmp_path):
    for each, value, selection in pair.selections():
        stack = jmafast.stack(pair.both, pair.name, **selection)
        stack.write(tmp_path / f"{value}.zarr")
        jmafast.aggregate(pair.both, pair.name, "max", output=tmp_path / f"{value}.nc", **selection)
        for suffix in ("zarr", "nc"):
            variable = xarray.load_dataset(tmp_path / f"{value}.{suffix}")[pair.name]
            assert (variable == value).all()
            assert each.recorded.items() <= variable.attrs.items()
        stack.write(tmp_path / f"{value}.tif")
        with rasterio.open(tmp_path / f"{value}.tif") as raster:
            tags = raster.tags(1)
        assert all(
            type(label)(tags[key].removesuffix(".0")) == label
            for key, label in each.recorded.items()
        )


def test_pictures(pair):
    for (each, _, selection), file in zip(pair.selections(), pair.files, strict=True):
        stack, _, series, _, areas = results_of(pair, selection)
        for drawn in (jmafast.open(file)[0], stack, series, areas):
            assert each.words in words_in(drawn.plot(ax=Figure().add_subplot()).figure)


def assert_apart_and_labelled(dataset, pair):
    """Each value is in one place, where an attribute or a coordinate says which field it is."""
    for each, value, _ in pair.selections():
        (variable,) = (
            own
            for own in dataset.data_vars.values()
            if "parameter" in own.attrs and (own == value).any()
        )
        found = variable.where(variable == value, drop=True)
        assert (found == value).all()
        if pair.attribute in ("level", "member"):
            axis = "number" if pair.attribute == "member" else "isobaricInhPa"
            assert found[axis].values.tolist() == [each.keyword]
        elif "layer" in found.dims:
            assert found["second_level"].values.tolist() == [each.keyword]
        elif pair.attribute == "grid":
            assert "{}x{}".format(*found.shape[-2:]) == each.keyword
        elif pair.attribute == "duration" and "duration" not in variable.attrs:
            bounds = dataset[f"valid_time_{each.keyword}_bounds"].values
            assert f"valid_time_{each.keyword}" in variable.encoding["coordinates"]
            assert np.diff(bounds).ravel() == np.timedelta64(int(each.keyword[0]), "h")
        else:
            assert each.recorded.items() <= variable.attrs.items()


def test_datasets_of_both(pair, tmp_path):
    assert_apart_and_labelled(jmafast.open_dataset(pair.both).load(), pair)
    assert_apart_and_labelled(xarray.load_dataset(pair.both, engine="jmafast"), pair)
    for output in (tmp_path / "a.nc", tmp_path / "a.zarr"):
        jmafast.convert(pair.both, output)
        assert_apart_and_labelled(xarray.load_dataset(output, decode_timedelta=True), pair)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_appending_in_turn(pair, tmp_path, order):
    """The second field gets a variable of its own, or is left out with an error or a warning."""
    store, (first, second) = tmp_path / "a.zarr", (pair.files[k] for k in order)
    jmafast.convert(first, store, append=True)
    if pair.attribute in ("product", "data_type", "ranges"):
        for file in (second, first, second):
            jmafast.convert(file, store, append=True)
        assert_apart_and_labelled(xarray.load_dataset(store, decode_timedelta=True), pair)
        return
    refused = pytest.raises(jmafast.SelectionError, match="has another")
    if pair.attribute == "duration":
        refused = pytest.warns(jmafast.JmafastWarning, match="keeps its own")
    with refused:
        jmafast.convert(second, store, append=True)
    assert (xarray.load_dataset(store, decode_timedelta=True)[pair.name] == order[0] + 1).all()


def test_long_tables(pair, tmp_path):
    jmafast.convert(pair.both, tmp_path / "a.csv")
    rows = pandas.read_csv(tmp_path / "a.csv")
    for each, value, _ in pair.selections():
        own = rows[rows[pair.name] == value]
        if pair.attribute == "grid":  # the coordinates tell grids apart
            assert f"{own['latitude'].nunique()}x{own['longitude'].nunique()}" == each.keyword
        else:
            assert {key: set(own[key]) for key in each.recorded} == {
                key: {label} for key, label in each.recorded.items()
            }


def test_bands(pair, tmp_path):
    if pair.attribute == "grid":
        with pytest.raises(jmafast.SelectionError, match="one grid"):
            jmafast.convert(pair.both, tmp_path / "a.tif")
        return
    jmafast.convert(pair.both, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        for each, value, _ in pair.selections():
            assert (raster.read(value) == value).all()
            for key, label in each.recorded.items():
                assert raster.tags(value)[key].removesuffix(".0") == str(label)
                assert str(label) in raster.descriptions[value - 1]


def test_lists_of_fields(pair, capsys):
    assert main(["info", str(pair.both)]) == 0
    first, second = (line.split()[1:] for line in capsys.readouterr().out.strip().splitlines()[-2:])
    assert first != second
    assert main(["info", "--json", str(pair.both)]) == 0
    first, second = json.loads(capsys.readouterr().out)[0]["fields"]
    key = {"duration": "start_time"}.get(pair.attribute, pair.attribute)
    assert first[key] != second[key]
    fields = [jmafast.open(file.read_bytes())[0] for file in pair.files]
    assert fields[0]._repr_html_() != fields[1]._repr_html_()
    if pair.attribute not in ("level_type", "product"):  # a repr is kept short
        assert repr(fields[0]) != repr(fields[1])
