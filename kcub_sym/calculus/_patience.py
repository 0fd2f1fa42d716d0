"""A limit on the time of a call. On some small inputs, sympy's algorithms do not come back."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any

# Of processor time, so that a busy machine gives the same answers. Successes rarely take half.
SECONDS = 20
_POLL = 0.1  # seconds between two looks at the clock


class _OutOfTime(BaseException):
    """Not an Exception, which sympy would catch."""


def patiently(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, or None if that takes too long."""
    caller, deadline = ctypes.c_ulong(threading.get_ident()), time.process_time() + SECONDS
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL):
            if time.process_time() > deadline:
                # A signal would serve only the main thread, and not on Windows.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(_OutOfTime))
                return

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return function(*arguments)
        finally:
            done.set()
            watcher.join()
    except _OutOfTime:
        return None
