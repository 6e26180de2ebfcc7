"""Stored pickles name `AbsentError` by this path, so the module must remain."""

from jmafast._sources.download import AbsentError

__all__ = ["AbsentError"]
