"""HAS files, read by their column widths and against the official programs'."""

import gzip
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from golden import close, hours_ending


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


@pytest.mark.parametrize(
    ("lat", "lon", "north", "east"),
    [
        (36.129, 140.0754, "36077N", "140045E"),  # 36 degrees 7.7 minutes, 140 degrees 4.5 minutes
        (35.9999, 139.5, "36000N", "139300E"),
    ],
)
def test_the_header_has_the_columns_that_hasp_reads(lat, lon, north, east, site, tmp_path):
    weather = replace(site(mode="EA"), latitude=lat, longitude=lon, name="つくば")
    weather.write(tmp_path / "site.has", has_header=True)
    header, rest = (tmp_path / "site.has").read_bytes().decode("ascii").split("\n", 1)
    columns = [(1, 1), (16, 19), (21, 23), (25, 25), (61, 66), (68, 74), (78, 83)]
    found = [header[first - 1 : last] for first, last in columns]
    assert found == ["*", "10kJ", "LNR", "3", north, east, "  9.00"]
    assert rest == weather.to_text("HAS")


def test_the_header_is_for_has_alone(site):
    with pytest.raises(ValueError, match="cannot go in EPW; choose HAS"):
        site(mode="EA").to_text("EPW", has_header=True)
