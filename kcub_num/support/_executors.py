"""Run independent jobs here, on local processes, or on any executor."""

import itertools
import multiprocessing
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing.connection import wait as wait_for_handles
from typing import Any

from threadpoolctl import threadpool_limits

from kcub_num.support._checks import integer
from kcub_num.support._shipping import Function, Shipment, run_job
from kcub_num.support._threads import thread_count

_JOBS_PER_WORKER = 2  # handed out at once: one that runs, and one that waits
_UNKNOWN_WORKERS = 128  # assumed of an executor that does not tell
_RECOUNT_SECONDS = 2  # a cluster may grow while every job is still running
_EXIT_SECONDS = 2  # in which the workers of a broken pool have ended
_NO_MAIN_GUARD = 86  # the exit status of a worker that ran into the caller's own script
_MOST_ON_WINDOWS = 61  # workers, since a process there waits on at most 63 handles at once
_MAIN_GUARD = 'Put the code that calls kcub under a main guard: if __name__ == "__main__":'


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
def _local_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    threads = max(1, thread_count() // count)
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(threads,))
    try:
        yield pool
    except BaseException:
        for process in _processes_of(pool):  # do not wait for long jobs
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _processes_of(executor: Any) -> list[Any]:
    return list((getattr(executor, "_processes", None) or {}).values())


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def _why_it_broke(processes: list[Any]) -> BrokenProcessPool:
    # The pool's own thread may be collecting a status, and `join` would then return without it.
    deadline = time.monotonic() + _EXIT_SECONDS
    while any(p.exitcode is None for p in processes) and time.monotonic() < deadline:
        time.sleep(0.01)
    if any(process.exitcode == _NO_MAIN_GUARD for process in processes):
        return BrokenProcessPool(
            f"each worker process runs your script again as it starts. {_MAIN_GUARD}"
        )
    return BrokenProcessPool(
        "a worker process died: it was killed, ran out of memory, crashed in compiled code, or "
        "could not start. Try fewer workers, or none to see the cause. With a checkpoint, a rerun "
        "keeps what was finished"
    )


class Workers:
    """Calls one function on many jobs: in this process if `executor` is None."""

    def __init__(self, function: Function, executor: Any = None, *, by_name: bool = False) -> None:
        self._function, self._executor = function, executor
        self._shipment = Shipment(function, by_name=by_name)
        self._generators = Counter[bytes]()
        self._count, self._counted_at = 0, 0.0
        self._processes: list[Any] = []

    def close(self) -> None:
        """End the run. The executor is left as it is."""
        self._shipment.close()

    @property
    def generator_copies(self) -> int:
        """The most workers that have drawn the same random numbers; 1 if none have."""
        return max(self._generators.values(), default=1)

    def _worker_count(self) -> int:
        client = _dask_client(self._executor)
        if client is None:
            return getattr(self._executor, "_max_workers", None) or _UNKNOWN_WORKERS
        if not self._count or time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._count, self._counted_at = sum(client.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def _submit(self, job: Any, parcel: list[bytes] | None = None) -> Future[Any]:
        try:
            future = self._executor.submit(run_job, self._shipment.token, parcel, job)
        except (ConnectionError, EOFError):
            if not isinstance(self._executor, ProcessPoolExecutor):
                raise
            raise BrokenProcessPool(
                "the server that forks the worker processes has ended. It runs your script again "
                f"as it starts, and ends if that starts workers too. {_MAIN_GUARD}"
            ) from None
        self._processes = _processes_of(self._executor) or self._processes
        return future

    def run(self, jobs: Iterable[Any], accept: Callable[[Any, Any], None]) -> None:
        """Call ``accept(job, result)`` as each job finishes.

        When a job or `accept` fails, no more are handed out. Those under way are still accepted
        before the error is raised, so that their results can be stored.
        """
        if self._executor is None:
            for job in jobs:
                accept(job, self._function(job))
            return
        running: dict[Future[Any], Any] = {}
        try:
            self._share_out(iter(jobs), accept, running)
        except Exception as error:
            self._finish(running, accept)
            if isinstance(error, BrokenExecutor) and self._processes:
                raise _why_it_broke(self._processes) from None
            raise
        finally:
            for future in running:
                future.cancel()

    def _share_out(
        self,
        jobs: Iterator[Any],
        accept: Callable[[Any, Any], None],
        running: dict[Future[Any], Any],
    ) -> None:
        while True:
            room = _JOBS_PER_WORKER * self._worker_count() - len(running)
            for job in itertools.islice(jobs, max(room, 0)):
                running[self._submit(job)] = job
            if not running:
                return
            for future in wait(running, _RECOUNT_SECONDS, FIRST_COMPLETED).done:
                job, reply = running.pop(future), future.result()
                if reply is None:
                    running[self._submit(job, self._shipment.parcel)] = job
                else:
                    self._generators.update(reply.generators)
                    accept(job, reply.result)

    def _finish(self, running: dict[Future[Any], Any], accept: Callable[[Any, Any], None]) -> None:
        """After a failure, accept what is under way. Further failures would only hide the first."""
        # Other executors, Dask's among them, cancel even a job that is running.
        if isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor):
            for future in [future for future in running if future.cancel()]:
                del running[future]
        for future in as_completed(running):
            with suppress(Exception):
                if reply := future.result():
                    accept(running[future], reply.result)


def _worker_processes(workers: int | None) -> int:
    if workers is None:
        return 1
    count = thread_count() if workers == -1 else integer(workers, "workers", 1)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def _checked(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError("executor must be a concurrent.futures.Executor or a Dask client")
    return executor


def _may_have_initializer(executor: Any) -> bool:
    if _dask_client(executor):
        return False
    return getattr(executor, "_initializer", "unknown") is not None


@contextmanager
def workers_for(function: Function, workers: int | None, executor: Any) -> Iterator[Workers]:
    """The workers that the options name.

    `workers` is a number of local processes, or −1 for one a core. `executor` is a
    ``concurrent.futures.Executor`` or a Dask client, and is left running.
    """
    if workers is not None and executor is not None:
        raise ValueError("give workers or executor, not both")
    count = _worker_processes(workers)
    starts_processes = count > 1 or isinstance(executor, ProcessPoolExecutor)
    if starts_processes and getattr(multiprocessing.current_process(), "_inheriting", False):
        # In silence, so that the parent gives the one message. A fork server would turn the status
        # of a SystemExit into 1.
        os._exit(_NO_MAIN_GUARD)
    with ExitStack() as stack:
        if executor is not None:
            executor = _checked(executor)
            team = Workers(function, executor, by_name=_may_have_initializer(executor))
        elif count > 1:
            team = Workers(function, stack.enter_context(_local_pool(count)))
        else:
            team = Workers(function)
        yield stack.enter_context(closing(team))
