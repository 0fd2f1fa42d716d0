"""How far float64 rounding can move a squared worst-case error, and what follows from it."""

import math
from typing import Any

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.solvers._problem import TOLERANCE, AnyKernel
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import PrecisionError

_TINY = 1e-290  # below this, products underflow and relative bounds end


def unshared_noise(weights: Floats, diagonal: Floats) -> Any:
    """The part of `form_noise` from errors that act as a random matrix, whose norm grows as √n."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = weights.T * np.sqrt(np.abs(diagonal))
        return 4 * EPS * math.sqrt(len(weights)) * np.square(scaled).sum(-1)


def form_noise(weights: Floats, diagonal: Floats) -> Any:
    """An estimate, on the safe side, of the rounding error in wᵀAw, for w or each of its columns.

    Entry (k, l) of the kernel matrix A is off by a few units of rounding in √(A_kk A_ll). Errors
    shared by all entries (a rounded constant) add up with the signs of the weights.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        shared = EPS * np.square((weights.T * np.sqrt(np.abs(diagonal))).sum(-1))
        return shared + unshared_noise(weights, diagonal)


def has_digits(square: Any, noise: Any) -> Any:
    """Whether a computed square, or each of an array, keeps six digits beside its noise."""
    return (noise + _TINY <= TOLERANCE * square) & (square < math.inf)


def require_digits(square: float, noise: float, what: str = "worst-case error") -> None:
    """Raise unless a computed square is large enough, beside its noise, to keep six digits."""
    if not has_digits(square, noise):
        raise PrecisionError(
            f"float64 cannot give six digits of the {what}: its square came out as "
            f"{square:.1e}, with rounding errors near {noise + _TINY:.1e}"
        )


def require_error_digits(kernel: AnyKernel, square: float, noise: float) -> None:
    """Require six digits of ‖h‖² − 2wᵀh + wᵀKw, whose last term has that rounding `noise`.

    A square that is clearly negative is put down to a user's embedding, and not to float64.
    """
    # Each coordinate's mean is off by a few units of rounding, which all nodes may share.
    units = 8 * kernel.dim if isinstance(kernel, Kernel) else 4
    noise += units * EPS * kernel.norm_as_float()
    if square < -100 * noise and not isinstance(kernel, Kernel):
        raise ValueError(
            f"the squared error came out as {square:.3g}, which is negative: "
            "embedding and squared_norm do not belong to this kernel"
        )
    require_digits(square, noise)


def sum_defect(weights: Floats) -> float:
    """1 − Σw, correctly rounded."""
    return -math.fsum(np.append(-1.0, weights).data)


def balance(weights: Floats, defect: float) -> None:
    """Undo the rounding of Σw, which should be 1 − `defect`, in the smallest non-zero weight."""
    smallest = np.where(weights == 0, np.inf, np.abs(weights)).argmin()
    weights[smallest] += sum_defect(weights) - defect
