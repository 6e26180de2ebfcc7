"""A user's program, which is checked by `mypy --strict` and never run.

Each `type: ignore` pins an expected error: strict mode reports the comment if the error is gone.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Unpack, assert_type

from distributed import Client

import jmafast
from jmafast import agregate  # type: ignore[attr-defined]  # noqa: F401
from jmafast.typing import Options, Sources


def daily_rain(sources: Sources, **options: Unpack[Options]) -> jmafast.Aggregate:
    return jmafast.aggregate(sources, "precipitation", period="day", tz="JST", **options)


def correct_calls(client: Client, pool: ThreadPoolExecutor) -> None:
    assert_type(daily_rain([Path("a"), "b"], level=850, executor=pool), jmafast.Aggregate)
    assert_type(jmafast.aggregate("a", "b", "max", window="3h", output="c.nc"), jmafast.Aggregated)
    assert_type(jmafast.aggregate("a", "b", "count_at_least_30"), jmafast.Aggregate)
    assert_type(jmafast.open("a").select(level=[850, 500]), list[jmafast.Field])
    assert_type(jmafast.stack("a", "b", executor=client), jmafast.Stack)
    assert_type(jmafast.zonal("a", "b", "towns.geojson", "share", at_least=1), jmafast.AreaSeries)


def mistakes() -> None:
    jmafast.agregate("a", "b")  # type: ignore[attr-defined]
    jmafast.aggregate("a", "b", levle=850)  # type: ignore[call-overload]
    jmafast.aggregate("a", "b", 95)  # type: ignore[call-overload]
    jmafast.aggregate("a", "b", units="metric")  # type: ignore[call-overload]
    jmafast.zonal("a", "b", 42)  # type: ignore[arg-type]
    jmafast.zonal("a", "b", "towns.geojson", 95)  # type: ignore[arg-type]
    jmafast.stack("a", "b", executor=4)  # type: ignore[arg-type]
    jmafast.open("a").select(level="high")  # type: ignore[arg-type]
    daily_rain("a", levle=850)  # type: ignore[call-arg]
