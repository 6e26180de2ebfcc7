"""Finds the settings outside `storage_options` that decide which server an address reaches."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

# fsspec applies the settings of all the names of a file system, in this order.
_ALIASES = (("http", "https"), ("s3", "s3a"), ("gs", "gcs"), ("abfs", "az"), ("sftp", "ssh"))
# These variables name the server of each file system. The first one that is set is used.
_VARIABLES = {
    "s3": ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
    "gs": ("STORAGE_EMULATOR_HOST",),
    "abfs": ("AZURE_STORAGE_ACCOUNT_NAME",),
}


def _names_of(protocol: str) -> tuple[str, ...]:
    return next((names for names in _ALIASES if protocol in names), (protocol,))


def fsspec_settings(protocol: str) -> dict[str, Any]:
    """Return the defaults from fsspec's configuration files and `FSSPEC_*` variables."""
    settings: dict[str, Any] = {}
    with suppress(ImportError):  # a cached file can be read without fsspec
        from fsspec.config import conf  # type: ignore[import-untyped]

        for name in _names_of(protocol):
            settings |= conf.get(name, {})
    return settings


def configured_server(protocol: str, options: Mapping[str, Any]) -> str | None:
    """Return the server that the environment or the AWS configuration file names, if any."""
    name = _names_of(protocol)[0]
    server = next(filter(None, map(os.environ.get, _VARIABLES.get(name, ()))), None)
    if name != "s3":
        return server
    server = server or _endpoint_of_profile(options.get("profile"))
    is_ignored = os.environ.get("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "").lower() == "true"
    return None if is_ignored else server


def _endpoint_of_profile(profile: str | None) -> str | None:
    try:
        from botocore.exceptions import BotoCoreError  # type: ignore[import-untyped]
        from botocore.session import Session  # type: ignore[import-untyped]
    except ImportError:
        return None
    session = Session(profile=profile)
    try:
        settings = session.get_scoped_config()
        services = session.full_config.get("services", {}).get(settings.get("services"), {})
    except BotoCoreError:  # the download will report this error
        return None
    endpoint: str | None = services.get("s3", {}).get("endpoint_url")
    return endpoint or settings.get("endpoint_url")
