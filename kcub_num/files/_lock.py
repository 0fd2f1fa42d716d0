"""Keep a second writer away from a checkpoint."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.files._flock import try_lock

_held: set[BinaryIO] = set()


def _close_in_child() -> None:
    """A forked worker would otherwise keep the locks of a run that was killed."""
    while _held:
        _held.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _lock(file: BinaryIO, checkpoint: PathLike) -> None:
    try:
        is_free = try_lock(file.fileno())
    except OSError as error:
        raise OSError(errno.ENOLCK, f"it cannot be locked: {error}", str(checkpoint)) from None
    if not is_free:
        raise ValueError(
            f"the checkpoint {checkpoint} is in use by another run. Wait for that to end, or name "
            "another file; to share the work, use workers or an executor"
        )


@contextmanager
def sole_writer(path: PathLike) -> Iterator[None]:
    """Hold a lock for `path`, or raise if another run does. Anyone may still read the file.

    The lock is on an empty file beside `path`. It works between threads too, is not inherited by
    workers, and ends with its process, however that ends.
    """
    target = check_destination(path).resolve()
    lock = target.with_name(f".{target.name}.kcub-lock")
    while True:
        with lock.open("ab", buffering=0) as file:
            _lock(file, path)
            if not _is_at(file, lock):
                continue  # a run that just ended has removed it
            _held.add(file)
            try:
                yield
            finally:
                if file in _held:
                    _held.remove(file)
                    with suppress(OSError):  # Windows keeps a file that is open
                        lock.unlink()
            return
