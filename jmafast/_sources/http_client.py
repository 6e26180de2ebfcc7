"""Sets up fsspec's HTTP client, and checks that a reply holds all that was asked for."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from jmafast._util.extras import require


class IncompleteReplyError(Exception):
    """The server reported no error, but did not send the whole file. Another try may succeed."""


def check_is_whole(status: int, headers: Mapping[str, str]) -> None:
    """Check the reply to a request without a range. Statuses from 400 on are left to the caller."""
    stated = headers.get("Content-Range", "")
    found = re.fullmatch(r"(?i)bytes[ =]0-(\d+)/(\d+)", stated.strip())
    if status >= 400 or (found and int(found[1]) + 1 == int(found[2])):
        return
    if status == 206 or stated:
        raise IncompleteReplyError(f"the server sent only a part of it (HTTP {status})")
    if status not in (200, 203):
        raise IncompleteReplyError(f"the server answered HTTP {status}, without the content")


async def _check_reply(response: Any) -> None:
    if "Range" not in response.request_info.headers:
        try:
            check_is_whole(response.status, response.headers)
        except IncompleteReplyError:
            response.close()
            raise


def http_options(url: str, given: Mapping[str, Any], seconds: int) -> dict[str, Any]:
    """Return the `given` options of fsspec's HTTP file system, with our defaults added."""
    # aiohttp's own limit is on the whole transfer, which a large file would exceed.
    timeout = require("aiohttp", "remote").ClientTimeout(
        total=None, sock_connect=seconds, sock_read=seconds
    )
    client = {"timeout": timeout, "trust_env": True, "raise_for_status": _check_reply}
    client |= given.get("client_kwargs") or {}
    options = {**given, "client_kwargs": client}
    headers = dict(given.get("headers") or {}) | dict(client.get("headers") or {})
    has_token = any(name.lower() == "authorization" for name in headers)
    if has_token and client["trust_env"] and _has_netrc_login(url):
        # aiohttp refuses to choose between the header and .netrc. The one switch that turns
        # .netrc off also turns the proxy variables off, so the proxy is passed explicitly.
        client["trust_env"] = False
        if "proxy" not in client and (proxy := _proxy_for(url)):
            options.setdefault("proxy", proxy)
    return options


def _has_netrc_login(url: str) -> bool:
    logins = require("aiohttp.helpers", "remote").netrc_from_env()
    return bool(logins and logins.authenticators(urlsplit(url).hostname))


def _proxy_for(url: str) -> str | None:
    from urllib.request import getproxies, proxy_bypass

    parts = urlsplit(url)
    return None if proxy_bypass(parts.hostname or "") else getproxies().get(parts.scheme)
