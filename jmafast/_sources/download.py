"""Downloads ArcClimate's published files into a cache."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from jmafast._sources.http_client import IncompleteReplyError, check_is_whole
from jmafast._sources.retrying import (
    ARCCLIMATE_LIMITS,
    TEMPORARY_STATUSES,
    Failure,
    Retrier,
    retry_after,
)
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import replacing
from jmafast.errors import DownloadError, FormatError, JmafastWarning

T = TypeVar("T")

TIMEOUT = 10.0  # seconds to connect, and between two reads
_CHUNK = 2**16


class AbsentError(DownloadError):
    """The server has no such file."""


class DamagedFileError(FormatError):
    """The file is cut short or corrupt, so fetching it again may help."""


def address_of(kind: str, given: str | None, default: str) -> str:
    """Return the given address, or else $JMAFAST_<KIND>_URL, or else `default`."""
    return str(given or os.environ.get(f"JMAFAST_{kind.upper()}_URL") or default).rstrip("/")


def cached(
    path: Path,
    url: str,
    read: Callable[[Path], T],
    verify: Callable[[Path], T],
    offline: bool,
    progress: bool,
) -> T:
    """Return `read(path)`. If the file is absent or damaged, download it and use `verify`."""
    try:
        return read(path)
    except FileNotFoundError:
        if offline:
            raise DownloadError(f"{path} is not there, and offline it cannot be fetched") from None
    except DamagedFileError as error:
        if offline:
            raise FormatError(f"{error}; offline, it cannot be fetched again") from None
        warnings.warn(f"{error}; fetching it again", JmafastWarning, stacklevel=2)
    return fetch(url, path, verify, progress)


def fetch(url: str, target: Path, read: Callable[[Path], T], progress: bool) -> T:
    """Download a file and return `read(file)`. The file moves to `target` only if that succeeds.

    Each process writes under a name of its own, so two can fetch the same file at once.
    """
    import requests

    target.parent.mkdir(parents=True, exist_ok=True)

    def attempt() -> T:
        with replacing(target) as partial:
            _download(url, partial, target.name, progress)
            return read(partial)

    def diagnose(error: Exception) -> Failure:
        if isinstance(error, requests.HTTPError) and (response := error.response) is not None:
            status = response.status_code
            if status in (403, 404):  # S3 answers 403 for a file that it does not have
                raise AbsentError(f"{url}: HTTP {status}") from None
            return Failure(str(error), status in TEMPORARY_STATUSES, retry_after(response.headers))
        if isinstance(error, requests.RequestException | IncompleteReplyError | FormatError):
            return Failure(str(error), is_temporary=True)
        raise error

    return Retrier(ARCCLIMATE_LIMITS).repeat(
        attempt,
        diagnose,
        lambda reason: f"could not fetch {url}: {reason}; it can also be put at {target} by hand",
    )


def _download(url: str, path: Path, title: str, progress: bool) -> None:
    import requests
    import urllib3
    from tqdm import tqdm

    headers = {"Accept-Encoding": "identity"}
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        response.raise_for_status()
        check_is_whole(response.status_code, response.headers)
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        bar = tqdm(
            desc=title, total=total, unit="B", unit_scale=True, leave=False, disable=not progress
        )
        with bar, path.open("wb") as file:
            try:
                # A .gz file that is served as "Content-Encoding: gzip" must stay compressed.
                for chunk in response.raw.stream(_CHUNK, decode_content=not title.endswith(".gz")):
                    if file.tell() > limits.decompressed_bytes:
                        raise exceeded(url, "too many bytes", "decompressed_bytes")
                    file.write(chunk)
                    bar.update(len(chunk))
            except urllib3.exceptions.HTTPError as error:
                raise requests.ConnectionError(error) from None
