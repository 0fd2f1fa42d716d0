"""Float64 weights from the arbitrary-precision layer, for problems that float64 cannot solve."""

from fractions import Fraction

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _rules
from kcub_num.mp._optimal import optimum
from kcub_num.solvers._problem import AnyKernel, Solution, is_centred
from kcub_num.support._checks import EPS, Floats, scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import MAX_BITS, Scaled

WEIGHT_BITS = 56
ERROR_BITS = 32
_MOST_BITS = 1200  # of a Gaussian's factorisation; by then e² has left the range of float64
_RIDGE = Fraction(EPS) ** 2 / 256  # the variance of a weight's rounding, times a diagonal entry


def as_float(square: Fraction) -> float:
    """A squared error in float64, unless it is out of range."""
    if square and not 1e-300 < square < 1e300:
        raise PrecisionError("the squared error is outside the range of float64; use kcub_num.mp")
    return scaled_float(square)


def rounded(weights: Scaled) -> Floats:
    """Weights in float64, unless they are out of range."""
    if weights.magnitude > 1000:
        raise PrecisionError("the weights are outside the range of float64; use kcub_num.mp")
    return weights.floats()


def solve(kernel: AnyKernel, nodes: Nodes, normalize: bool) -> Solution:
    """The optimal weights, correctly rounded, and the error before that rounding."""
    limit = MAX_BITS if is_centred(kernel) else _MOST_BITS
    weights, square, method = _rules.solve(
        kernel, nodes, normalize, WEIGHT_BITS, guard=False, limit=limit
    )
    name = f"mp-{method}" if method in ("semiseparable", "fft") else "mp"
    return Solution(rounded(weights), as_float(square), name)


def roundable_weights(kernel: Kernel, nodes: Nodes, normalize: bool) -> tuple[Floats, float]:
    """The weights whose expected squared error after rounding is least, and that expectation."""
    weights, square, _ = optimum(kernel, nodes, normalize, WEIGHT_BITS, guard=False, ridge=_RIDGE)
    return rounded(weights), as_float(square)


def squared_error(kernel: AnyKernel, nodes: Nodes, weights: object) -> float:
    """The squared error of weights at their exact values. None means 1/n each."""
    values = _rules.exact_weights(weights, len(nodes))
    return as_float(_rules.squared_error(kernel, nodes, values, ERROR_BITS))
