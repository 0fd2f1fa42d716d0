"""Locks that survive a fork.

A forked child has only the thread that forked. A lock that another thread held at that moment would
never be released there, and so the child gets a new one.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def at_fork(**handlers: Callable[[], object]) -> None:
    """`os.register_at_fork`, on the systems that can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**handlers)


class ProcessLock:
    """A re-entrant lock for state of the whole process. It lives as long as the process."""

    def __init__(self) -> None:
        self._renew()
        at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other threads out of the block."""
        with self._lock:
            yield


# python-flint has one precision for all threads, and sympy sets mpmath's while it works.
PRECISION_LOCK = ProcessLock()


def _renew_cached_properties() -> None:
    """In Python 3.11 each `cached_property` has a lock, which it holds while it computes."""
    modules = [module for name, module in sys.modules.copy().items() if name.startswith("kcub_")]
    for kind in (v for module in modules for v in vars(module).values() if isinstance(v, type)):
        for member in vars(kind).values():
            if isinstance(member, functools.cached_property):
                vars(member)["lock"] = threading.RLock()


if sys.version_info < (3, 12):
    at_fork(after_in_child=_renew_cached_properties)
