"""Examine a user's η: refuse it if it is no kernel, or else find its structure.

Values at sample points can refute a structure, but never establish one. So periodicity, symmetry
and zeros are proved by algebra. The smoothness and the rank are only estimates, from the pivots of
a Gram matrix. They choose the solver to try first, whose factorisation then shows if it applies.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy as sp

from kcub_num.kernels._arithmetic import BALLS, FLOATS, log_size, working_precision
from kcub_num.kernels._derivation import is_proved_periodic, require_symmetric
from kcub_num.kernels._expressions import X, Y
from kcub_num.kernels._formula_factor import MAX_ROUGHNESS, FormulaFactor, probes
from kcub_num.kernels._kernel import MAX_ALPHA
from kcub_num.support._checks import EPS
from kcub_num.support._numbers import Objects, objects

_CELLS = 60  # of the grid, which thus holds the halves to the sixths, and any symmetry of those
_BITS, _RANK_BITS = 256, 4096  # the second resolves a Gaussian's pivots on that grid
_FINE = 601  # points for the eigenvalues in float64
_MAX_ZEROS = 4  # with more, η vanishes on whole intervals


class Structure(NamedTuple):
    """The attributes of a `Factor` that have these names."""

    smoothness: int = 1
    is_periodic: bool = False
    is_strict: bool = True
    zeros: tuple[Fraction, ...] = ()


def _no_value(x: float, y: float) -> ValueError:
    return ValueError(f"the formula has no finite real value at x = {x:g}, y = {y:g}")


def _table(factor: FormulaFactor, x: Objects) -> Objects:
    """The Gram matrix of η on Fractions, in balls."""
    table = factor.values(x[:, None], x, BALLS)
    for i, k in np.argwhere(~np.vectorize(flint.arb.is_finite)(table))[:1]:
        raise _no_value(float(x[i]), float(x[k]))
    return table


def _differ(a: Objects, b: Objects) -> Any:
    """For each pair of balls, whether their numbers certainly differ."""
    return np.vectorize(lambda gap: not gap.contains(0))(a - b)


def _require_semidefinite(factor: FormulaFactor) -> None:
    roughness = factor.roughness
    x = np.sort(np.r_[np.linspace(0, 1, _FINE // 2), np.random.default_rng(0).random(_FINE // 2)])
    matrix = factor.values(x[:, None], x, FLOATS)
    for i, k in np.argwhere(~np.isfinite(matrix))[:1]:
        raise _no_value(x[i], x[k])
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -100 * _FINE * EPS * min(roughness, MAX_ROUGHNESS) * abs(matrix).max():
        raise ValueError(
            f"the formula is not positive definite: on {len(x)} points, its Gram matrix has the "
            f"eigenvalue {least:.3g}"
        )


def _pivots(table: Objects, size: float) -> list[float]:
    """The logarithms of those of Cholesky's factorisation; −∞ for a row that adds nothing.

    Ill-conditioning lowers the pivots by degrees, and the list ends where they get too small to
    go on. Dependent rows make them jump to 0.
    """
    logs, count = [], len(table)
    while len(table):
        pivot, column, table = table[0, 0], table[1:, 0], table[1:, 1:]
        if pivot < 0:
            raise ValueError(
                f"the formula is not positive definite: its Gram matrix on {count} even points has "
                "a negative eigenvalue"
            )
        if log_size(pivot.abs_lower()) > size - _RANK_BITS / 3:
            logs.append(log_size(pivot))
            table = table - np.outer(column / pivot, column)
        elif pivot.contains(0) and log_size(pivot) < size - _RANK_BITS / 2:
            logs.append(-math.inf)
        else:
            break
    return logs


def _vanishes_at(eta: Any, point: Fraction) -> bool:
    """Whether η(x, x) is exactly 0 there. Then so is η(x, y) for every y, if η is a kernel."""
    return bool(sp.expand(eta.xreplace(dict.fromkeys((X, Y), sp.Rational(point)))) == 0)


def examine(factor: FormulaFactor) -> Structure:
    """Raises ValueError if η is not symmetric, or not finite and semidefinite at many points."""
    x, eta = probes(), factor.eta(X, Y)
    points = objects(map(Fraction, x))
    with working_precision(_BITS):
        table = _table(factor, points)
        if (size := max(map(log_size, table.flat))) == -np.inf:
            raise ValueError("the formula vanishes at every point that was tried")
        for i, k in np.argwhere(_differ(table, table.T))[-1:]:
            raise ValueError(
                f"the formula is not symmetric: η({x[i]:.3g}, {x[k]:.3g}) is "
                f"{float(table[i, k]):.6g}, but η({x[k]:.3g}, {x[i]:.3g}) is "
                f"{float(table[k, i]):.6g}"
            )
        wrapped = factor.values((points[:, None] - points) % 1, points[:1], BALLS)
        may_be_periodic = not _differ(table, wrapped).any()
    _require_semidefinite(factor)
    require_symmetric(eta)
    is_periodic = may_be_periodic and is_proved_periodic(eta)
    grid = objects(Fraction(k, _CELLS) for k in range(_CELLS + (not is_periodic)))
    with working_precision(_RANK_BITS):
        table = _table(factor, grid)
        pairs = zip(grid, table.diagonal(), strict=True)
        zeros = tuple(t for t, value in pairs if value.contains(0) and _vanishes_at(eta, t))
        rows = np.flatnonzero(~np.isin(grid, zeros))
        fine, coarse = (_pivots(table[np.ix_(r, r)], size) for r in (rows, rows[::2]))
    if len(zeros) > _MAX_ZEROS or -math.inf in fine:
        return Structure(MAX_ALPHA, is_periodic, is_strict=False)
    smoothness = MAX_ALPHA
    if len(fine) == len(rows):
        # A pivot is a squared power function at the distance h, which falls as h^(2α − 1).
        halving = np.median(coarse) - np.median(fine)
        smoothness = min(max(round((halving + 1) / 2), 1), MAX_ALPHA)
    return Structure(smoothness, is_periodic, True, zeros)
