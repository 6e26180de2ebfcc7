import pytest


@pytest.fixture(autouse=True)
def _with_both_schedulings(both_schedulings):
    """Every test in this folder runs with the real scheduling, and again with threads."""
