"""A sparse grid's rule in float64."""

import math
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from typing import cast

import numpy as np
from scipy.linalg import lapack, norm, solve_triangular

from kcub_num.kernels._assembly import require_finite
from kcub_num.kernels._axis import is_product
from kcub_num.kernels._kernel import Kernel, assembler, checked_nodes, squared_norm
from kcub_num.lattices._nodes import as_nodes
from kcub_num.mp.sparse._axes import axes_of
from kcub_num.mp.sparse._grid import Grid
from kcub_num.mp.sparse._optimal import SOLVER, Solution, optimum
from kcub_num.mp.sparse._other_spaces import equal_weight_error, optimal_error, sums_over_blocks
from kcub_num.mp.sparse._rule import warn_if_short
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._escalation import ERROR_BITS, WEIGHT_BITS, float_root, rounded, squared_error
from kcub_num.rules._optimal import NOTICEABLE, warn_of_rounding, warn_of_sum
from kcub_num.rules._rule import Rule
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._problem import TOLERANCE, AnyKernel
from kcub_num.solvers._rounding import form_noise
from kcub_num.support._checks import TINY, Floats, check_flags, read_only
from kcub_num.support._numbers import Scaled

_FLOOR = Fraction(1, 10**80)  # of an axis's e² over ‖h‖²; far below what float64 weights can reach
_MOST_PAIRED = 2**15  # nodes, for which a sum over all pairs takes about a second
_COARSE = 1024  # nodes. Where rounding shows, the kernel is so smooth that these interpolate it
_RUINED = Fraction(1, 10**26)  # of ‖h‖²; rounding adds as much only to weights in the thousands
_SHRINK = 3 / 4  # of the nodes, at each further try; about one level of an axis
_UNKNOWN = 2.0**-88  # of a weight: the solve's own error, which is no error of rounding
_VISIBLE = 2.0**-40  # times e/√K(x, x): a smaller relative change in the weights does not show in e
_SUM_SLACK = 1e-9  # in Σw = 1. Each weight stays correctly rounded, and so none mends the sum
_MARGIN = 100  # by which the rounding errors' effect may exceed that of independent ones


@dataclass(frozen=True, eq=False, repr=False)
class SparseRule(Rule):
    """It remembers its blocks, and the size of the weights' rounding errors."""

    _grid: Grid = field(kw_only=True)
    _rounding: float = field(kw_only=True)

    def error_in(self, kernel: AnyKernel) -> float:
        """The worst-case error in another space, to six digits.

        In a product space it is a sum over the blocks, and so that of the weights before they were
        rounded. A warning says where that makes a difference.
        """
        if kernel == self.kernel:
            return self.wce
        if not sums_over_blocks(self._grid, self.normalized, kernel):
            return super().error_in(kernel)
        other = cast(Kernel, kernel)
        error = float_root(optimal_error(self._grid, self.normalized, other, ERROR_BITS))
        if (noise := self._rounding * _height(other, self.nodes)) > NOTICEABLE * error:
            warnings.warn(
                f"the error {error:.3g} is that of the exact weights; rounding them to float64 "
                f"adds about {noise:.0e}. kcub_num.mp.sparse_grid gives the exact ones",
                stacklevel=2,
            )
        return error

    def equal_weight_error(self, kernel: Kernel) -> float:
        """That of the weights 1/n on the same nodes."""
        if not is_product(kernel):
            return worst_case_error(kernel, self.nodes)
        return float_root(equal_weight_error(self._grid, kernel, ERROR_BITS))


def _height(kernel: Kernel, points: Floats) -> float:
    """The largest √K(x, x) on the coarse nodes, or more if float64 evaluates K less accurately."""
    diagonal = np.ones(len(points[:_COARSE]))
    with np.errstate(all="ignore"):
        for axis, x in zip(axes_of(kernel), points[:_COARSE].T, strict=True):
            diagonal *= error_diagonal(axis, as_nodes(x, in_cube=False), axis.diagonal(x))
    require_finite(diagonal)
    return math.sqrt(max(diagonal.max(), TINY))


def _rounding_errors(weights: Floats, exact: Scaled, least: float) -> Floats:
    """The weights less the exact ones. Differences below `least` times a weight count as 0."""
    mantissas, exponents = np.frexp(weights)
    shifts = np.maximum(exponents - 53 - exact.exponent, 0).astype(object)
    held = np.ldexp(mantissas, 53).astype(np.int64).astype(object) << shifts
    errors = Scaled(held - exact.ints, exact.exponent).floats()
    return np.where(abs(errors) > least * abs(weights), errors, 0)


def _added_by(kernel: Kernel, points: Floats, errors: Floats) -> float:
    """δᵀKδ for the weights' rounding errors δ; on many nodes, as the norm of Kδ's interpolant."""
    coarse, source = points[:_COARSE], assembler(kernel)
    if len(points) <= _MOST_PAIRED:
        parts = source.quadratic_form(points, errors)
        return math.fsum([*parts, kernel.constant * math.fsum(errors) ** 2])
    image = source.few_rows_times(coarse, points, errors) + kernel.constant * errors.sum()
    lower, pivots, rank, _ = lapack.dpstrf(source.square(coarse, kernel.constant), lower=True)
    half = solve_triangular(lower[:rank, :rank], image[pivots[:rank] - 1], lower=True)
    return float(half @ half)


def _after_rounding(kernel: Kernel, best: Solution, weights: Floats) -> tuple[Fraction, float]:
    """The e² of the rounded `weights`, and the size of their rounding errors δ.

    Those add 2δᵀ(Kw − h) + δᵀKδ to e², and Kw − h is the solution's multiplier at every node.
    """
    height, error = _height(kernel, best.points), float_root(best.square)
    least = min(_UNKNOWN, _VISIBLE * error / height) if error else _UNKNOWN
    errors = _rounding_errors(weights, best.weights, least)
    rounding = math.hypot(errors.sum(), norm(errors))
    square = best.square + 2 * best.multiplier * Fraction(math.fsum(errors))
    if rounding * height <= math.sqrt(TOLERANCE / _MARGIN) * error:
        return square, rounding
    unit, errors = Fraction(rounding) ** 2, errors / rounding
    square += unit * Fraction(_added_by(kernel, best.points, errors))
    noise = unit * Fraction(form_noise(errors, np.array(height**2)) + TINY)
    if noise > Fraction(TOLERANCE) * square:
        square = squared_error(kernel, checked_nodes(kernel, best.points), weights)
    return square, rounding


def _in_floats(
    kernel: Kernel, n: int, graded: bool, normalize: bool
) -> tuple[SparseRule, Fraction]:
    """The rule, and the e² of its weights before they were rounded."""
    best = optimum(kernel, n, graded, normalize, WEIGHT_BITS, guard=False, floor=_FLOOR)
    weights = rounded(best.weights)
    square, rounding = _after_rounding(kernel, best, weights)
    rule = SparseRule(
        best.points,
        read_only(weights),
        float_root(square),
        SOLVER,
        kernel=kernel,
        normalized=bool(normalize),
        _grid=best.grid,
        _rounding=rounding,
    )
    return rule, best.square


def _is_ruined(kernel: Kernel, rule: Rule, ideal: Fraction) -> bool:
    return Fraction(rule.wce) ** 2 > max(4 * ideal, _RUINED * squared_norm(kernel, ERROR_BITS))


def sparse_grid(kernel: Kernel, n: int, graded: bool = True, normalize: bool = False) -> SparseRule:
    """A sparse grid of at most n nodes, and nearly n, with its optimal weights.

    The kernel must be a product over the coordinates, and decides how fine each axis is. `graded`
    nodes gather at the ends of each axis, which doubles the rate on smoother functions; else they
    are evenly spaced. With `normalize`, the best weights among those that sum to one.

    >>> import kcub_num as kc
    >>> rule = sparse_grid(kc.SobolevKernel(2, [1, 1]), 1000)
    >>> rule
    Rule(n=993, s=2, wce=1.79103e-06, solver='sparse')
    >>> print(f"{rule.error_in(kc.SobolevKernel(4, [1, 1])):.1e}")
    2.0e-10
    """
    check_flags(graded=graded, normalize=normalize)
    rule, ideal = _in_floats(kernel, n, graded, normalize)
    if _is_ruined(kernel, rule, ideal):
        while _is_ruined(kernel, rule, ideal):
            rule, ideal = _in_floats(kernel, int(_SHRINK * len(rule.weights)), graded, normalize)
        warnings.warn(
            f"the sparse grid ends at {len(rule.weights)} nodes, since the weights of more are too "
            "large to be rounded to float64. kcub_num.mp.sparse_grid gives them",
            stacklevel=2,
        )
        return rule
    warn_if_short(len(rule.weights), n, ideal)
    if Fraction(rule.wce) ** 2 > (1 + NOTICEABLE) * ideal:
        warn_of_rounding(
            f"have the error {float_root(ideal):.3g}, but float64 cannot hold them", rule.wce
        )
    if normalize:
        warn_of_sum(rule.weights, _SUM_SLACK)
    return rule
