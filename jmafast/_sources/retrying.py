"""The retry policy of all downloads: which failures get another try, and after what pause."""

import errno
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import NamedTuple, TypeVar

from jmafast._sources.addresses import Address, setting
from jmafast.errors import DownloadError

T = TypeVar("T")

_FIRST_PAUSE = 0.5  # seconds
TEMPORARY_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_PERMANENT_ERRORS = (FileNotFoundError, PermissionError, IsADirectoryError, ValueError, TypeError)
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class RetryLimits(NamedTuple):
    """How long one kind of download keeps trying."""

    default_retries: int
    #: In seconds. A download fails at once if the server asks for a longer wait.
    longest_wait: float

    @property
    def retries(self) -> int:
        """The number of tries after the first, which JMAFAST_RETRIES can change."""
        return setting("RETRIES", self.default_retries, 0)

    def pause_after(self, tries: int) -> float:
        """Return the seconds to wait after this many failed tries. The pause doubles each time."""
        return min(_FIRST_PAUSE * 2.0 ** min(tries - 1, 64), self.longest_wait)


ADDRESS_LIMITS = RetryLimits(default_retries=4, longest_wait=300)
ARCCLIMATE_LIMITS = RetryLimits(default_retries=3, longest_wait=60)


class Failure(NamedTuple):
    """What an HTTP client's or a file system's error means for the next try."""

    reason: str
    is_temporary: bool
    #: The seconds that the server asked us to wait.
    asked_wait: float = 0.0


class Retrier:
    """Repeats requests that fail for a temporary reason.

    The connections of a job share one retrier, so that all keep a pause that a server asks for.
    """

    def __init__(self, limits: RetryLimits = ADDRESS_LIMITS) -> None:
        self.stopped = threading.Event()
        self._limits, self._retries, self._not_before = limits, limits.retries, 0.0

    def run(self, address: Address, action: Callable[[], T]) -> T:
        """Return the result of an action that reaches `address` through fsspec."""
        return self.repeat(
            action,
            lambda error: _diagnose(error, address),
            lambda reason: f"{address.name}: could not be fetched: {reason}",
        )

    def repeat(
        self,
        action: Callable[[], T],
        diagnose: Callable[[Exception], Failure],
        message: Callable[[str], str],
    ) -> T:
        """Call `action` until it succeeds, or raise DownloadError with `message(reason)`.

        `diagnose` interprets each error of the action. It raises an error that must not become
        a DownloadError.
        """
        tries, pause = 0, 0.0
        while True:
            self._wait(pause)
            try:
                return action()
            except (ImportError, CancelledError):
                raise
            except Exception as error:  # the libraries' errors have no common base class
                reason, is_temporary, asked_wait = diagnose(error)
            # We raise outside the handler, so that the library's error, whose URL may hold a
            # login, is not chained to ours.
            tries += 1
            if is_temporary and asked_wait > self._limits.longest_wait:
                reason += f"; the server asks for a wait of {asked_wait:.0f} s"
                is_temporary = False
            if not is_temporary or tries > self._retries:
                tried = f" (tried {tries} times)" if tries > 1 else ""
                raise DownloadError(message(reason + tried))
            self._not_before = max(self._not_before, time.monotonic() + asked_wait)
            pause = self._limits.pause_after(tries)

    def _wait(self, pause: float) -> None:
        while not self.stopped.wait(max(pause, self._not_before - time.monotonic())):
            if time.monotonic() >= self._not_before:
                return
            pause = 0
        raise CancelledError


def _diagnose(error: Exception, address: Address) -> Failure:
    """Interpret an error of fsspec or of the library behind one of its file systems."""
    if isinstance(error, OSError) and error.errno in DISK_FULL:
        advice = "downloads need room in the cache, or else in TMPDIR"
        raise OSError(error.errno, f"{error.strerror}: {advice}") from None
    return Failure(*_classify(error, address), retry_after(getattr(error, "headers", None)))


def _classify(error: Exception, address: Address) -> tuple[str, bool]:
    """Return the cause of an error in words, and whether the cause may be temporary."""
    from http.client import responses

    login = "; a login goes in storage_options, or --storage-option"
    status = getattr(error, "status", None)
    if isinstance(status, int) and status >= 400:
        reason = f"HTTP {status} {responses.get(status, '')}".strip()
        return reason + login * (status in (401, 403)), status in TEMPORARY_STATUSES
    if isinstance(error, FileNotFoundError):
        return "not found", False
    if isinstance(error, TimeoutError):
        return "timed out; JMAFAST_TIMEOUT sets the seconds to wait", True
    # Classes are compared by name, because their libraries may not be installed.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "ClientPayloadError" in kinds:
        return "the reply was cut short", True
    if "InvalidURL" in kinds or "UnicodeError" in kinds:
        return "the address is malformed", False
    is_refused = isinstance(error, PermissionError) or "NoCredentialsError" in kinds
    reason = address.censored(str(error)) or type(error).__name__
    return reason + login * is_refused, not (is_refused or isinstance(error, _PERMANENT_ERRORS))


def retry_after(headers: Mapping[str, str] | None) -> float:
    """Return the seconds that a reply asks us to wait, or 0. The header has seconds or a date."""
    from email.utils import parsedate_to_datetime

    text = (headers or {}).get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0
