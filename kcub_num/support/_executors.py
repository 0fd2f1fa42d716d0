"""Run independent jobs here, on local processes, or on any executor."""

import itertools
import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from multiprocessing.connection import wait as wait_for_handles
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from kcub_num.support._checks import integer
from kcub_num.support._threads import thread_count

T = TypeVar("T")
_IN_FLIGHT = 256  # jobs handed to an executor at once


class _Shipped:
    """A function that crosses to a worker by value, so that lambdas and closures work."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._bytes = cloudpickle.dumps(function)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise TypeError(
                f"the function cannot be sent to worker processes ({error}); "
                "pass executor=ThreadPoolExecutor(), or leave out workers="
            ) from None

    def __call__(self, job: Any) -> Any:
        return pickle.loads(self._bytes)(job)


def _start_worker(threads: int) -> None:
    """Share the cores among the workers, and end with the parent even if it is killed."""
    os.environ["KCUB_NUM_THREADS"] = str(threads)
    threadpool_limits(threads)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        if parent is not None:
            wait_for_handles([parent.sentinel])
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def executor_for(workers: int | None, executor: Any) -> Iterator[Executor | None]:
    """The executor that the options name, or None to work in this process.

    `workers` is a number of local processes, or −1 for one a core. `executor` is a
    ``concurrent.futures.Executor`` or a Dask client, and is left running.
    """
    if workers is not None and executor is not None:
        raise ValueError("give workers or executor, not both")
    if hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif executor is not None:
        if not hasattr(executor, "submit"):
            raise TypeError("executor must be a concurrent.futures.Executor or a Dask client")
        yield executor
    elif (
        workers is None
        or (count := thread_count() if workers == -1 else integer(workers, "workers", 1)) == 1
    ):
        yield None
    else:
        threads = max(1, thread_count() // count)
        pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(threads,))
        try:
            yield pool
        except BaseException:
            for process in list((pool._processes or {}).values()):  # do not wait for long jobs
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def completed(
    function: Callable[[T], Any], jobs: Iterable[T], executor: Executor | None
) -> Iterator[tuple[T, Any]]:
    """Each job with its result, as it finishes.

    When one fails, no more are started, and those under way are still yielded before the error
    is raised, so that their results can be stored.
    """
    if executor is None:
        yield from ((job, function(job)) for job in jobs)
        return
    work = _Shipped(function) if isinstance(executor, ProcessPoolExecutor) else function
    waiting, failure = iter(jobs), None
    running: dict[Future[Any], T] = {}
    try:
        while True:
            for job in itertools.islice(waiting, 0 if failure else _IN_FLIGHT - len(running)):
                running[executor.submit(work, job)] = job
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                if future.exception() is None:
                    yield job, future.result()
                else:
                    failure = failure or future.exception()
            if failure:
                running = {future: job for future, job in running.items() if not future.cancel()}
    finally:
        for future in running:
            future.cancel()
    if failure:
        raise failure
