"""Notice which random generators a worker draws from.

Workers that start from copies of one generator repeat each other's draws. No error bar can see
that in the values, so each worker reports where its generators began, and the caller compares.
"""

import gc
import hashlib
import pickle
import random
import threading
from typing import Any

import numpy as np


def _live_generators() -> list[Any]:
    """Those of NumPy and of `random`, wherever they are: in a closure, an object or a module."""
    kinds = np.random.BitGenerator, random.Random
    found = [item for item in gc.get_objects() if issubclass(type(item), kinds)]
    return [item for item in found if not isinstance(item, random.SystemRandom)]


def _digest(state: Any) -> bytes:
    return hashlib.sha256(pickle.dumps(state)).digest()


def _state(generator: Any) -> bytes:
    return _digest(generator.getstate() if hasattr(generator, "getstate") else generator.state)


def _seed(generator: Any) -> bytes:
    """Where a generator began that was already used when it was found."""
    seed = getattr(generator, "seed_seq", None)
    if isinstance(seed, np.random.SeedSequence):
        return _digest((seed.entropy, seed.spawn_key))
    return _state(generator)


class GeneratorWatch:
    """Make it before a worker's first job, and ask for `newly_used` after each."""

    def __init__(self) -> None:
        # By identity: the generator, its state when it was found, and where it began.
        self._unused = {id(g): (g, _state(g), _state(g)) for g in _live_generators()}
        self._after_first_job = True
        self._lock = threading.Lock()

    def newly_used(self) -> set[bytes]:
        """Where each generator began that has now been drawn from. Each is reported once."""
        with self._lock:
            if self._after_first_job:  # a model that loads lazily has made its own by now
                for g in _live_generators():
                    self._unused.setdefault(id(g), (g, _state(g), _seed(g)))
                self._after_first_job = False
            used = [key for key, (g, state, _) in self._unused.items() if _state(g) != state]
            return {self._unused.pop(key)[2] for key in used}
