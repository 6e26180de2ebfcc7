"""Finding the input files of paths, folders and globs."""

import errno
import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from operator import attrgetter
from typing import Any, TypeAlias

from jmafast._sources.addresses import Access, Address, is_address
from jmafast._util.paths import StrPath
from jmafast._util.reading import Readable
from jmafast.errors import Skipped

Sources: TypeAlias = StrPath | Readable | Iterable[StrPath | Readable]
Input: TypeAlias = str | Address | Readable

# What lies beside the data in an archive's folders, or what our own commands put there.
_COMPANIONS = (
    *(".txt", ".md", ".pdf", ".html", ".log", ".idx", ".ctl", ".md5", ".sha256", ".json"),
    *(".csv", ".tsv", ".nc", ".tif", ".png", ".parquet", ".zarr", ".csv.gz", ".epw"),
    *(".py", ".sh", "readme"),
)
_GRIB_NAME = re.compile(r"Z__C_.*|.*\.(grib2?|grb2?|gb2)(\.(gz|bz2|xz))?", re.IGNORECASE)
_PATH = (str, os.PathLike)
_WORTH_A_LISTING = 32  # paths


class Searched(str):
    """A path that a folder or a glob gave. The caller did not name it, so it need not be GRIB."""

    __slots__ = ()


def is_searched(source: Input) -> bool:
    return isinstance(source, Searched) or (isinstance(source, Address) and source.searched)


def expand(sources: Sources, access: Access | None = None) -> tuple[list[Input], list[Skipped]]:
    """The files and streams, and the companions passed over in folders."""
    found: list[Input] = []
    passed: list[Skipped] = []
    is_one = isinstance(sources, str | os.PathLike | bytes) or hasattr(sources, "read")
    given: list[Any] = [sources] if is_one else list(sources)  # type: ignore[arg-type]
    paths = [os.fspath(each) if isinstance(each, _PATH) else None for each in given]
    files = _listed_files(paths)
    for source, path in zip(given, paths, strict=True):
        if path in files:
            found.append(path)
        elif is_address(source):
            found += _addresses(Address(source, access or Access()), passed)
        elif path is not None:
            found += _files(path, passed)
        elif hasattr(source, "read"):
            found.append(source)
        else:
            kind = type(source).__name__
            raise TypeError(f"sources are paths, folders, globs or binary files, not {kind}")
    if not found:
        raise ValueError("no sources were given")
    if is_one and not is_address(sources) and not glob.has_magic(str(sources)):
        return found, passed  # a folder gives no path twice
    distinct: dict[object, Input] = {}
    for each in found:
        if (key := _identity(each)) not in distinct or not is_searched(each):
            distinct[key] = each  # a name given outright wins
    return list(distinct.values()), passed


def _listed_files(paths: list[str | None]) -> set[str]:
    """Some paths that are of plain files, from one listing of each folder that many are in.

    That is quicker than asking of each path whether it is a folder.
    """
    files: set[str] = set()
    named = {each for each in paths if isinstance(each, str)}
    counts = Counter([each.rpartition(os.sep)[0] for each in named])
    for folder, count in counts.items():
        if count >= _WORTH_A_LISTING and not is_address(folder + os.sep):
            with suppress(OSError, ValueError), os.scandir(folder or None) as entries:
                start = folder and folder + os.sep
                # The folder may hold far more than was named.
                for entry in islice(entries, 3 * count):
                    # Only the named, because `is_file` costs a system call for a link.
                    if (path := start + entry.name) in named and entry.is_file():
                        files.add(path)
    return files


def _identity(source: Input) -> object:
    if isinstance(source, Address):
        return source.name
    return source if isinstance(source, str) else id(source)


def one_address(url: str, access: Access) -> Address:
    """For the calls that read one file: a glob or a folder must hold no more."""
    first, *others = _addresses(given := Address(url, access), [])
    if others:
        raise ValueError(
            f"{given.name} is {len(others) + 1} files; name one, or give them all to "
            "jmafast.open_dataset or jmafast.stack"
        )
    return first


def _addresses(given: Address, passed: list[Skipped]) -> list[Address]:
    from jmafast._sources.listing import files_at

    def is_passed(name: str, base: str) -> bool:
        if is_companion := _is_companion(base):
            passed.append(Skipped(name, f"{name}: not a data file, by its name"))
        return is_companion

    if not (found := files_at(given, is_passed)):
        raise FileNotFoundError(errno.ENOENT, "No data file matches or lies in it", given.name)
    return found


def _is_companion(name: str) -> bool:
    return name.startswith(".") or name.lower().endswith(_COMPANIONS)


def _files(text: str, passed: list[Skipped]) -> list[str]:
    paths: list[str] = []
    is_glob = glob.has_magic(text) and not os.path.exists(text)
    for path in map(Searched, _matches(text)) if is_glob else [text]:
        if os.path.isdir(path):
            _walk(path, paths, passed, set())
        else:
            paths.append(path)
    if not paths:
        raise FileNotFoundError(errno.ENOENT, "No data file matches or lies in it", text)
    return paths


def _matches(pattern: str) -> list[str]:
    """A folder such as "rain [2024]" is meant as it is written, if it is there."""
    from pathlib import PurePath

    there = next((str(each) for each in PurePath(pattern).parents if os.path.isdir(each)), "")
    if glob.has_magic(there):
        pattern, root = os.path.relpath(pattern, there), glob.escape(there)
    else:
        root = ""
    for each in (pattern, pattern.replace("[", "[[]")):
        if found := glob.glob(os.path.join(root, each), recursive=True):
            return sorted(found)
    return []


def _walk(folder: str, paths: list[str], passed: list[Skipped], seen: set[str]) -> None:
    if (real := os.path.realpath(folder)) in seen:  # a link back up the tree
        return
    seen.add(real)
    with os.scandir(folder) as entries:
        listed = sorted(entries, key=attrgetter("name"))
    for entry in listed:
        if _is_companion(entry.name):
            passed.append(Skipped(entry.path, f"{entry.path}: not a data file, by its name"))
        elif entry.is_file():
            paths.append(Searched(entry.path))
        elif entry.is_dir() and os.path.isdir(os.path.join(entry.path, ".jmafast")):
            passed.append(Skipped(entry.path, f"{entry.path}: base data that jmafast built"))
        elif entry.is_dir():
            _walk(entry.path, paths, passed, seen)
        elif entry.is_symlink():  # a broken link fails when it is read
            paths.append(Searched(entry.path))
        else:
            passed.append(Skipped(entry.path, f"{entry.path}: a pipe or device, not a file"))


def is_named_as_grib(path: str) -> bool:
    return bool(_GRIB_NAME.fullmatch(os.path.basename(path)))


def is_named_like(paths: Iterable[str]) -> Callable[[str, bool], bool]:
    """Tells whether a name differs from one of these in its digits alone.

    Asked loosely, it also accepts their suffixes, and names that are GRIB's by custom.
    """
    names = {re.sub("[0-9]+", "0", os.path.basename(path)) for path in paths}
    suffixes = {os.path.splitext(name)[1] for name in names} - {"", ".0"}

    def is_like(path: str, loosely: bool) -> bool:
        name = re.sub("[0-9]+", "0", own := os.path.basename(path))
        is_near = os.path.splitext(name)[1] in suffixes or bool(_GRIB_NAME.fullmatch(own))
        return name in names or (loosely and is_near)

    return is_like
