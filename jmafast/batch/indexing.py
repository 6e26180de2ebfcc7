"""`index`: records where the fields of an archive are, so that later jobs read only their own."""

import os
from typing import NamedTuple

from jmafast._index.file.updating import update_index
from jmafast._model.docstrings import documented
from jmafast._parallel import Progress, Runner, Workers
from jmafast._sources.addresses import Access, StorageOptions, is_address
from jmafast._sources.inputs import Sources
from jmafast._util.paths import StrPath, refuse_address
from jmafast._util.public import public
from jmafast._util.wording import warn_skipped
from jmafast.errors import Skipped


@public()
class Indexed(NamedTuple):
    """What `jmafast.index` did."""

    #: The files that the index now lists. An archive counts as one.
    files: int
    #: The files among them that were read now, because they were new or had changed.
    read: int
    #: The files that were dropped, because the sources no longer have them.
    removed: int
    #: The damage that the index records, whenever it was found.
    skipped: tuple[Skipped, ...]


@documented
def index(
    sources: Sources,
    path: StrPath,
    *,
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> Indexed:
    """Make an index file of some sources, or bring it up to date. It is then a source itself.

    Only new and changed files are read, and files that are no longer among the sources are
    dropped. Damaged files are recorded with their reason, and a warning names them.

    Parameters
    ----------
    sources : path, or an iterable of paths
        Files, archives, folders, globs and URLs. Folders are searched to any depth.
    path : path
        The index file. End its name in ".index", so that a search of its folder passes over it.
    threads : int, optional
        The default is the number of CPUs available.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Its workers must see the files under the same paths.
    progress : bool or callable
        True for a bar, or a function of (done, total), which counts the files that are read.
    {access}

    Returns
    -------
    Indexed

    Raises
    ------
    FileExistsError
        If `path` is a file of another kind.
    FormatError
        If `path` is a damaged index.
    UnsupportedError
        If a later version of jmafast made the index.

    Examples
    --------
    >>> import jmafast
    >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(3)]
    >>> jmafast.index(hours, "snow.index")
    Indexed(files=3, read=3, removed=0, skipped=())
    >>> jmafast.extract("snow.index", "snowfall", 36.5, 139.5).values.shape[0]
    3
    """
    if is_address(path):
        raise ValueError("an index file must have a local path; its sources may be URLs")
    refuse_address(path)
    with Runner(threads, executor, progress, Access(storage_options, cache)) as runner:
        done = update_index(sources, os.fsdecode(path), runner)
    warn_skipped(done.damage, 3)
    return Indexed(done.files, done.read, done.removed, tuple(done.damage))
