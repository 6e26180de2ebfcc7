"""Tells index files from other sources, and relates the paths in an index to its folder."""

import os
from collections.abc import Sequence

from jmafast._sources.addresses import is_address
from jmafast._sources.inputs import Input, is_searched
from jmafast._sources.signatures import is_index_head, starts_as_grib2

SUFFIX = ".index"
# Among more sources than this, only the suffix marks an index, so that none is opened twice.
_MOST_EXAMINED = 16


def index_files_among(inputs: Sequence[Input]) -> set[str]:
    """Return the inputs that are index files.

    A glob that matches an archive and its index stands for the archive only.
    """
    paths = [each for each in inputs if isinstance(each, str)]
    if len(paths) > _MOST_EXAMINED:
        paths = [each for each in paths if each.endswith(SUFFIX)]
    if not all(isinstance(each, str) and each.endswith(SUFFIX) for each in inputs):
        paths = [each for each in paths if not is_searched(each)]
    return set(filter(is_index_file, paths))


def is_index_file(path: str) -> bool:
    """Whether a file is an index. One that is only named as an index counts as a damaged one."""
    if not os.path.isfile(path):  # opening a pipe would consume it
        return False
    try:
        with open(path, "rb", buffering=0) as file:
            head = file.read(100)
    except OSError:
        return False
    return is_index_head(head) or (path.endswith(SUFFIX) and not starts_as_grib2(head))


class IndexFolder:
    """Converts between a file's path and its location, which is what an index stores.

    A location is a URL without its login, or a path from the index's folder with forward slashes.
    On Windows, a file on another drive keeps its absolute path.
    """

    def __init__(self, index_path: str) -> None:
        if os.path.islink(index_path):
            index_path = os.path.realpath(index_path)
        self._given = os.path.dirname(index_path)
        self._absolute, self._real = os.path.abspath(self._given), os.path.realpath(self._given)
        self._locations: dict[str, str] = {}
        self._paths: dict[str, tuple[str, str]] = {}

    def location_of(self, path: str) -> str:
        cut = (max(path.rfind("/"), path.rfind("\\")) if os.altsep else path.rfind("/")) + 1
        if (prefix := self._locations.get(path[:cut])) is None:
            prefix = self._locations[path[:cut]] = self._location_of_folder(path[:cut])
        return prefix + path[cut:]

    def _location_of_folder(self, folder: str) -> str:
        real = os.path.realpath(folder)
        try:
            relative = os.path.relpath(folder or os.curdir, self._absolute)
            # The system follows a link before it goes up by "..", so that needs real paths.
            if os.path.realpath(os.path.join(self._real, relative)) != real:
                relative = os.path.relpath(real, self._real)
        except ValueError:
            relative = real
        return "" if relative == os.curdir else relative.replace(os.sep, "/").rstrip("/") + "/"

    def paths_of(self, location: str) -> tuple[str, str]:
        """Return the name that messages show, and the absolute path. A URL is both."""
        cut = location.rfind("/") + 1
        if (found := self._paths.get(folder := location[:cut])) is None:
            found = self._paths[folder] = self._paths_of_folder(folder)
        return found[0] + location[cut:], found[1] + location[cut:]

    def _paths_of_folder(self, folder: str) -> tuple[str, str]:
        if is_address(folder):
            return folder, folder
        absolute = os.path.normpath(os.path.join(self._real, folder))
        shown = os.path.normpath(os.path.join(self._given, folder))
        if os.path.realpath(shown) != os.path.realpath(absolute):
            shown = absolute
        return "" if shown == os.curdir else os.path.join(shown, ""), os.path.join(absolute, "")
