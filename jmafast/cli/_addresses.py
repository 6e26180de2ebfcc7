"""The flags for sources that are URLs."""

import argparse
from contextlib import suppress
from typing import Any

from jmafast._sources.addresses import Access


def add_address_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sources that are URLs")
    group.add_argument(
        "--storage-option",
        action="append",
        type=_option,
        metavar="KEY=VALUE",
        help="for fsspec, such as anon=true; repeatable. VALUE is JSON or plain text",
    )
    group.add_argument("--cache", metavar="DIR", help="keep fetched files here for the next job")


def _option(text: str) -> tuple[str, Any]:
    import json

    key, equals, value = text.partition("=")
    if not (key and equals):  # the message omits the text, which may be a secret
        raise argparse.ArgumentTypeError("write it as KEY=VALUE, such as anon=true")
    # These values stay text, even if they are all digits.
    if key not in ("key", "secret", "token", "username", "password"):
        with suppress(ValueError):
            return key, json.loads(value.lower() if value in ("True", "False") else value)
    return key, value


def address_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"storage_options": dict(arguments.storage_option or ()), "cache": arguments.cache}


def access_of(arguments: argparse.Namespace) -> Access:
    return Access(*address_options(arguments).values())
