"""A surrogate in a versioned ``.npz`` file: its runs, its inputs' laws, and its kernels."""

import json
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._arrays import read_npz
from kcub_num.files._atomic import PathLike, atomic_write, check_destination
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.models._kernel import DEGREE, FittedKernel
from kcub_num.integration.surrogates._inputs import Input, Inputs
from kcub_num.kernels._kernel import MAX_ALPHA
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, finite_array, integer, values_at_nodes
from kcub_num.support._errors import FileFormatError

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


def _law_from_json(about: dict[str, Any]) -> Input:
    low, high = float(about["low"]), float(about["high"])
    if "polynomials" not in about:
        return Input(low, high)
    quantiles, scores, diagonal, beside = (
        finite_array(about[key], key) for key in ("quantiles", "scores", "diagonal", "beside")
    )
    family = Polynomials(about["polynomials"], diagonal, beside)
    return Input(low, high, quantiles, scores, family, about["standard"])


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
        tuple(finite_array(about[key], key).reshape(len(inputs.laws)).tolist())
        for key in ("gamma", "frequency")
    )
    if not about["nugget"] > 0:
        raise ValueError("its nugget is not positive")
    alpha = integer(about["alpha"], "alpha", 1, MAX_ALPHA)
    polynomials = inputs.polynomials if about["polynomials"] else ()
    return FittedKernel(alpha, gamma, frequency, polynomials), about["nugget"]


def _read(path: PathLike) -> tuple[Inputs, Runs, Fits]:
    names = "nodes", "values", "is_random"
    about, (nodes, values, is_random) = read_npz(path, FORMAT, VERSION, names)
    mean, factor = (about[key] and finite_array(about[key], key) for key in ("mean", "factor"))
    inputs = Inputs(list(map(_law_from_json, about["inputs"])), about["volume"], mean, factor)
    n = len(is_random)
    nodes = finite_array(nodes, "nodes").reshape(n, len(inputs.laws))
    runs = Runs(nodes, values_at_nodes(values, n), is_random.astype(bool), about["names"])
    fits = [_fit_from_json(kernel, inputs) for kernel in about["kernels"]]
    # Loading factors a Gram matrix for each kernel, with one more as room to work in.
    size, what = 8.0 * n * n * (len(fits) + 1), f"{path}: a surrogate with {n} nodes"
    _memory.require(size, what, "Load it where more memory is free, or fit it to fewer nodes.")
    return inputs, runs, fits


def read(path: PathLike) -> tuple[Inputs, Runs, Fits]:
    """What `write` was given."""
    try:
        return _read(path)
    except (FileFormatError, MemoryError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise FileFormatError(f"{path}: not a whole kcub surrogate: {error}") from None
