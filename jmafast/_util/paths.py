"""Finding input files, and writing output files whole or not at all."""

import errno
import glob
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

from jmafast.errors import Skipped

StrPath: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = StrPath | Iterable[StrPath]

# What lies beside the data in an archive's folders, or what our own commands put there.
_COMPANIONS = (
    *(".txt", ".md", ".pdf", ".html", ".log", ".idx", ".ctl", ".md5", ".sha256", ".json"),
    *(".csv", ".tsv", ".nc", ".tif", ".png", ".parquet", ".zarr", ".csv.gz", ".epw"),
    *(".py", ".sh", "readme"),
)


def expand(sources: Sources) -> tuple[list[str], list[Skipped]]:
    """The files of paths, folders and globs, and the companions passed over in folders."""
    paths: list[str] = []
    passed: list[Skipped] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | bytes) else sources:
        if not isinstance(source, str | os.PathLike):
            raise TypeError(f"sources are paths, folders or globs, not {type(source).__name__}")
        text = os.fspath(source)
        found = [text]
        if glob.has_magic(text) and not os.path.exists(text):
            found = sorted(glob.glob(text, recursive=True))
        before = len(paths)
        for path in found:
            if os.path.isdir(path):
                _walk(path, paths, passed, set())
            else:
                paths.append(path)
        if len(paths) == before:
            raise FileNotFoundError(errno.ENOENT, "No data file matches or lies in it", text)
    if not paths:
        raise ValueError("no sources were given")
    return list(dict.fromkeys(paths)), passed


def _walk(folder: str, paths: list[str], passed: list[Skipped], seen: set[str]) -> None:
    if (real := os.path.realpath(folder)) in seen:  # a link back up the tree
        return
    seen.add(real)
    with os.scandir(folder) as entries:
        listed = sorted(entries, key=attrgetter("name"))
    for entry in listed:
        if entry.name.startswith(".") or entry.name.lower().endswith(_COMPANIONS):
            passed.append(Skipped(entry.path, f"{entry.path}: not a data file, by its name"))
        elif entry.is_dir() and os.path.isdir(os.path.join(entry.path, ".jmafast")):
            passed.append(Skipped(entry.path, f"{entry.path}: base data that jmafast built"))
        elif entry.is_dir():
            _walk(entry.path, paths, passed, seen)
        elif entry.is_file() or entry.is_symlink():  # a broken link fails when it is read
            paths.append(entry.path)
        else:
            passed.append(Skipped(entry.path, f"{entry.path}: a pipe or device, not a file"))


def check_target(path: StrPath, overwrite: bool) -> None:
    """Fail now, rather than after the work, if the output cannot be written."""
    target = Path(path)
    if target.exists() and not (target.is_file() or target.is_dir()):
        return  # a device or pipe, such as /dev/stdout
    if target.exists() and not overwrite:
        reason = "File exists; --overwrite, or overwrite=True, replaces it"
        raise FileExistsError(errno.EEXIST, reason, str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(target.parent))
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "The folder is read-only", str(target.parent))


@contextmanager
def replacing(path: StrPath, overwrite: bool = True) -> Iterator[Path]:
    """Yields a hidden name beside `path` for a file or folder, and moves it there on success."""
    check_target(path, overwrite)
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{os.urandom(6).hex()}.part")
    old = partial.with_suffix(".old")
    try:
        yield partial
        if partial.is_dir() and target.exists():  # no system can replace a folder in one step
            target.rename(old)
        os.replace(partial, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (partial, old):
            with suppress(OSError):
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()


@contextmanager
def spellable(path: Path) -> Iterator[Path]:
    """The same place, by a name that the NetCDF and GDAL bindings can encode.

    They refuse the stand-ins for bytes that are not text in the locale, which Python accepts.
    """
    if not any("\udc80" <= character <= "\udcff" for character in str(path)):
        yield path
        return
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "folder").symlink_to(path.parent)
        yield Path(scratch, "folder", path.name)
