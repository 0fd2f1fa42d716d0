"""Run compiled loops on all cores.

The loops release the GIL and run on threads that live for one call. Numba's own thread pools
are not used: depending on the platform they abort when entered from two threads or after a fork.
"""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeVar

from kcub_num.support import _cgroup
from kcub_num.support._progress import stage

T = TypeVar("T")
R = TypeVar("R")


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
