"""Numba's cache on disk, made safe to upgrade over and to fail.

Numba keys compiled code on the one file that defines the function, though helpers and constants
from other files are compiled into it. It also trusts the files that it finds, and raises if it
cannot write its own.
"""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


@cache
def _sources() -> bytes:
    """A digest of the whole package."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _seal(key: Any, payload: bytes) -> bytes:
    return hashlib.sha256(_sources() + repr(key).encode() + payload).digest()


class _SealedFiles(IndexDataCacheFile):
    """Machine code runs only if it is whole, and was made from these sources for this key."""

    def save(self, key: Any, data: Any) -> None:
        payload = dumps(data)
        super().save(key, (_seal(key, payload), payload))

    def load(self, key: Any) -> Any:
        seal, payload = super().load(key) or (None, b"")
        return pickle.loads(payload) if seal == _seal(key, payload) else None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):  # a damaged pickle can raise anything; the next save replaces it
            return super()._load_index()
        return {}


class SafeCache(FunctionCache):
    """Whatever goes wrong with the cache costs only a compilation."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, _sources())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk, a quota, or a folder that has gone
            super().save_overload(sig, data)
