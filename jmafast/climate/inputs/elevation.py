"""Asks the elevation service at a limited rate, and caches its answers."""

import hashlib
import math
import time
from contextlib import suppress
from pathlib import Path

import orjson

from jmafast._sources import download
from jmafast._sources.retrying import ARCCLIMATE_LIMITS, retry_after
from jmafast._util.forking import ForkSafeLock
from jmafast._util.paths import replacing

INTERVAL = 0.5  # seconds from one reply to the next request
_NO_DATA = "-----"  # the service's word for a point that it has no height for
_NO_NUMBER = "gave no number for this point"


class _Pace:
    """Limits the rate of requests to one URL.

    The whole process shares the limit, so that a loop over `site` is paced as `sites` is.
    """

    def __init__(self) -> None:
        self.lock = ForkSafeLock()
        self.not_before = 0.0


_paces: dict[str, _Pace] = {}


def _metres_in(reply: bytes) -> float | str | None:
    """Return the elevation in a reply, or the reason why the service has none.

    Return None if the reply is not from the service, such as a proxy's error page.
    """
    with suppress(ValueError, KeyError, TypeError):
        metres = orjson.loads(reply.decode("utf-8-sig", "replace"))["elevation"]
        if type(metres) in (int, float) and math.isfinite(metres):
            return float(metres)
        if metres == _NO_DATA:
            return _NO_NUMBER
    return None


class ElevationService:
    """A client of the Geospatial Information Authority's elevation service.

    Once the service has proved unreachable or stays busy, the client does not ask it again.

    Each answer is a file of its own in `cache`, so that processes need no lock to share them.
    """

    def __init__(self, url: str, cache: Path) -> None:
        self._url, self._cache, self._failure = url, cache, ""
        self._pace = _paces.setdefault(url, _Pace())

    def _path(self, lat: float, lon: float) -> Path:
        service = hashlib.sha256(self._url.encode(errors="backslashreplace")).hexdigest()[:12]
        return self._cache / service / f"{lat!r}_{lon!r}.json"

    def _cached_answer(self, lat: float, lon: float) -> float | str | None:
        try:
            return _metres_in(self._path(lat, lon).read_bytes())
        except OSError:
            return None

    def ask(self, lat: float, lon: float) -> float | str:
        """Return the elevation in metres, or the reason why there is none."""
        if (answer := self._cached_answer(lat, lon)) is not None:
            return answer
        with self._pace.lock:
            if (
                answer := self._cached_answer(lat, lon)
            ) is not None:  # another thread has just asked
                return answer
            reply = self._failure or self._request(lat, lon)
            if isinstance(reply, str):
                return reply
            if (answer := _metres_in(reply)) is None:
                return _NO_NUMBER
            path = self._path(lat, lon)
            with suppress(OSError):  # a read-only or full cache only costs a request next time
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as partial:
                    partial.write_bytes(reply)
            return answer

    def _request(self, lat: float, lon: float) -> bytes | str:
        """Return the body of the reply, or the reason why there is none."""
        import requests

        query, pace = {"lon": repr(lon), "lat": repr(lat), "outtype": "JSON"}, self._pace
        retries = ARCCLIMATE_LIMITS.retries
        for tries in range(1, retries + 2):
            if (wait := pace.not_before - time.monotonic()) > ARCCLIMATE_LIMITS.longest_wait:
                self._failure = f"asked for a wait of {wait:.0f} s"
                return self._failure
            time.sleep(max(0, wait))
            try:
                response = requests.get(self._url, query, timeout=download.TIMEOUT)
            except (requests.RequestException, ValueError) as error:
                self._failure = f"could not be reached ({type(error).__name__})"
                return self._failure
            asked = 0 if response.ok else retry_after(response.headers)
            is_busy = response.status_code == 429 or asked > 0
            pause = ARCCLIMATE_LIMITS.pause_after(tries) if is_busy and tries <= retries else 0
            pace.not_before = time.monotonic() + max(INTERVAL, asked, pause)
            if response.ok:
                return bytes(response.content)
            refusal = f"answered HTTP {response.status_code}"
            if not is_busy:
                return refusal
        self._failure = refusal
        return refusal
