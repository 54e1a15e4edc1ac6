"""The lock under which worlds are traced."""

import os
import threading


class _TracingLock:
    """A reentrant lock that the child of a fork can take, even if a thread that it does not have was holding it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_if_orphaned)

    def _renew_if_orphaned(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


TRACING = _TracingLock()
"""Held while any host shows typed values in place of its own, since worlds may share a craft."""
