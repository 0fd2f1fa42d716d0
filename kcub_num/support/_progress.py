"""Progress reports. The library only reports; whoever listens does the printing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def report_progress(listener: Listener) -> Iterator[None]:
    """Call ``listener(label, done, total)`` as long work advances inside the block.

    Every stage ends with a call in which ``done == total``. An exception raised by the
    listener stops the work.

    >>> import kcub_num as kc
    >>> stages = set()
    >>> with kc.report_progress(lambda label, done, total: stages.add(label)):
    ...     _ = kc.SobolevKernel(1, [1]).gram(kc.Lattice([1], 1024))
    >>> stages
    {'Assembling'}
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(label: str, total: float = 1) -> Iterator[Callable[[float], None]]:
    """Open a stage of work, and yield the function that takes how much of it is done."""
    listener = _listener.get() or (lambda label, done, total: None)
    listener(label, 0, total)
    try:
        yield lambda done: listener(label, done, total) if done < total else None
    finally:
        listener(label, total, total)
