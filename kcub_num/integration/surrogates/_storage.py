"""A surrogate in a versioned ``.npz`` file: its runs, its inputs' laws, and its kernels."""

import json
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._arrays import open_npz, read_npz, typed
from kcub_num.files._atomic import PathLike, atomic_write, check_destination
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.models._kernel import DEGREE, FittedKernel
from kcub_num.integration.surrogates._inputs import Input, Inputs
from kcub_num.kernels._kernel import MAX_ALPHA
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, finite_array, integer, values_at_nodes

FORMAT, VERSION = "kcub-surrogate", 1
Fits = list[tuple[FittedKernel, float]]  # each kernel, and its nugget


class Runs(NamedTuple):
    """Nodes in the user's units, their values, and the inputs' names if they came in a table."""

    nodes: Floats
    values: NDArray[Any]
    is_random: NDArray[np.bool_]  # False for those of a grid
    names: list[str]


def _law_as_json(law: Input) -> dict[str, Any]:
    about: dict[str, Any] = {"low": repr(float(law.low)), "high": repr(float(law.high))}
    if family := law.polynomials:
        about |= {"quantiles": law.quantiles, "scores": law.scores, "standard": law.standard}
        about |= {"polynomials": family.name, "diagonal": family.diagonal[:DEGREE]}
        about |= {"beside": family.beside[:DEGREE]}
    return about


def _numbers(about: dict[str, Any], key: str, *shape: int) -> Floats:
    """The finite numbers in a JSON list. Without a `shape`, a flat list of any length."""
    array = finite_array(typed(about, key, list), key)
    if array.shape != (shape or (array.size,)):
        raise ValueError(f"its {key} has the wrong shape, {array.shape}")
    return array


def _law_from_json(about: dict[str, Any]) -> Input:
    low, high = float(typed(about, "low", str)), float(typed(about, "high", str))
    if about.keys() == {"low", "high"}:
        if not 0 < high - low < np.inf:
            raise ValueError(f"an input cannot be uniform from {low} to {high}")
        return Input(low, high)
    quantiles = _numbers(about, "quantiles")
    scores = _numbers(about, "scores", len(quantiles))
    if not low < high or len(scores) < 2 or (np.diff([quantiles, scores]) <= 0).any():
        raise ValueError("an input's quantiles do not rise")
    diagonal, beside = _numbers(about, "diagonal", DEGREE), _numbers(about, "beside", DEGREE)
    standard = None if about["standard"] is None else _numbers(about, "standard", 2).tolist()
    if beside.min() <= 0 or (standard and standard[1] <= 0):
        raise ValueError("an input's polynomials have no positive scale")
    family = Polynomials(typed(about, "polynomials", str), diagonal, beside)
    return Input(low, high, quantiles, scores, family, standard)


def write(path: PathLike, inputs: Inputs, runs: Runs, fits: Fits) -> None:
    """Write atomically."""
    check_destination(path, (".npz",))
    kernels = [
        {
            "alpha": kernel.alpha,
            "gamma": kernel.gamma,
            "frequency": kernel.frequency,
            "polynomials": bool(kernel.polynomials),
            "nugget": nugget,
        }
        for kernel, nugget in fits
    ]
    about = {"format": FORMAT, "version": VERSION, "names": runs.names, "kernels": kernels}
    about |= {"inputs": list(map(_law_as_json, inputs.laws)), "volume": inputs.volume}
    about |= {"mean": inputs.mean, "factor": inputs.factor}
    text = json.dumps(about, default=np.ndarray.tolist).encode()
    with atomic_write(path) as file:
        np.savez_compressed(
            file,
            about=np.array(text),
            nodes=runs.nodes,
            values=runs.values,
            is_random=runs.is_random,
        )


def _fit_from_json(about: dict[str, Any], inputs: Inputs) -> tuple[FittedKernel, float]:
    gamma, frequency = (
        tuple(_numbers(about, key, len(inputs.laws)).tolist()) for key in ("gamma", "frequency")
    )
    nugget = typed(about, "nugget", float, int)
    if not 0 < nugget < np.inf or min(gamma + frequency) < 0:
        raise ValueError("a kernel's nugget, gamma or frequency is not positive")
    alpha = integer(about["alpha"], "alpha", 1, MAX_ALPHA)
    polynomials = inputs.polynomials if typed(about, "polynomials", bool) else ()
    return FittedKernel(alpha, gamma, frequency, polynomials), nugget


def _inputs_from_json(about: dict[str, Any]) -> Inputs:
    laws = list(map(_law_from_json, typed(about, "inputs", list)))
    volume, dim = typed(about, "volume", float, int), len(laws)
    if not volume >= 0:
        raise ValueError(f"its volume cannot be {volume}")
    if about["mean"] is None and about["factor"] is None:
        return Inputs(laws, volume)
    return Inputs(laws, volume, _numbers(about, "mean", dim), _numbers(about, "factor", dim, dim))


def _read(file: BinaryIO, path: PathLike) -> tuple[Inputs, Runs, Fits]:
    members = "nodes", "values", "is_random"
    about, (nodes, values, is_random) = read_npz(file, path, FORMAT, VERSION, members)
    inputs, names = _inputs_from_json(about), typed(about, "names", list)
    n, dim = len(is_random), len(inputs.laws)
    if nodes.dtype.kind != "f" or values.dtype.kind not in "fc" or is_random.dtype != bool:
        raise ValueError("an array has the wrong type")
    if nodes.shape != (n, dim) or is_random.ndim != 1 or not nodes.size or not values.size:
        raise ValueError("its arrays and its inputs do not match")
    if len(names) not in (0, dim) or not all(isinstance(name, str) for name in names):
        raise ValueError("its names and its inputs do not match")
    runs = Runs(finite_array(nodes, "nodes"), values_at_nodes(values, n), is_random, names)
    fits = [_fit_from_json(kernel, inputs) for kernel in typed(about, "kernels", list)]
    real_outputs = values[0].size * (2 if np.iscomplexobj(values) else 1)
    if len(fits) not in (1, real_outputs):
        raise ValueError("its kernels and its values do not match")
    # Loading factors a Gram matrix for each kernel, with one more as room to work in.
    size, what = 8.0 * n * n * (len(fits) + 1), f"{path}: a surrogate with {n} nodes"
    _memory.require(size, what, "Load it where more memory is free, or fit it to fewer nodes.")
    return inputs, runs, fits


def read(path: PathLike) -> tuple[Inputs, Runs, Fits]:
    """What `write` was given."""
    with open_npz(path, lambda error: f"not a whole kcub surrogate: {error}") as file:
        return _read(file, path)
