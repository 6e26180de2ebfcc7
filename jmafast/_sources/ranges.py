"""Fetches byte ranges over HTTP and S3, and checks that all come from one version of the file."""

import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import IO, Any, NamedTuple, TypeAlias

from jmafast._sources.addresses import Address, is_web
from jmafast._sources.http_client import IncompleteReplyError, check_is_whole
from jmafast._sources.retrying import Retrier
from jmafast._util.extras import require

#: Is told the length of each block that arrives. It may raise to abandon the request.
Count: TypeAlias = Callable[[int], None]

_BLOCK = 2**20
# A server answers with one of these statuses if it refuses a range, or if the file is empty.
_RANGE_REFUSED = (400, 416, 501)
# Last-Modified counts whole seconds, so it cannot show a second change in the same second.
_SETTLED_SECONDS = 2


class Version(NamedTuple):
    """What a server says about a file's content. A different content has a different version."""

    size: int
    #: The ETag, or else the time of the last change. It is empty if the server gives neither.
    tag: str


class RangeUnavailableError(Exception):
    """The file has changed or the server did not send the range, so the whole file is needed."""


class _Reply(NamedTuple):
    status: int
    #: The names are in lower case.
    headers: Mapping[str, str]
    #: Returns up to this many octets of the body, or none at its end.
    read: Callable[[int], Awaitable[bytes]]

    @property
    def is_encoded(self) -> bool:
        return self.headers.get("content-encoding", "identity").lower() != "identity"

    def stated_range(self) -> tuple[int, int, int] | None:
        """Return the start and the stop of a partial reply, and the size of the whole file."""
        stated = self.headers.get("content-range", "").strip()
        found = re.fullmatch(r"(?i)bytes[ =](\d+)-(\d+)/(\d+)", stated)
        if not found or self.status not in (200, 206) or self.is_encoded:
            return None
        return int(found[1]), int(found[2]) + 1, int(found[3])

    def version(self) -> Version | None:
        """Return the version of the whole file, or None if the reply does not state its size."""
        if stated := self.stated_range():
            return Version(stated[2], self.tag())
        length = self.headers.get("content-length", "")
        is_whole = self.status == 200 and "content-range" not in self.headers
        is_sized = is_whole and length.isdecimal() and not self.is_encoded
        return Version(int(length), self.tag()) if is_sized else None

    def tag(self) -> str:
        from email.utils import mktime_tz, parsedate_tz

        if etag := self.headers.get("etag"):
            return etag
        changed, now = (parsedate_tz(self.headers.get(n, "")) for n in ("last-modified", "date"))
        if not changed or (now and 0 <= mktime_tz(now) - mktime_tz(changed) < _SETTLED_SECONDS):
            return ""
        return self.headers["last-modified"]


@asynccontextmanager
async def _ask_http(system: Any, url: str, wanted: str) -> AsyncIterator[_Reply]:
    options = dict(system.kwargs)
    # A range of compressed content could not be inflated, so the reply must not be compressed.
    headers = {**(options.pop("headers", None) or {}), "Accept-Encoding": "identity"}
    headers["Range"] = wanted
    session = await system.set_session()
    async with session.get(system.encode_url(url), headers=headers, **options) as response:
        if response.status == 404:
            raise FileNotFoundError
        if response.status not in _RANGE_REFUSED:
            response.raise_for_status()
        named = {name.lower(): value for name, value in response.headers.items()}
        yield _Reply(response.status, named, response.content.read)


@asynccontextmanager
async def _ask_s3(system: Any, path: str, wanted: str) -> AsyncIterator[_Reply]:
    bucket, key, version = system.split_path(path)
    options = {**system.req_kw, **({"VersionId": version} if version else {})}
    try:
        # The public `cat_file` does not return the ETag that came with the octets.
        reply = await system._call_s3("get_object", Bucket=bucket, Key=key, Range=wanted, **options)
    except OSError as error:
        described = getattr(error.__cause__, "response", None) or {}
        if described.get("ResponseMetadata", {}).get("HTTPStatusCode") in _RANGE_REFUSED:
            raise RangeUnavailableError from None
        raise
    metadata, body = reply["ResponseMetadata"], reply["Body"]
    try:
        yield _Reply(metadata["HTTPStatusCode"], metadata["HTTPHeaders"], body.read)
    finally:
        body.close()


def can_have_ranges(address: Address) -> bool:
    """Tell whether the protocol has ranges, and the caller has not set a Range header itself."""
    if not is_web(address.url):
        return address.url.startswith("s3://") and "::" not in address.url
    options = address.access.options_for(address.url.partition(":")[0].lower())
    given = (options.get("headers"), (options.get("client_kwargs") or {}).get("headers"))
    return not any(name.lower() == "range" for headers in given for name in dict(headers or {}))


class RemoteFile:
    """One version of a file on a server. It holds a login, so it stays in the calling process."""

    def __init__(self, address: Address, retrier: Retrier, count: Count) -> None:
        self.address, self._retrier, self._count = address, retrier, count
        #: `begin` sets the version and the first octets. An index can set the version instead.
        self.version, self.head = Version(0, ""), b""
        #: The shortest time that `fetch` has waited for the start of a reply.
        self.round_trip_seconds = float("inf")
        #: Whether `fetch` has met another version, as opposed to a server without ranges.
        self.has_changed = False
        self._located: tuple[Any, str] | None = None

    def begin(self, size: int, whole: IO[bytes]) -> bool:
        """Ask once for the first `size` octets. Return True if the whole file came instead.

        The file is then written to `whole`. That happens if the file is no longer than `size`, and
        if the server ignores ranges. The caller applies the retry policy.
        """

        async def receive(reply: _Reply) -> bool:
            stated = reply.stated_range()
            if reply.status in _RANGE_REFUSED or (reply.status == 206 and reply.is_encoded):
                return False
            if stated and stated[2] > size:
                if stated[:2] == (0, size):
                    self.head = await self._body(reply, size)
                    self.version = Version(stated[2], reply.tag())
                return False
            content_range = reply.headers.get("content-range", "")
            if content_range.endswith("/*"):  # the server does not know the size
                return False
            check_is_whole(reply.status, {"Content-Range": content_range})
            while block := await reply.read(_BLOCK):
                whole.write(block)
                self._count(len(block))
            if stated and whole.tell() != stated[2]:
                raise IncompleteReplyError("the reply was cut short")
            self.version = Version(whole.tell(), reply.tag())
            return True

        try:
            return bool(self._request(0, size, receive))
        except RangeUnavailableError:
            return False

    def present_version(self) -> Version | None:
        """Ask the server for the file's version, which is None if the server does not tell it."""

        async def receive(reply: _Reply) -> Version | None:
            if reply.stated_range():
                await reply.read(_BLOCK)  # the connection can then be used again
            return reply.version()

        def attempt() -> Version | None:
            with suppress(RangeUnavailableError):
                version: Version | None = self._request(0, 1, receive)
                return version if version and version.tag else None
            return None

        return self._retrier.run(self.address, attempt)

    def fetch(self, start: int, stop: int) -> bytes:
        """Return a range that lies within the file, or raise RangeUnavailableError."""
        if stop <= max(start, len(self.head)):
            return self.head[start:stop]

        def attempt() -> bytes | None:
            started = time.perf_counter()

            async def receive(reply: _Reply) -> bytes | None:
                waited = time.perf_counter() - started
                self.round_trip_seconds = min(self.round_trip_seconds, waited)
                size, tag = self.version
                self.has_changed = reply.status == 416 or reply.version() not in (
                    None,
                    self.version,
                )
                if reply.status in _RANGE_REFUSED or reply.stated_range() != (start, stop, size):
                    return None
                return await self._body(reply, stop - start) if tag and reply.tag() == tag else None

            try:
                octets: bytes | None = self._request(start, stop, receive)
            except RangeUnavailableError:  # the retry policy must not take this for a failure
                return None
            return octets

        if (octets := self._retrier.run(self.address, attempt)) is None:
            raise RangeUnavailableError
        return octets

    async def _body(self, reply: _Reply, size: int) -> bytes:
        blocks, received = [], 0
        while received <= size and (block := await reply.read(_BLOCK)):
            blocks.append(block)
            received += len(block)
            self._count(len(block))
        if received != size:
            raise IncompleteReplyError(f"the server sent {received} bytes of a range of {size}")
        return b"".join(blocks)

    def _request(self, start: int, stop: int, receive: Callable[[_Reply], Awaitable[Any]]) -> Any:
        """Send one request on fsspec's event loop, and return what `receive` makes of the reply."""
        system, path = self._located = self._located or self.address.locate()
        ask: Callable[[Any, str, str], AbstractAsyncContextManager[_Reply]]
        ask = _ask_http if is_web(self.address.url) else _ask_s3

        async def exchange() -> Any:
            async with ask(system, path, f"bytes={start}-{stop - 1}") as reply:
                return await receive(reply)

        return require("fsspec.asyn", "remote").sync(system.loop, exchange)
