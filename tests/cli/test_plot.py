"""The commands that draw."""

import subprocess
import sys

import numpy as np
import pytest
from pictures import NAME, sunshine, write_hours
from PIL import Image

import jmafast
from jmafast import testing
from jmafast.cli import main


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    return write_hours(tmp_path_factory.mktemp("hours"))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return testing.base_data(tmp_path_factory.mktemp("base"), 35.658, 139.741, start_year=2020)


def is_picture(path):
    with Image.open(path) as image:
        return image.format == "PNG" and image.width > 600 and np.asarray(image).std() > 10


def test_commands(hours, inputs, tmp_path, capsys):
    def run(*words):
        return main([str(word) for word in words])

    out = tmp_path / "map.png"
    assert run("plot", hours, "-n", NAME, "-o", out) == 1
    assert "13 fields match; choose by time (2024-03-26T00:00" in capsys.readouterr().err
    assert run("plot", hours, "-o", tmp_path / "map.nc") == 2
    assert run("plot", hours, "--time", "2024-03-26T11:00+09:00", "-o", out) == 0
    assert run("plot", hours, "--time", "2024-03-26T02:00", "-o", out) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert run("extract", hours, "-n", NAME, "--at", 35.7, 139.7, "-o", tmp_path / "line.png") == 0
    assert run("aggregate", hours, "-n", NAME, "-o", tmp_path / "sum.png") == 0
    site = "--offline", "--start-year", 2020, "--msm-file-dir", inputs, "--data-dir", inputs
    assert run("arcclimate", *site, "--end", "2020-01-02", "--plot", tmp_path / "site.png") == 0
    assert [is_picture(path) for path in tmp_path.iterdir()] == [True] * 4


def test_demo_draws_without_pyplot(tmp_path):
    code = (
        "import sys, jmafast.cli._arcclimate; assert 'matplotlib' not in sys.modules;"
        "jmafast.cli.main(sys.argv[1:]); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, "demo", "-o", tmp_path], check=True)
    assert [is_picture(path) for path in tmp_path.glob("*.png")] == [True] * 2


def test_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ModuleNotFoundError, match="'plot' extra"):
        jmafast.open(sunshine().data)[0].plot()
    assert main(["demo", "-o", str(tmp_path)]) == 0
    assert "'plot' extra adds" in capsys.readouterr().out
