"""Datasets as Zarr stores. `append/` adds to them."""

from __future__ import annotations

from pathlib import Path

from jmafast._writers.datasets import own_threads, prepared
from jmafast._writers.formats import Settings, Views


def write(views: Views, path: Path, settings: Settings) -> None:
    # Format 2 has consolidated metadata in a file of its own, which makes an append atomic.
    with own_threads(settings.runner.workers):
        prepared(views.dataset(), "chunks").to_zarr(
            path, mode="w-", zarr_format=2, consolidated=True
        )
