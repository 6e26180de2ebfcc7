"""Small forecasts whose right answers can be worked out by hand."""

import pytest
from forecasts import field, running, write

ENDS = (1, 2, 3, 6, 9, 12)


def _run(run, rain, warmth):
    """Return a run that warms by 1 K an hour. Its rain and radiation count from its start."""
    return b"".join(
        [
            *(field("temperature", warmth + step, step, run=run) for step in (0, *ENDS)),
            running("precipitation", ENDS, rain, run=run),
            running("shortwave", ENDS, (360, 180, 240, 180, 200, 180), statistic=0, run=run),
        ]
    )


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    write(folder / "running/run0.bin", _run(0, (1, 3, 6, 9, 13, 18), 280))
    write(folder / "running/run6.bin", _run(6, (2, 5, 9, 15, 22, 30), 290))
    for hour in range(12):
        step = field("temperature", 271 + hour, hour % 6 + 1, run=hour // 6 * 6)
        write(folder / f"steps/{hour}.bin", step)
    write(
        folder / "windows.bin",
        *(field("precipitation", end, (end - 1, end)) for end in (1, 2, 3)),
        field("precipitation", 6, (0, 3)),
        field("temperature", 300, (0, 3), statistic="maximum"),
        field("temperature", 290, (0, 3), statistic="minimum"),
    )
    write(
        folder / "uneven_means.bin",
        field("shortwave", 400, (0, 1), statistic="average"),
        field("shortwave", 200, (1, 4), statistic="average"),
    )
    write(
        folder / "nested_ranges.bin",
        field("precipitation_rate", 10, (0, 3), statistic=195, inner=[("maximum", 3), (1, 1)]),
        field("precipitation_rate", 20, (0, 3), statistic=195, inner=[(1, 3)]),
        field("precipitation_rate", 90, (0, 24), statistic=195, inner=[(1, 24)]),
    )
    write(
        folder / "soil_layers.bin",
        field("temperature", 281, level=(106, 2, 0), second_level=(106, 2, 10)),
        field("temperature", 300, level=(106, 2, 0), second_level=(106, 2, 200)),
    )
    return folder


@pytest.fixture(params=["built", "shared"])
def cases(request):
    """Return the folder of `built`, and then the same cases as another encoder wrote them."""
    folder = request.getfixturevalue(request.param)
    return folder / "cases" if request.param == "shared" else folder
