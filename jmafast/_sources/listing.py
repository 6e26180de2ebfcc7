"""Lists the files of a remote folder or glob.

fsspec's own glob lists every folder below the first wildcard, and ignores one that fails.
This module lists only the folders that can match, and a failure is an error.
"""

import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from urllib.parse import unquote

from jmafast._sources.addresses import Address, is_web
from jmafast._sources.index_pages import web_entries
from jmafast._sources.retrying import Retrier
from jmafast.errors import DownloadError

# This limit on depth stops a server's link that leads back up the tree.
_MAX_DEPTH = 32


def files_at(address: Address, should_skip: Callable[[str, str], bool]) -> list[Address]:
    """Return the files that an address stands for: itself, or those of a folder or a glob.

    `should_skip(name, base_name)` is called for each entry of a folder.
    """
    first, mark, chained = (
        address.url.partition("::") if _is_chain(address) else (address.url, "", "")
    )
    scheme, _, rest = first.partition("://")
    parts, web = rest.split("/"), is_web(first)
    if web and "?" in rest:  # a URL with a query is one file, and its "?" is no wildcard
        return [address]
    hosts = 0 if chained else 1
    first_wildcard = next(
        (k for k in range(hosts, len(parts)) if re.search(r"[*?\[]", parts[k])), len(parts)
    )
    lister = _Lister(address, mark + chained, should_skip)
    root = f"{scheme}://{'/'.join(parts[:first_wildcard])}"
    if first_wildcard < len(parts):
        urls = lister.matches(_as_folder(root), [part for part in parts[first_wildcard:] if part])
    elif first.endswith("/") or (not web and "." not in parts[-1] and lister.is_folder(root)):
        urls = lister.walk(_as_folder(root))
    else:
        return [address]
    return [lister.address_of(url) for url in dict.fromkeys(urls)]


def _is_chain(address: Address) -> bool:
    """Tell whether the URL is a chain that starts with a path, as "zip://*.bin::s3://b/a.zip"."""
    return bool(re.match(r"\w+://[^:]*::\w+(://|::)", address.url))


def _as_folder(url: str) -> str:
    return url if url.endswith("/") else f"{url}/"


class _Lister:
    def __init__(
        self, given: Address, chained: str, should_skip: Callable[[str, str], bool]
    ) -> None:
        self._given, self._chained, self._should_skip = given, chained, should_skip
        self._retrier = Retrier()
        self._listed: dict[str, list[tuple[str, str]]] = {}

    def address_of(self, url: str) -> Address:
        return Address(url + self._chained, self._given.access, searched=True)

    def is_folder(self, url: str) -> bool:
        def ask() -> bool:
            system, path = self.address_of(url).locate()
            return bool(system.isdir(path))

        return self._retrier.run(self.address_of(url), ask)

    def matches(self, folder: str, patterns: list[str]) -> Iterator[str]:
        pattern, *rest = patterns
        if pattern == "**":
            yield from self.matches(folder, rest) if rest else self.walk(folder)
        for base, url in self._children(folder):
            if base.startswith(".") and not pattern.startswith("."):
                continue
            if pattern == "**":
                yield from self.matches(url, patterns) if rest and url.endswith("/") else ()
            elif base == pattern or fnmatchcase(base, unquote(pattern) if is_web(url) else pattern):
                if url.endswith("/"):
                    yield from self.matches(url, rest) if rest else self.walk(url)
                elif not rest:
                    yield url

    def walk(self, folder: str) -> Iterator[str]:
        for base, url in self._children(folder):
            if not self._should_skip(self.address_of(url).name, base):
                yield from self.walk(url) if url.endswith("/") else [url]

    def _children(self, folder: str) -> list[tuple[str, str]]:
        """Return the base name and URL of each entry. A subfolder's URL ends in a slash."""
        if folder.count("/") - self._given.url.count("/") > _MAX_DEPTH:
            raise DownloadError(f"{self._given.name}: its folders have no end; give a glob")
        if folder not in self._listed:
            self._listed[folder] = (
                web_entries(folder, self.address_of, self._retrier)
                if is_web(folder)
                else self._retrier.run(self.address_of(folder), lambda: self._list(folder))
            )
        return self._listed[folder]

    def _list(self, folder: str) -> list[tuple[str, str]]:
        system, path = self.address_of(folder).locate()
        prefix, found = _as_folder(path).lstrip("/"), set()
        for entry in system.ls(path, detail=True):
            name = entry["name"].lstrip("/")
            own = name.removeprefix(prefix).removeprefix("./").rstrip("/")
            # A listing may include the folder itself.
            if name.startswith(prefix) and own not in ("", ".", "..") and "/" not in own:
                found.add((own, folder + own + "/" * (entry["type"] == "directory")))
        return sorted(found)
