"""Writes that leave either the old file or the whole new one."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from kcub_num.files._flock import try_lock

PathLike: TypeAlias = str | os.PathLike[str]
_TEMPORARY = re.compile(r"\.kcub-[0-9a-f]{12}\.tmp")
_OPEN_FILES = Path("/proc/self/fd")
_UNLOCKED_SECONDS = 60  # far longer than a writer takes to lock its file, or to rename it


def check_destination(path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse a place that cannot be written, before any work is spent on it."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise ValueError(f"{target}: the file's name must end in {' or '.join(suffixes)}")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(target))
    if target.exists() and not target.is_file():
        raise OSError(errno.EISDIR, "it is a folder or a device, not a file", str(target))
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is not writable", str(target))
    return target


def naming(path: PathLike, error: OSError) -> OSError:
    """The same error about `path`. Windows denies access to a file that is open elsewhere."""
    cause = error.strerror or str(error)
    if isinstance(error, PermissionError):
        cause = f"{cause.rstrip('.')}. If it is open in Excel or another program, close it there"
    return type(error)(error.errno, cause, str(path))


def _remove_abandoned(folder: Path) -> None:
    """The temporary files of runs that were killed."""
    for path in folder.glob(".kcub-*.tmp"):
        with suppress(OSError):  # it is gone, or is another user's
            if time.time() - path.stat().st_mtime < _UNLOCKED_SECONDS:
                continue
            with path.open("r+b") as file:
                is_abandoned = _TEMPORARY.fullmatch(path.name) and try_lock(file.fileno())
            if is_abandoned:
                path.unlink()


def _nameless_file(folder: Path) -> BinaryIO | None:
    """One that vanishes with its process unless it is given a name. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):  # and not on every file system
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once the block has finished."""
    target = check_destination(path).resolve()
    _remove_abandoned(target.parent)
    temporary = target.with_name(f".kcub-{secrets.token_hex(6)}.tmp")
    nameless = _nameless_file(target.parent)
    try:
        with nameless or temporary.open("xb") as file:
            with suppress(OSError):  # where nothing can be locked, nothing is removed
                try_lock(file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless:
                # Only with a dir_fd, which this absolute path ignores, does Python follow the link.
                os.link(_OPEN_FILES / str(file.fileno()), temporary, src_dir_fd=file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        # The caller's block may have failed on another file, which the error then names rightly.
        named = {str(name) for name in (error.filename, error.filename2) if name is not None}
        if named and named.isdisjoint({str(temporary), str(target)}):
            raise
        raise naming(path, error) from None
    finally:
        with suppress(OSError):  # it is gone, or else a later write removes it
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())
