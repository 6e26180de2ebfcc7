"""From what a caller names to the input files."""

import os
from pathlib import Path

import pytest

from jmafast._sources.inputs import expand, is_searched


@pytest.mark.parametrize("count", [3, 40])  # the longer list is checked against a listing
@pytest.mark.parametrize("folder", ["", "rain", "absolute"])
@pytest.mark.parametrize("unnamed", [0, 300])
def test_a_list_of_files_may_hold_folders_and_globs(count, folder, unnamed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = tmp_path if folder == "absolute" else Path(folder)
    (root / "day.bin").mkdir(parents=True)
    named = [root / f"{k}.bin" for k in reversed(range(count))] + [root / "[a].bin"]
    searched = [root / "day.bin/hour.bin", root / "late.grib2"]
    for path in (*named, *searched, *(root / f"other{k}" for k in range(unnamed))):
        path.touch()

    others = [root / "day.bin", str(root / "*.grib2"), root / "absent.bin", str(named[0])]
    found, passed = expand(iter([*named, *others]))

    assert found == list(map(os.fspath, [*named, *searched, root / "absent.bin"]))
    assert list(filter(is_searched, found)) == list(map(os.fspath, searched))
    assert not passed


def test_many_paths_in_an_absent_folder_are_left_for_the_reader_to_report(tmp_path):
    paths = [str(tmp_path / "absent" / f"{k}.bin") for k in range(40)]
    assert expand(paths) == (paths, [])
