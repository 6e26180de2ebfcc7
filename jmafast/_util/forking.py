"""Locks that a forked child can use.

A fork copies every lock as it is, but only the thread that forked. A lock that another thread
held is never released in the child, so the package takes its locks from this module.
"""

import functools
import os
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

__all__ = ["ForkSafeLock", "cached_property"]


class ForkSafeLock:
    """A re-entrant lock between the threads of one process. It is free in a forked child.

    The child may see a half-made change, so the guarded code must store its result in one step.
    """

    __slots__ = ("_by_process",)

    def __init__(self) -> None:
        self._by_process: dict[int, threading.RLock] = {}

    def _lock_of_this_process(self) -> "threading.RLock":
        process = os.getpid()
        # setdefault is atomic, so two threads that arrive together get the same lock.
        return self._by_process.get(process) or self._by_process.setdefault(
            process, threading.RLock()
        )

    def __enter__(self) -> None:
        self._lock_of_this_process().acquire()

    def __exit__(self, *exception: object) -> None:
        # A child that was forked inside the block leaves it without having taken its own lock.
        with suppress(RuntimeError):
            self._lock_of_this_process().release()


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11 computes the value under a lock that all instances of a class share."""

        def __init__(self, function):
            super().__init__(function)
            self.lock = ForkSafeLock()
