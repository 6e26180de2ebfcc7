"""Fetching files into a cache."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from jmafast._sources.retrying import retry_after
from jmafast._sources.web import IncompleteReplyError, check_is_whole
from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import replacing
from jmafast.errors import DownloadError, FormatError

T = TypeVar("T")

TIMEOUT = 10.0  # seconds to connect, and between two reads
PAUSES = (0.5, 2.0, 5.0)  # seconds before each further try
LONGEST_WAIT = 60.0  # seconds; a server that asks for more is given up
_CHUNK = 2**16


class AbsentError(DownloadError):
    """The server has no such file."""


def fetch(url: str, target: Path, read: Callable[[Path], T], progress: bool) -> T:
    """Download, and return `read` of it. Only a file that reads is moved into place.

    Each process writes under a name of its own, so two can fetch the same file at once.
    """
    import requests

    target.parent.mkdir(parents=True, exist_ok=True)
    problem: Exception | None = None
    asked = 0.0
    for pause in (0, *PAUSES):
        time.sleep(max(pause, asked))
        asked = 0.0
        try:
            with replacing(target) as partial:
                _download(url, partial, target.name, progress)
                return read(partial)
        except requests.HTTPError as error:
            problem, status = error, getattr(error.response, "status_code", 500)
            if status in (403, 404):  # S3 answers 403 for a name that it lacks
                raise AbsentError(f"{url}: HTTP {status}") from None
            asked = retry_after(getattr(error.response, "headers", None))
            if asked > LONGEST_WAIT or (status < 500 and status not in (408, 429)):
                break
        except (requests.RequestException, IncompleteReplyError, FormatError) as error:
            problem = error
    raise DownloadError(f"could not fetch {url}: {problem}; it can also be put at {target} by hand")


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
