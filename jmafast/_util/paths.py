"""Writing output files whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]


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
    """The same place, by a name that the NetCDF bindings can encode.

    They refuse the stand-ins for bytes that are not text in the locale, which Python accepts.
    """
    if not any("\udc80" <= character <= "\udcff" for character in str(path)):
        yield path
        return
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "folder").symlink_to(path.parent)
        yield Path(scratch, "folder", path.name)
