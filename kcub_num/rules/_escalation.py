"""Float64 weights from the arbitrary-precision layer, for problems that float64 cannot solve."""

import math
from fractions import Fraction

from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._kernel import Kernel, squared_norm
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _rules
from kcub_num.mp._optimal import Optimum, optimum
from kcub_num.solvers._problem import AnyKernel, Work
from kcub_num.support._checks import EPS, Floats, log2, scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import MAX_BITS, Scaled

WEIGHT_BITS = 56
ERROR_BITS = 32
_RANGE = 1020  # binary exponents up to this size belong to normal numbers of float64
_MOST_BITS = 1200  # of a Gaussian's factorisation; by then no float64 weights are near the optimum
_RIDGE = Fraction(EPS) ** 2 / 256  # the variance of a weight's rounding, times a diagonal entry


def float_root(square: float | Fraction, what: str = "worst-case error") -> float:
    """The square root in float64, which may be in range where the square is not."""
    exact = Fraction(square)
    half = math.floor(log2(exact) / 2) if exact else 0
    if abs(half) > _RANGE:
        raise PrecisionError(
            f"the {what} is about 1e{half * math.log10(2):.0f}, which is outside the range of "
            "float64; use kcub_num.mp"
        )
    return math.ldexp(math.sqrt(scaled_float(exact, -2 * half)), half)


def rounded(weights: Scaled) -> Floats:
    """Weights in float64, unless they are out of range."""
    if weights.magnitude > _RANGE:
        raise PrecisionError("the weights are outside the range of float64; use kcub_num.mp")
    return weights.floats()


def solve(kernel: AnyKernel, nodes: Nodes, normalize: bool, solver: str) -> Optimum:
    """The optimal weights with the bits that float64 needs, and their squared error."""
    limit = MAX_BITS
    if isinstance(kernel, Kernel) and not kernel.factor.is_centred:
        # Fixed point also spends bits on the gap between the kernel's largest values and its mean.
        gap = exponent_of(kernel) - log2(squared_norm(kernel, 8) or Fraction(1))
        limit = min(_MOST_BITS + max(math.ceil(gap), 0), MAX_BITS)
    work = Work(bits=WEIGHT_BITS, solver=solver, limit=limit)
    return _rules.solve(kernel, nodes, normalize, work, guard=False)


def roundable_weights(kernel: Kernel, nodes: Nodes, normalize: bool) -> tuple[Floats, Fraction]:
    """The weights whose expected squared error after rounding is least, and that expectation."""
    work = Work(bits=WEIGHT_BITS, ridge=_RIDGE)
    weights, square, _ = optimum(kernel, nodes, normalize, work, guard=False)
    return rounded(weights), square


def squared_error(kernel: AnyKernel, nodes: Nodes, weights: object) -> Fraction:
    """The squared error of weights at their exact values. None means 1/n each."""
    values = _rules.exact_weights(weights, len(nodes))
    return _rules.squared_error(kernel, nodes, values, ERROR_BITS)
