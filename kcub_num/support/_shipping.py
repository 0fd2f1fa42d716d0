"""Get a function to each worker once, on any executor.

A job carries only the function's token. Threads, and processes that were forked during the run,
find the function itself under it. Any other worker sends the job back, gets it again with the
pickled function, and keeps that.
"""

import io
import os
import pickle
import secrets
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import cloudpickle

from kcub_num.support._generators import GeneratorWatch
from kcub_num.support._locks import ProcessLock

Function = Callable[[Any], Any]
_MAX_KEPT = 4  # functions in a worker: a pool may serve several runs at once, and outlives them

_originals: dict[str, tuple[Function, int]] = {}  # by token, with the caller's process id
_kept: dict[str, tuple[Function, GeneratorWatch]] = {}
_unpacking = ProcessLock()


def _code_of(value: Any) -> list[CodeType]:
    members = vars(value).values() if isinstance(value, type) else [value]
    return [member.__code__ for member in members if isinstance(member, FunctionType)]


def _globals_of(value: Any) -> set[str]:
    names = {name for code in _code_of(value) for name in code.co_names}
    return names & vars(sys.modules["__main__"]).keys()


def _from_main(name: str, code: list[CodeType], needs: set[str]) -> Any:
    """The worker's own definition, unless it differs or lacks a global that the caller has."""
    value = getattr(sys.modules["__main__"], name)
    if _code_of(value) != code or not needs <= _globals_of(value):
        raise AttributeError(f"the workers have another {name} in __main__")
    return value


class _PicklerByName(cloudpickle.Pickler):
    """Refers to the main script's functions and classes by name, where cloudpickle copies them."""

    def reducer_override(self, obj: Any) -> Any:
        is_definition = isinstance(obj, FunctionType | type) and obj.__module__ == "__main__"
        if is_definition and getattr(sys.modules["__main__"], name := obj.__qualname__, 0) is obj:
            return _from_main, (name, _code_of(obj), _globals_of(obj))
        return super().reducer_override(obj)


class Shipment:
    """A function, for the length of a run.

    What can be imported always goes by name. So does the main script's code if `by_name`, which
    keeps what an initializer has set up. Otherwise it goes as a copy, with the caller's globals.
    """

    def __init__(self, function: Function, *, by_name: bool) -> None:
        self._function, self._by_name, self.token = function, by_name, secrets.token_hex(16)
        _originals[self.token] = function, os.getpid()

    def close(self) -> None:
        """Let go of the function."""
        del _originals[self.token]

    @cached_property
    def parcel(self) -> list[bytes]:
        """The function, pickled in the ways that a worker should try in turn."""
        picklers = [cloudpickle.Pickler, _PicklerByName]
        if self._by_name:
            picklers.reverse()
        parcel, cause = [], None
        for pickler in picklers:
            file = io.BytesIO()
            try:
                pickler(file).dump(self._function)
            except (TypeError, AttributeError, RuntimeError, pickle.PicklingError) as error:
                cause = error
                continue
            if file.getvalue() not in parcel:
                parcel.append(file.getvalue())
        if not parcel:
            raise _cannot_send(cause)
        return parcel


def _cannot_send(cause: Exception | None) -> TypeError:
    return TypeError(
        f"the function cannot be sent to worker processes ({cause}). Put it in a module that they "
        "can import, or pass executor=ThreadPoolExecutor()"
    )


def _unpack(parcel: list[bytes]) -> Function:
    for data in parcel[:-1]:
        with suppress(AttributeError, ImportError):
            return pickle.loads(data)
    try:
        return pickle.loads(parcel[-1])
    except (AttributeError, ImportError) as error:
        raise _cannot_send(error) from None


def _survives_pickling(error: Exception) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return False
    return True


class Reply(NamedTuple):
    """A job's result, and where the generators began that this worker has newly drawn from."""

    result: Any
    generators: set[bytes]


def run_job(token: str, parcel: list[bytes] | None, job: Any) -> Reply | None:
    """What a worker runs. None means that it needs the parcel."""
    original, caller = _originals.get(token, (None, None))
    if original is not None and caller == os.getpid():
        return Reply(original(job), set())
    with _unpacking.held():
        if token not in _kept:
            if original is not None:
                _kept[token] = original, GeneratorWatch()
            elif parcel is not None:
                _kept[token] = _unpack(parcel), GeneratorWatch()
            else:
                return None
        function, watch = _kept[token]
        if len(_kept) > _MAX_KEPT:
            del _kept[next(iter(_kept))]
    try:
        return Reply(function(job), watch.newly_used())
    except Exception as error:
        if _survives_pickling(error):
            raise
        text = "".join(traceback.format_exception_only(error)).strip()
    # The error itself, even as this one's context, would break the pool as a killed worker does.
    raise RuntimeError(text)
