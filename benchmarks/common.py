"""Timing, peak memory and reporting, shared by the benchmarks."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.linalg import cho_factor


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The best wall time of several runs, after a pause for idle BLAS threads to stop spinning."""
    best = math.inf
    time.sleep(0.2)
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def cholesky_seconds(order: int, repeats: int = 3) -> float:
    """One ``scipy.linalg.cho_factor`` of this order."""
    matrix = np.random.default_rng(0).random((order, order))
    matrix = matrix + matrix.T + order * np.eye(order)
    return seconds(lambda: cho_factor(matrix), repeats)


def peak_bytes() -> float:
    """The largest resident size that this process has had."""
    if sys.platform == "linux":  # getrusage would count the parent's peak too
        with open("/proc/self/status") as status:
            return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in an interpreter of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def rms(values: Any) -> float:
    """The root mean square of all entries."""
    return float(np.sqrt(np.mean(np.square(values))))


def row(*cells: object) -> str:
    """One row of a Markdown table."""
    return f"| {' | '.join(map(str, cells))} |"


def report(*cells: object) -> None:
    """Print one row."""
    print(row(*cells), flush=True)


def heading(*cells: str) -> None:
    """Start a Markdown table."""
    print()
    report(*cells)
    print("|---" * len(cells) + "|")
