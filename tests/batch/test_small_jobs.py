"""A job of a few milliseconds starts no threads, and a longer one does."""

import threading

import pytest

import jmafast
from jmafast import testing


@pytest.fixture
def both_schedulings():
    """Overrides the fixture of this name, because these tests are about the real scheduling."""


@pytest.mark.parametrize("shared", [False, True])
def test_threads_are_for_long_jobs(tmp_path, monkeypatch, shared):
    monkeypatch.setattr("jmafast._index.reading._LIGHT_SECONDS", 60)  # however busy the machine
    window = None if shared else (900, 900, 900, 900)
    for hour in range(2):
        testing.sunshine(f"2024-01-01T0{hour}:00", duration=60, window=window).write(tmp_path)
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(start(self)))
    jmafast.aggregate(tmp_path, "sunshine_duration", threads=2)
    assert bool(started) == shared
