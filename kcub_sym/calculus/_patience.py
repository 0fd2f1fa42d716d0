"""Calls into sympy: one thread at a time, and for a limited time.

On some small inputs sympy's algorithms do not come back. They also set mpmath's precision, which
all threads share, and put it back as they found it.
"""

import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

# Of processor time, so that a busy machine gives the same answers. Successes rarely take half.
SECONDS = 20
_POLL = 0.1  # seconds between two looks at the clock
_AGAIN = 1  # seconds until the next try, since a finaliser that is running swallows the exception
_lock = threading.RLock()


def _renew_lock() -> None:
    """A forked child lacks the thread that may hold the old one."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def in_turn() -> Iterator[None]:
    """Keep other threads out of the exact layer's calculus. It also serves as a decorator."""
    with _lock:
        yield


def _clock() -> Callable[[], float]:
    """The calling thread's processor time, which others can read; or else the whole process's."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def patiently(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, or None if that takes too long."""

    class OutOfTime(BaseException):
        """Not an Exception, which sympy would catch. Each call has its own, so that calls nest."""

    caller, clock, done = ctypes.c_ulong(threading.get_ident()), _clock(), threading.Event()
    deadline = clock() + SECONDS

    def watch() -> None:
        while not done.wait(_POLL):
            if clock() > deadline:
                # A signal would serve only the main thread, and not on Windows.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(OutOfTime))
                done.wait(_AGAIN)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return function(*arguments)
        finally:
            done.set()
            watcher.join()
    except OutOfTime:
        done.set()
        return None
