"""Mesh codes whose squares hold several cells of the grid."""

import pickle
import warnings

import numpy as np
import pytest

import jmafast
from jmafast import testing
from jmafast.cli import main

NAME = "sunshine_duration"
# The 10 km square 533945 runs from 35°45' down to 35°40' N, and from 139°37'30" to 139°45' E.
WINDOW = (1470, 1730, 10, 10)
SECONDS = np.zeros((10, 10))
SECONDS[0] = 3600


@pytest.fixture
def path(tmp_path):
    return str(
        testing.sunshine("2024-07-01T03:00", duration=SECONDS, quality=1, window=WINDOW).write(
            tmp_path
        )
    )


def test_the_call_that_the_warning_names_gives_the_mean(path):
    shapely = pytest.importorskip("shapely")
    with pytest.warns(jmafast.JmafastWarning, match="10 km square of mesh code 533945 ") as caught:
        centre = jmafast.extract(path, NAME, mesh=["5339-45", "53394555"])
    assert centre.values.tolist() == [[0, 0]]
    assert [each.filename for each in caught] == [__file__]
    call = str(caught[0].message).partition(", call ")[2]
    mean = eval(call, {"jmafast": jmafast, "shapely": shapely, "sources": path})
    assert mean.values[0, 0] == pytest.approx(360, rel=1e-3)


def test_a_table_and_a_points_file_warn_too(path, tmp_path):
    (tmp_path / "points.csv").write_text("name,mesh\nwest,533945\n")
    points = jmafast.read_points(tmp_path / "points.csv")
    for job, names in ((jmafast.extract, NAME), (jmafast.table, [NAME])):
        with pytest.warns(jmafast.JmafastWarning, match="533945 covers several cells"):
            assert job(path, names, points).names == ("west",)
    assert type(pickle.loads(pickle.dumps(points))) is jmafast.Points


def test_the_command_warns_for_the_flag_and_for_a_file(path, tmp_path, capsys):
    (tmp_path / "points.csv").write_text("mesh\n533945\n")
    for where in (["--mesh", "533945"], ["--points", str(tmp_path / "points.csv")]):
        assert main(["extract", path, "-n", NAME, *where]) == 0
        assert f"call jmafast.zonal(sources, '{NAME}', " in capsys.readouterr().err


def test_a_square_no_larger_than_a_cell_gives_no_warning(path, tmp_path):
    snow = testing.snow_depth("2024-01-24T06:00", values=0.25).write(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert jmafast.extract(path, NAME, mesh=[53394595, 533945951]).values.tolist() == [
            [3600] * 2
        ]
        assert jmafast.extract(snow, "snow_depth", mesh=55370146).values.tolist() == [[0.25]]
