"""Run compiled loops on all cores.

The loops release the GIL and run on threads that live for one call. Numba's own thread pools
are not used: depending on the platform they abort when entered from two threads or after a fork.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  # a limit reaches only the BLAS libraries that are loaded
from threadpoolctl import ThreadpoolController

from kcub_num.support import _cgroup
from kcub_num.support._locks import ProcessLock
from kcub_num.support._progress import stage

T = TypeVar("T")
R = TypeVar("R")
_SMALL_ORDER = 1500  # below it, a second BLAS thread gains little even on an idle machine


def thread_count() -> int:
    """The cores that this process may use, or the value of KCUB_NUM_THREADS."""
    if setting := os.environ.get("KCUB_NUM_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"KCUB_NUM_THREADS must be a positive integer, not {setting!r}")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cgroup.cpu_quota()))


def thread_map(
    work: Callable[[T], R], items: Sequence[T], label: str | None = None, *, alone: bool = False
) -> list[R]:
    """Return ``[work(item) for item in items]``, computed on all cores unless `alone`.

    The calling thread takes its share, so Ctrl-C acts as soon as one item is finished.
    """
    results: dict[int, R] = {}
    failures: list[BaseException] = []
    queue, lock = iter(range(len(items))), threading.Lock()

    def drain(report: Callable[[float], None] | None = None) -> None:
        try:
            while not failures:
                with lock:
                    index = next(queue, None)
                if index is None:
                    return
                results[index] = work(items[index])
                if report:
                    report(len(results))
        except BaseException as error:
            failures.append(error)

    count = 1 if alone else min(thread_count(), len(items))
    others = [threading.Thread(target=drain) for _ in range(count - 1)]
    with stage(label, len(items)) if label else nullcontext() as report:
        for thread in others:
            thread.start()
        drain(report)
        for thread in others:
            thread.join()
        if failures:
            raise failures[0]
    return [results[index] for index in range(len(items))]


class _BlasLimit:
    """The limit is the whole process's, so the last caller to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._callers = ProcessLock(), 0
        self._limit: Any = None

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def enter(self) -> None:
        with self._lock.held():
            if not self._callers:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._callers += 1

    def leave(self) -> None:
        with self._lock.held():
            self._callers -= 1
            if not self._callers:
                self._limit.restore_original_limits()


_blas_limit = _BlasLimit()


@contextmanager
def one_blas_thread(order: int = 0) -> Iterator[None]:
    """For small matrices: on a busy machine, BLAS threads spin waiting for each other."""
    if order > _SMALL_ORDER:
        yield
        return
    _blas_limit.enter()
    try:
        yield
    finally:
        _blas_limit.leave()
