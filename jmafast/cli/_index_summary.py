"""What `jmafast info` shows for an index file."""

from datetime import UTC, datetime, timedelta
from typing import Any

from jmafast._index.file.summary import Gap, SeriesSummary, Summary
from jmafast._util.times import length_text
from jmafast.cli._console import print_table

_MOST_GAPS = 10  # for each series; the JSON has them all


def summary_as_json(path: str, summary: Summary) -> dict[str, Any]:
    def with_times(item: Gap | SeriesSummary) -> dict[str, Any]:
        return item._asdict() | {"first": _as_time(item.first), "last": _as_time(item.last)}

    return {
        "file": path,
        "index_version": summary.version,
        "complete": summary.is_complete,
        "files": summary.files,
        "bytes": summary.octets,
        "series": [
            with_times(each)
            | {"steps": [*map(length_text, each.steps)], "gaps": [*map(with_times, each.gaps)]}
            for each in summary.series
        ],
        "skipped": [item._asdict() for item in summary.skipped],
    }


def print_summary(path: str, summary: Summary) -> None:
    print(path)
    unfinished = "" if summary.is_complete else ", UNFINISHED: run `jmafast index` again"
    print(f"  index      version {summary.version}{unfinished}")
    print(f"  files      {summary.files:,}, of {summary.octets / 1e6:,.1f} MB in all")
    rows = [
        [
            each.name,
            each.units or "",
            _selection_text(each),
            f"{each.fields:,}",
            _time_text(each.first),
            _time_text(each.last),
            ", ".join(map(length_text, each.steps)),
            f"{sum(gap.missing for gap in each.gaps):,}",
        ]
        for each in summary.series
    ]
    header = "name", "units", "selection", "fields", "first (UTC)", "last (UTC)", "step", "missing"
    print_table(header, rows, ("fields", "missing"))
    for each in summary.series:
        title = f"{each.name} {_selection_text(each)}".rstrip()
        for first, last, missing in each.gaps[:_MOST_GAPS]:
            until = f" to {_time_text(last)} ({missing:,} times)" if missing > 1 else ""
            print(f"  gap        {title}: {_time_text(first)}{until}")
        if (more := len(each.gaps) - _MOST_GAPS) > 0:
            print(f"  gap        {title}: and {more:,} more, which --json lists")
    for item in summary.skipped:
        print(f"  skipped    {item.reason}")
    print()


def _selection_text(series: SeriesSummary) -> str:
    return " ".join(f"{keyword}={value}" for keyword, value in series.selection.items())


def _as_time(seconds: int | None) -> datetime | None:
    if seconds is None:
        return None
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)


def _time_text(seconds: int | None) -> str:
    return "?" if seconds is None else f"{_as_time(seconds):%Y-%m-%d %H:%M}"
