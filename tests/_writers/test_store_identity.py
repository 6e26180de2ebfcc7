"""An append never puts different series in one variable, even in a store without labels."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray
from forecasts import field, write

import jmafast

OBJECTS = Path(__file__).parents[1] / "stored" / "version2_objects.zip"


@pytest.fixture
def released(tmp_path):
    """`analysis.zarr` has 280 K, and `forecast.zarr` has 290 K at +6 h."""
    with zipfile.ZipFile(OBJECTS) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def append(store, *messages):
    jmafast.convert(write(store.with_name("new.bin"), *messages), store, append=True)


def contents(store):
    """Return each variable's data type and its distinct values."""
    dataset = xarray.load_dataset(store, decode_timedelta=True)
    return {
        name: (own.attrs.get("data_type"), np.unique(own.values[own.notnull()]).tolist())
        for name, own in dataset.data_vars.items()
        if "parameter" in own.attrs
    }


def without_attributes(store, name, *keys):
    metadata = json.loads((store / ".zmetadata").read_text())
    attributes = metadata["metadata"][f"{name}/.zattrs"]
    for key in keys:
        del attributes[key]
    (store / name / ".zattrs").write_text(json.dumps(attributes))
    (store / ".zmetadata").write_text(json.dumps(metadata))


def test_a_released_store_of_analyses(released):
    store = released / "analysis.zarr"
    append(store, field("temperature", 290, 6))
    assert contents(store) == {"temperature": (None, [280]), "temperature_2": ("forecast", [290])}
    append(
        store, field("temperature", 291, 6, run=6), field("temperature", 281, run=6, analysis=True)
    )
    assert contents(store) == {
        "temperature": ("analysis", [280, 281]),
        "temperature_2": ("forecast", [290, 291]),
    }
    assert xarray.load_dataset(store, decode_timedelta=True).attrs["jmafast_store_format"] == 3


def test_a_released_store_of_forecasts(released):
    store = released / "forecast.zarr"
    append(store, field("temperature", 280, analysis=True))
    append(store, field("temperature", 291, 0, run=6))
    assert contents(store) == {
        "temperature": ("forecast", [290, 291]),
        "temperature_2": ("analysis", [280]),
    }


def test_a_released_store_keeps_another_product_apart(released):
    store = released / "forecast.zarr"
    for run in (6, 12):  # the second time, the store's title names both products
        append(store, field("temperature", run, 6, run=run, background=41))
    assert contents(store) == {"temperature": (None, [290]), "temperature_2": ("forecast", [6, 12])}


def test_a_label_that_a_released_store_cannot_confirm_is_warned_of_once(released):
    store = released / "analysis.zarr"
    with pytest.warns(jmafast.JmafastWarning, match="now labelled data_type='forecast'"):
        append(store, field("temperature", 281, run=6))
    append(store, field("temperature", 282, run=12))
    assert contents(store) == {"temperature": ("forecast", [280, 281, 282])}


def test_a_variable_without_units_gains_the_stored_ones_only(released):
    store = released / "forecast.zarr"
    without_attributes(store, "temperature", "units")
    new = write(released / "new.bin", field("temperature", 291, 6, run=6))
    with pytest.raises(jmafast.SelectionError, match="has another temperature"):
        jmafast.convert(new, store, append=True, units="customary")
    jmafast.convert(new, store, append=True)
    assert contents(store) == {"temperature": ("forecast", [290, 291])}
    assert xarray.load_dataset(store, decode_timedelta=True)["temperature"].attrs["units"] == "K"


def test_a_derived_variable_is_not_taken_for_its_input(tmp_path):
    store = tmp_path / "a.zarr"
    append(store, field("u_wind", 3))
    wind = write(tmp_path / "wind.bin", field("u_wind", 3, run=6), field("v_wind", 4, run=6))
    jmafast.convert(wind, store, "wind_speed", append=True)
    assert contents(store) == {"u_wind": ("forecast", [3]), "wind_speed": ("forecast", [5])}


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    store = tmp_path / "a.zarr"
    with monkeypatch.context() as patch:
        patch.setattr("jmafast._writers.zarr.STORE_FORMAT", 4)
        jmafast.convert(write(tmp_path / "a.bin", field("temperature", 280)), store)
    with pytest.raises(jmafast.UnsupportedError, match=r"later jmafast \(format 4"):
        append(store, field("temperature", 281, run=6))


def test_the_backend_numbers_the_later_version_of_a_field(tmp_path):
    path = write(tmp_path / "a.bin", field("temperature", 280), field("temperature", 281))
    dataset = xarray.load_dataset(path, engine="jmafast")
    found = {name: (own.attrs.get("version"), own.max().item()) for name, own in dataset.items()}
    assert found == {"temperature": (None, 280), "temperature_2": (2, 281)}


def test_an_unknown_product_in_a_released_store_is_warned_of(released):
    with pytest.warns(jmafast.JmafastWarning, match="now labelled product=None"):
        append(released / "forecast.zarr", field("temperature", 291, 6, run=6, background=99))
