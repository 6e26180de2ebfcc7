"""Which failures of a server are worth another try, and how long to wait for it."""

import errno
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TypeVar

from jmafast._sources.addresses import Address, setting
from jmafast.errors import DownloadError

T = TypeVar("T")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 300  # seconds
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, ValueError, TypeError)
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class Retrier:
    """Shared by the connections of a job, so that all keep a pause that a server asks for."""

    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._retries, self._not_before = setting("RETRIES", 4, 0), 0.0

    def run(self, address: Address, action: Callable[[], T]) -> T:
        tries, pause = 0, 0.0
        while True:
            self._wait(pause)
            try:
                return action()
            except (ImportError, CancelledError):
                raise
            except Exception as error:  # the file systems share no base for their errors
                if isinstance(error, OSError) and error.errno in DISK_FULL:
                    advice = "downloads need room in the cache, or else in TMPDIR"
                    raise OSError(error.errno, f"{error.strerror}: {advice}") from None
                reason, may_pass = _judge(error, address)
                asked = retry_after(getattr(error, "headers", None))
            # Raised out here, so that the library's error and its URL are not chained to ours.
            tries += 1
            if may_pass and asked > _LONGEST_PAUSE:
                reason, may_pass = f"{reason}; the server asks for a wait of {asked:.0f} s", False
            if not may_pass or tries > self._retries:
                tried = f" (tried {tries} times)" if tries > 1 else ""
                raise DownloadError(f"{address.name}: could not be fetched: {reason}{tried}")
            self._not_before = max(self._not_before, time.monotonic() + asked)
            pause = min(_FIRST_PAUSE * 2 ** (tries - 1), _LONGEST_PAUSE)

    def _wait(self, pause: float) -> None:
        while not self.stopped.wait(max(pause, self._not_before - time.monotonic())):
            if time.monotonic() >= self._not_before:
                return
            pause = 0
        raise CancelledError


def _judge(error: Exception, address: Address) -> tuple[str, bool]:
    """The cause in words, and whether it may pass."""
    from http.client import responses

    login = "; a login goes in storage_options, or --storage-option"
    status = getattr(error, "status", None)
    if isinstance(status, int) and status >= 400:
        reason = f"HTTP {status} {responses.get(status, '')}".strip()
        return reason + login * (status in (401, 403)), status in _PASSING
    if isinstance(error, FileNotFoundError):
        return "not found", False
    if isinstance(error, TimeoutError):
        return "timed out; JMAFAST_TIMEOUT sets the seconds to wait", True
    kinds = {kind.__name__ for kind in type(error).__mro__}  # of libraries that may be absent
    if "ClientPayloadError" in kinds:
        return "the reply was cut short", True
    if "InvalidURL" in kinds or "UnicodeError" in kinds:
        return "the address is malformed", False
    is_refused = isinstance(error, PermissionError) or "NoCredentialsError" in kinds
    reason = address.censored(str(error)) or type(error).__name__
    return reason + login * is_refused, not (is_refused or isinstance(error, _LASTING))


def retry_after(headers: Mapping[str, str] | None) -> float:
    """The seconds that a reply asks us to wait, or 0. The header holds seconds or a date."""
    from email.utils import parsedate_to_datetime

    text = (headers or {}).get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0
