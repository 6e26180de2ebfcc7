"""`Index`: the wanted fields of any number of sources, from one pass over their headers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from jmafast._index.entries import Entries, Entry
from jmafast._util.log import WARNING, log
from jmafast._util.wording import first_few, reasons, warn_skipped, with_facts
from jmafast.errors import (
    FormatError,
    JmafastError,
    JmafastWarning,
    SelectionError,
    Skipped,
    TestTransmissionWarning,
)
from jmafast.grib.catalogue.names import suggestion
from jmafast.grib.field import Field
from jmafast.grib.raw import RawField
from jmafast.grib.scan import Errors

#: How many files or fields an error looks at, to say what the sources do hold.
MOST_SAMPLES = 3
_MOST_EXAMPLES = 8


@dataclass
class Index:
    entries: Entries = field(default_factory=lambda: Entries.concatenate([]))
    #: What was left out: because of a fault, as a test transmission, and with no cause for concern.
    failures: list[Skipped] = field(default_factory=list)
    tests: list[Skipped] = field(default_factory=list)
    notes: list[Skipped] = field(default_factory=list)
    #: The sources that were read.
    paths: Sequence[str] = ()
    #: The modification time in nanoseconds that each local file had before it was read.
    modified: dict[str, int] = field(default_factory=dict)
    #: The headers of all the fields of a few files that gave no entry, for `lacking`.
    samples: list[list[RawField]] = field(default_factory=list)
    #: Files that were found by searching and are not GRIB, and whether each is empty or a web page.
    non_grib_files: list[tuple[Skipped, bool]] = field(default_factory=list)
    #: The latest valid time among the fields that the selection left out for their times.
    last_passed: float = -math.inf
    #: Warnings for the caller.
    cautions: list[str] = field(default_factory=list)

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return (*self.failures, *self.tests, *self.notes)

    @classmethod
    def concatenate(cls, parts: Sequence[Index]) -> Index:
        return cls(
            Entries.concatenate([part.entries for part in parts if part.entries]),
            [item for part in parts for item in part.failures],
            [item for part in parts for item in part.tests],
            [item for part in parts for item in part.notes],
            modified={path: time for part in parts for path, time in part.modified.items()},
            samples=[sample for part in parts for sample in part.samples][:_MOST_EXAMPLES],
            last_passed=max(part.last_passed for part in parts),
            cautions=[caution for part in parts for caution in part.cautions],
        )

    def path_of(self, entry: Entry) -> str:
        """Return the file that holds an entry. The entry may be in a member of that file."""
        return within(entry.source, self.paths)

    def file_of(self, entry: Entry) -> str:
        """Return the local file that holds an entry, or else the name of the entry's source."""
        return within(entry.source, self.modified) or entry.source

    def add_failed_download(self, item: Skipped, errors: Errors) -> None:
        """Refuse or list a file that is not GRIB, although its name says that it should be."""
        if errors == "raise":
            error = FormatError(f"{item.reason}. Fetch it again, remove it, or give errors='skip'")
            raise with_facts(error, code=item.code, source=item.source)
        self.failures.append(item)

    def warn(self, stacklevel: int) -> None:
        warn_skipped(self.tests, stacklevel + 2, TestTransmissionWarning)
        warn_skipped(self.failures, stacklevel + 2)
        for caution in dict.fromkeys(self.cautions):
            log(WARNING, "warning", caution)
            warnings.warn(caution, JmafastWarning, stacklevel + 1)

    def lacking(self, names: Sequence[str]) -> SelectionError:
        """Return the error for fields that were not found, which says what some files do hold."""
        fields = [Field(raw) for sample in self.samples for raw in sample]
        # Fields that were read for increments may all have been left out afterwards.
        read = (e for e in self.entries if names and e.quantity.is_called(names))
        fields += [Field(entry.field) for entry in islice(read, _MOST_EXAMPLES)]
        named = [each for each in fields if {each.name, each.short_name} & {*names} or not names]
        problems = [*self.failures, *self.tests] if fields else self.skipped
        hints = [f"skipped {reasons(problems)}"] if problems else []
        if fields and not named:
            hints.append(
                f"the files hold {first_few(dict.fromkeys(f.short_name for f in fields), 20)}"
            )
        elif named and not problems:
            hints.append(
                f"the selection leaves out all of them, such as {first_few(map(repr, named), 8)}"
            )
            if _look_running(named):
                hints.append(
                    "they run on from one start, and increments=True gives each step's own part"
                )
        what = " ".join(["no usable", *map(repr, names), "field was found"])
        held = {name for each in fields for name in (each.name, each.short_name)}
        near = next(filter(None, (suggestion(name, held) for name in names)), "")
        return with_facts(SelectionError("; ".join([what, *hints]) + near), code="not_found")


def _look_running(fields: list[Field]) -> bool:
    with suppress(JmafastError):
        return len({(f.start_time, f.valid_time) for f in fields}) > len(
            {f.start_time for f in fields}
        )
    return False


def within(source: str, others: Container[str]) -> str:
    """Return the name in `others` that the source is or is a member of, or else an empty text."""
    while source and source not in others:
        source = source.rpartition(":")[0]
    return source
