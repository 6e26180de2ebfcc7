"""`Ledger`: which version of each field a store holds.

The ledger is a JSON file for each day of reference times, so that an append reads only its own
days. A field is named by its labels, so a rebuild that moves it along the axes changes nothing.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jmafast._datasets.build import CELLS, ISSUED
from jmafast._model.cells import Cells
from jmafast._writers.append.contents import Contents, valid_times_of
from jmafast.errors import FormatError

#: Zarr does not look into an array's folder.
FOLDER = "time/.versions"


class Version(NamedTuple):
    #: As in `Timing.issued`.
    issued: int
    #: As `LayerSet.fingerprint` gives it.
    fingerprint: int | None
    #: Whether it took the place of another version.
    is_correction: bool = False


class Key(NamedTuple):
    """A field's file in the ledger, and its name there."""

    day: str
    name: str


def versions_in(
    contents: Contents, name: str, fingerprint: Callable[[Cells], int] | None
) -> dict[tuple[int, ...], tuple[Key, Version]]:
    """Return the key and the version of each new field of a variable, by the field's index."""
    variable, found = contents.fields[name], {}
    times = [str(time)[:19] for time in contents.axes["time"]]
    steps = contents.axes["step"].astype("m8[s]").astype(np.int64).tolist()
    has_step, issued = valid_times_of(variable) is not None, variable.encoding[ISSUED]
    for index, cells in np.ndenumerate(variable.encoding[CELLS]):
        if cells is not None:
            at = dict(zip(variable.dims, index, strict=False))
            time, step = times[at.pop("time")], at.pop("step", 0)
            # An append never changes the axes of levels and members, so their positions will do.
            labels = [name, time[11:], steps[step] if has_step else "-", *at.values()]
            version = Version(int(issued[index]), fingerprint(cells) if fingerprint else None)
            found[index] = Key(time[:10], " ".join(map(str, labels))), version
    return found


class Ledger:
    def __init__(self, store: Path) -> None:
        self._folder = store / FOLDER
        self._days: dict[str, dict[str, Version]] = {}
        self.changed_days: set[str] = set()

    def _day(self, day: str) -> dict[str, Version]:
        if day not in self._days:
            file = self._folder / f"{day}.json"
            try:
                rows = json.loads(file.read_bytes()) if file.exists() else {}
                self._days[day] = {
                    name: Version(int(issued), fingerprint, bool(is_correction))
                    for name, (issued, fingerprint, is_correction) in rows.items()
                }
            except (ValueError, TypeError, AttributeError):
                raise FormatError(
                    f"{file}, which records the versions of that day's fields, is damaged; remove "
                    "it, and those fields will count as issued when they were stored"
                ) from None
        return self._days[day]

    def get(self, key: Key) -> Version | None:
        return self._day(key.day).get(key.name)

    def put(self, key: Key, version: Version) -> None:
        if self.get(key) != version:
            self._day(key.day)[key.name] = version
            self.changed_days.add(key.day)

    def write(self, draft: Path) -> None:
        """Write the days that have changed. This is not atomic, so the folder must be a draft."""
        (draft / FOLDER).mkdir(parents=True, exist_ok=True)
        for day in self.changed_days:
            (draft / FOLDER / f"{day}.json").write_text(json.dumps(self._days[day], sort_keys=True))


def start_ledger(
    contents: Contents, fingerprint: Callable[[Cells], int] | None, draft: Path
) -> None:
    """Record the fields of a store that is being written at once."""
    ledger = Ledger(draft)
    for name in contents.fields:
        for key, version in versions_in(contents, name, fingerprint).values():
            ledger.put(key, version)
    ledger.write(draft)
