"""Fetching files into a cache, and asking the elevation service."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from jmafast._util.limits import exceeded, limits
from jmafast._util.paths import replacing
from jmafast.errors import DownloadError, FormatError

T = TypeVar("T")

TIMEOUT = 10.0  # seconds to connect, and between two reads
PAUSES = (0.5, 2.0, 5.0)  # seconds before each further try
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
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            with replacing(target) as partial:
                _download(url, partial, target.name, progress)
                return read(partial)
        except requests.HTTPError as error:
            problem, status = error, getattr(error.response, "status_code", 500)
            if status in (403, 404):  # S3 answers 403 for a name that it lacks
                raise AbsentError(f"{url}: HTTP {status}") from None
            if status < 500 and status not in (408, 429):
                break
        except (requests.RequestException, FormatError) as error:
            problem = error
    raise DownloadError(f"could not fetch {url}: {problem}; it can also be put at {target} by hand")


def _download(url: str, path: Path, title: str, progress: bool) -> None:
    import requests
    import urllib3
    from tqdm import tqdm

    headers = {"Accept-Encoding": "identity"}
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        response.raise_for_status()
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


class ElevationService:
    """The Geospatial Information Authority's. Once out of reach, it is not asked again."""

    def __init__(self, url: str) -> None:
        self._url, self._failure = url, ""

    def ask(self, lat: float, lon: float) -> float | str:
        """Metres, or why there are none."""
        import requests

        if self._failure:
            return self._failure
        query = {"lon": repr(lon), "lat": repr(lat), "outtype": "JSON"}
        try:
            response = requests.get(self._url, query, timeout=TIMEOUT)
        except (requests.RequestException, ValueError) as error:
            self._failure = f"could not be reached ({type(error).__name__})"
            return self._failure
        if not response.ok:
            return f"answered HTTP {response.status_code}"
        with suppress(ValueError, KeyError, TypeError, OverflowError):
            metres = response.json()["elevation"]
            if type(metres) in (int, float) and math.isfinite(metres):
                return float(metres)
        return "gave no number for this point"
