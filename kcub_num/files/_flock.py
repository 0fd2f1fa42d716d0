"""The system's lock on an open file."""

import sys

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


def try_lock(descriptor: int) -> bool:
    """Take the lock, unless another opening of the file has it. It ends when this one is closed.

    A POSIX record lock, such as SQLite's, would also end whenever this process closed the file
    elsewhere, as it does when it copies the folder.
    """
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
