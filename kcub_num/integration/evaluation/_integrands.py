"""The forms that an integrand can take, each as a function of a batch of nodes."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import Floats, Ints, rounded


class Job(NamedTuple):
    """Some nodes, their rows in the round, and whether the run goes on if f raises there."""

    rows: Ints
    nodes: Floats
    may_raise: bool


def _numbers(result: Any) -> NDArray[Any]:
    """A copy of what f returned, since f may write its next result into the same array."""
    try:
        if np.ma.is_masked(result):
            result = np.ma.filled(result * 1.0, np.nan)
        array = np.asarray(result)
        if array.dtype.kind not in "biufcO" or (array.dtype == object and None in array):
            raise TypeError
        return rounded(array)
    except (TypeError, ValueError):
        raise TypeError(f"f must return an array of numbers, not {result!r:.80}") from None


@dataclass(frozen=True)
class Integrand:
    """A user's function. It is given a copy of the nodes, which it may change.

    `model` is what a checkpoint can know of it: a UM-Bridge model's name and config, or None.
    """

    function: Callable[[Any], Any]
    vectorized: bool
    model: dict[str, Any] | None = None

    def __call__(self, job: Job) -> NDArray[Any] | None:
        """The values, or None if f raised where it may."""
        if not job.may_raise:
            return self._values(job.nodes)
        try:
            with np.errstate(all="ignore"):
                return self._values(job.nodes)
        except Exception:  # if f is at fault and not the node, it fails at the next node too
            return None

    def _values(self, nodes: Floats) -> NDArray[Any]:
        if self.vectorized:
            return _numbers(self.function(nodes.copy()))
        values = [self._value(node) for node in nodes]
        if len(shapes := {value.shape for value in values}) > 1:
            raise ValueError(f"the values of f differ in shape: {sorted(shapes)}")
        return np.array(values)

    def _value(self, node: Floats) -> NDArray[Any]:
        try:
            return _numbers(self.function(node.copy()))
        except Exception as error:
            if self.model is None:  # a model's message names the node itself
                error.add_note(f"f was evaluated at the node {node.tolist()}")
            raise


@dataclass(frozen=True)
class _UMBridge:
    """A UM-Bridge model: its inputs are filled in order, and its outputs are joined."""

    model: Any
    config: dict[str, Any]
    sizes: list[int]

    def __call__(self, x: Floats) -> Floats:
        inputs = [part.tolist() for part in np.split(x, np.cumsum(self.sizes)[:-1])]
        failed = f"the UM-Bridge model failed at the node {x.tolist()}"
        try:
            outputs = np.concatenate(self.model(inputs, self.config))
            if outputs.dtype == object:  # strict JSON has null for NaN
                outputs = outputs.astype(float)
            return outputs.squeeze()
        except json.JSONDecodeError:  # the server answers an exception with an error page
            raise ValueError(f"{failed}. The server's log has the cause") from None
        except OSError as error:
            raise OSError(f"{failed}: {error}") from None
        except Exception as error:
            raise ValueError(f"{failed}: {error}") from error


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@dataclass(frozen=True)
class _Call:
    """f with its further arguments. If it is `spread`, each coordinate is an argument."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    spread: bool

    def __call__(self, x: Floats) -> Any:
        if self.spread:
            return self.function(*x.tolist(), *self.args)
        try:
            return self.function(x, *self.args)
        except TypeError as error:
            if x.shape != (1,):
                raise
            try:  # a function of one number, such as math.sin
                return self.function(x.item(), *self.args)
            except TypeError:
                raise error from None


def _required_arguments(f: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(f, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # some compiled functions have no signature
        return 1
    positional = (p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
    return sum(p.default is p.empty for p in positional)


def _is_spread(f: Callable[..., Any], dim: int, vectorized: bool, args: tuple[Any, ...]) -> bool:
    count = _required_arguments(f) - len(args)
    if count <= 1:
        return False
    if count != dim:
        raise TypeError(
            f"f needs {count} arguments, but the integral has s = {dim}. It is given the nodes as "
            "one array; pass any further arguments as args=(...)"
        )
    if vectorized:
        raise TypeError(
            f"f needs {count} arguments, but is given the nodes as one array of shape (m, s). If "
            "they are the coordinates, pass vectorized=False; or if f works on arrays, it is "
            "faster to integrate lambda x: f(*x.T). Pass any further arguments as args=(...)"
        )
    return True


def as_integrand(
    f: Any, dim: int, vectorized: bool, config: dict[str, Any] | None, args: Any = ()
) -> Integrand:
    """Check `f`, and wrap it."""
    args = args if isinstance(args, tuple) else (args,)
    if hasattr(f, "get_input_sizes"):
        if args:
            raise TypeError("a UM-Bridge model takes config, not args")
        config = config or {}
        sizes = f.get_input_sizes(config)
        if sum(sizes) != dim:
            raise ValueError(f"the model takes {sum(sizes)} inputs, but the integral has s = {dim}")
        model = json.dumps({"name": getattr(f, "name", None), "config": config}, default=_as_json)
        return Integrand(_UMBridge(f, config, sizes), False, json.loads(model))
    if not callable(f):
        raise TypeError(f"f must be a function or a UM-Bridge model, not {type(f).__name__}")
    if config is not None:
        raise TypeError("config is for UM-Bridge models only")
    return Integrand(_Call(f, args, _is_spread(f, dim, vectorized, args)), bool(vectorized))
