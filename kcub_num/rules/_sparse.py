"""A sparse grid's rule in float64."""

import math
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from typing import cast

import numpy as np
from scipy.linalg import lapack, solve_triangular

from kcub_num.kernels._assembly import require_finite
from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.mp.sparse._axes import axes_of, is_product
from kcub_num.mp.sparse._grid import Grid
from kcub_num.mp.sparse._optimal import SOLVER, optimum
from kcub_num.mp.sparse._other_spaces import equal_weight_error, optimal_error, sums_over_blocks
from kcub_num.mp.sparse._rule import warn_if_short
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._escalation import ERROR_BITS, WEIGHT_BITS, as_float, rounded
from kcub_num.rules._optimal import NOTICEABLE, warn_of_rounding
from kcub_num.rules._rule import Rule
from kcub_num.solvers._problem import TOLERANCE, AnyKernel
from kcub_num.support._checks import Floats, read_only
from kcub_num.support._numbers import Scaled

_FLOOR = Fraction(1, 10**80)  # of an axis's e² over ‖h‖²; far below what float64 weights can reach
_COARSE = 1024  # nodes. Where rounding shows, the kernel is so smooth that these interpolate it
_RUINED = 1e-26  # of ‖h‖²; rounding adds as much only to weights in the thousands
_SHRINK = 3 / 4  # of the nodes, at each further try; about one level of an axis
_UNKNOWN = 2.0**-88  # of a weight: the solve's own error, which is no error of rounding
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
        error = math.sqrt(as_float(optimal_error(self._grid, self.normalized, other, ERROR_BITS)))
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
        return math.sqrt(as_float(equal_weight_error(self._grid, kernel, ERROR_BITS)))


def _height(kernel: Kernel, points: Floats) -> float:
    """The largest √K(x, x) on the coarse nodes."""
    columns = zip(axes_of(kernel), points[:_COARSE].T, strict=True)
    with np.errstate(all="ignore"):  # a piece of a formula may have no value where another holds
        diagonal = np.prod([axis.diagonal(x) for axis, x in columns], axis=0)
    require_finite(diagonal)
    return math.sqrt(np.max(diagonal))


def _rounding_errors(weights: Floats, exact: Scaled) -> Floats:
    mantissas, exponents = np.frexp(weights)
    shifts = np.maximum(exponents - 53 - exact.exponent, 0).astype(object)
    held = np.ldexp(mantissas, 53).astype(np.int64).astype(object) << shifts
    errors = Scaled(held - exact.ints, exact.exponent).floats()
    return np.where(abs(errors) > _UNKNOWN * abs(weights), errors, 0)


def _added_by(kernel: Kernel, points: Floats, errors: Floats) -> float:
    """δᵀKδ for the weights' rounding errors δ: the squared norm of Kδ's interpolant."""
    coarse, source = points[:_COARSE], assembler(kernel)
    image = source.few_rows_times(coarse, points, errors) + kernel.constant * errors.sum()
    lower, pivots, rank, _ = lapack.dpstrf(source.square(coarse, kernel.constant), lower=True)
    parts = solve_triangular(lower[:rank, :rank], image[pivots[:rank] - 1], lower=True)
    return float(parts @ parts)


def _in_floats(
    kernel: Kernel, n: int, graded: bool, normalize: bool
) -> tuple[SparseRule, Fraction]:
    """The rule, and the e² of its weights before they were rounded."""
    grid, points, exact, ideal = optimum(
        kernel, n, graded, normalize, WEIGHT_BITS, guard=False, floor=_FLOOR
    )
    weights, square = rounded(exact), as_float(ideal)
    errors = _rounding_errors(weights, exact)
    rounding = math.hypot(errors.sum(), np.linalg.norm(errors))
    # The optimal weights' error is orthogonal to that of their rounding, so the squares add.
    if _MARGIN * (rounding * _height(kernel, points)) ** 2 > TOLERANCE * square:
        square += _added_by(kernel, points, errors)
    rule = SparseRule(
        points,
        read_only(weights),
        math.sqrt(square),
        SOLVER,
        kernel=kernel,
        normalized=bool(normalize),
        _grid=grid,
        _rounding=rounding,
    )
    return rule, ideal


def _is_ruined(kernel: Kernel, rule: Rule, ideal: Fraction) -> bool:
    return rule.wce**2 > max(4 * as_float(ideal), _RUINED * kernel.norm_as_float())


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
    if (square := rule.wce**2) > (1 + NOTICEABLE) * ideal:
        error = math.sqrt(ideal)
        warn_of_rounding(f"have the error {error:.3g}, but float64 cannot hold them", square)
    return rule
