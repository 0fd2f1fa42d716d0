"""Keep a second writer away from a checkpoint."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from kcub_num.files._atomic import PathLike, check_destination


@contextmanager
def sole_writer(path: PathLike) -> Iterator[None]:
    """Hold a lock for `path`, or raise if another run does. Anyone may still read the file.

    The lock is SQLite's, on an empty file beside `path`. It works on every platform and between
    threads, is not inherited by forked workers, and ends with its process, however that ends.
    """
    target = check_destination(path).resolve()
    lock = target.with_name(f".{target.name}.kcub-lock")
    with closing(sqlite3.connect(lock, timeout=0)) as connection:
        try:
            connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise OSError(errno.ENOLCK, f"it cannot be locked: {error}", str(path)) from None
            raise ValueError(
                f"the checkpoint {path} is in use by another run. Wait for that to end, or name "
                "another file; to share the work, use workers or an executor"
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps a file that is open
                lock.unlink()
