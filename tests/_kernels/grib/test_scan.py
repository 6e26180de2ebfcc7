"""The scanner against its twin. Damaged streams are in tests/grib/test_damage.py."""

import numpy as np
import pytest
from builders import random_stream
from twins.grib import scan as twin

from jmafast._kernels.grib.scan import scan


class Lazy:
    """A stream that is fetched a slice at a time, as a large file is."""

    def __init__(self, octets):
        self.octets = octets

    def __len__(self):
        return len(self.octets)

    def __getitem__(self, part):
        return self.octets[part]


@pytest.mark.parametrize("kind", [bytes, memoryview, Lazy])
@pytest.mark.parametrize("seed", range(5))
def test_scan(seed, kind):
    stream = random_stream(np.random.default_rng(seed))
    records, faults, count = scan(kind(stream), 1000)
    assert [record.members() for record in records] == twin.scan(stream)
    assert (faults, count) == ([], len(records))


def test_fields_that_are_not_wanted_are_only_counted():
    stream = random_stream(np.random.default_rng(0))
    everything = twin.scan(stream)
    expected = [each for each in everything if (each[1], *each[5][9:11]) == (10, 1, 0)]
    records, _, count = scan(stream, 1000, wanted={10 << 16 | 1 << 8})
    assert [record.members() for record in records] == expected
    assert 0 < len(records) < count == len(everything)


def test_scanning_stops_just_past_the_limit():
    assert scan(random_stream(np.random.default_rng(0)), 3)[2] == 4
