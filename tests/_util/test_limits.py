import pytest

from jmafast._util.limits import read_limit


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("500_000", 500_000),
        ("5e8", 500_000_000),
        ("1.5 GiB", 1_610_612_736),
        (".5k", 512),
        pytest.param("9" * 400, 2**62, id="more than a float holds"),
    ],
)
def test_spellings(text, number):
    assert read_limit("points", text) == number


@pytest.mark.parametrize("text", ["1.2.3", "..2", "1.000.000", "", "-1", "2x"])
def test_what_is_no_number_is_told_what_one_is(text):
    with pytest.raises(ValueError, match="must be a number such as 500000 or 2G"):
        read_limit("points", text)
