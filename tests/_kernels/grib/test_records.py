"""Records against their twin."""

import itertools
import pickle

import numpy as np
import pytest
from builders import random_stream
from twins.grib import records as twin

from jmafast._kernels.grib import records
from jmafast._kernels.grib.scan import scan


@pytest.mark.parametrize("year", [0, 1, 1900, 1969, 2000, 2023, 2024, 9999, 10_000])
def test_reference_seconds(year):
    clocks = [(0, 0, 0), (23, 59, 59), (24, 0, 0), (0, 60, 0), (0, 0, 60)]
    for month, day, clock in itertools.product(range(14), [0, 1, 28, 29, 30, 31, 32], clocks):
        section1 = bytes(12) + year.to_bytes(2) + bytes([month, day, *clock, 0, 0])
        assert records.seconds_at(section1, 13) == twin.seconds_at(section1, 13)


def test_properties():
    rng = np.random.default_rng(0)
    found = list(scan(random_stream(rng), 1000)[0])
    for _ in range(200):  # any octets at all, in sections of the least length
        sections = rng.bytes(21), None, rng.bytes(14), rng.bytes(11), rng.bytes(11)
        found.append(records.Record(0, 255, *sections, None, 0, 0))
    for record in found:
        expected = twin.properties(record)
        assert {name: getattr(record, name) for name in expected} == expected
        assert pickle.loads(pickle.dumps(record)) == record


def test_detached_keeps_a_field_and_its_quality_and_no_more():
    stream = random_stream(np.random.default_rng(1))
    found = list(scan(stream, 1000)[0])
    for pair in zip(found, [*found[1:], None], strict=True):
        octets, *moved = records.detached(stream, *pair)
        expected = [twin.content(stream, record) for record in pair if record]
        assert [twin.content(octets, record) for record in moved if record] == expected
        parts = [part for each in expected for part in each[-2:] if isinstance(part, bytes)]
        assert len(octets) == sum(map(len, parts))
