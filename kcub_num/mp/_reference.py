"""The readable reference: Lemma 1 with mpmath's own Cholesky solve.

The precision doubles until two runs agree. This also serves kernels of the user's own.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import mpmath
import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._plain import gram_less_one
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._own_kernels import Evaluator, number
from kcub_num.solvers._distinct import disagreement
from kcub_num.solvers._problem import TOLERANCE, Kernel
from kcub_num.support._checks import exact, log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import GUARD_BITS, Scaled, within_cap

_RANK_BITS = 512  # beyond those of the nodes; with fewer, a rank may only seem to be short


class _Unresolved(ArithmeticError):
    """The precision was too low to give any answer."""


class _System:
    """The Gram matrix K, the embedding h at the nodes and ‖h‖², in a private mpmath context."""

    def __init__(self, kernel: Kernel, nodes: Nodes, bits: int, *, shake: bool = False) -> None:
        self.context = context = mpmath.mp.clone()
        context.prec, self._nodes = bits, nodes
        self.rounded: float | None = None
        if isinstance(kernel, SobolevKernel):
            gram = 1 + gram_less_one(kernel, nodes, partial(number, context))
            self.embedding, self.norm = context.ones(len(nodes), 1), context.one
        else:
            own = Evaluator(kernel, bits, shake=shake)
            gram = np.frompyfunc(partial(number, context), 1, 1)(own.matrix(nodes, nodes))
            self.embedding = self.vector(own.embedding(nodes))
            self.norm, self.rounded = number(context, own.squared_norm()), own.rounded
        self.gram = context.matrix(gram.tolist())

    def vector(self, values: Any) -> Any:
        """A column, from Fractions."""
        return self.context.matrix([number(self.context, value) for value in values])

    @cached_property
    def basis(self) -> list[int]:
        """All rows; or fewer, if the pivots of the others are clearly zeros."""
        context, gram, nodes = self.context, self.gram, self._nodes
        everyone, columns = [*range(len(nodes))], map(nodes.ratios, range(nodes.points.shape[1]))
        node_bits = max(int(np.max(bottom)).bit_length() for _, bottom in columns)
        if context.prec < _RANK_BITS + 4 * node_bits:
            return everyone
        lower: dict[int, list[Any]] = {}  # the rows of the Cholesky factor
        for k in everyone:
            row: list[Any] = []
            for j, other in lower.items():
                row.append((gram[k, j] - context.fdot(row, other)) / other[-1])
            pivot = gram[k, k] - context.fdot(row, row)
            if pivot > context.ldexp(gram[k, k], -context.prec // 4):
                lower[k] = [*row, context.sqrt(pivot)]
            elif abs(pivot) > context.ldexp(gram[k, k], -5 * context.prec // 8):
                return everyone
        return list(lower)

    def solve(self, right: Any) -> Any:
        """K⁻¹ right on the basis, and 0 on the other nodes."""
        context, rows = self.context, self.basis
        result = context.zeros(len(right), 1)
        if not rows:
            return result
        gram = context.matrix([[self.gram[i, j] for j in rows] for i in rows])
        try:
            found = context.cholesky_solve(gram, context.matrix([right[i] for i in rows]))
        except (ValueError, ZeroDivisionError):
            raise _Unresolved from None
        for place, row in enumerate(rows):
            result[row] = found[place]
        return result

    def cheapest_sum(self) -> Any:
        """The weights that sum to one and have the least wᵀKw."""
        context, n = self.context, len(self._nodes)
        for row in sorted({*range(n)} - {*self.basis}):
            idle = -self.solve(self.gram[:, row])  # with the 1 below, they give 0 on the space
            idle[row] = 1
            if abs(context.fsum(idle)) > context.ldexp(1, -context.prec // 4):
                return idle / context.fsum(idle)
        weights = self.solve(context.ones(n, 1))
        return weights / context.fsum(weights)

    def squared_error(self, weights: Any) -> Any:
        """‖h‖² − 2wᵀh + wᵀKw."""
        return self.norm + self.context.fdot(weights, self.gram * weights - 2 * self.embedding)


def _tell_of_rounding(constant: float, share: Fraction, bits: int) -> None:
    """`share` is that of the result which the rounding of the kernel's constants can move."""
    text = f"the kernel uses a constant that has only 16 digits, such as {constant!r}"
    remedy = "Give it as a Fraction, or compute it with mp.math_for(x)"
    if share > TOLERANCE:
        raise PrecisionError(f"{text}, and the result does not keep six. {remedy}")
    if share * 2 ** (bits - GUARD_BITS) > 1:
        digits = math.floor(-log2(share) * math.log10(2))
        warnings.warn(f"{text}, so the result has about {digits}. {remedy}", stacklevel=6)


def _settled(
    kernel: Kernel, nodes: Nodes, compute: Callable[[_System], list[Any]], bits: int, promised: int
) -> list[Fraction]:
    """The values of `compute`, once doubling the precision no longer changes `bits` of them.

    The first is a square, of which the caller has `promised` that many bits.
    """
    working, before = bits + 40, None
    while True:
        system = _System(kernel, nodes, working)
        with suppress(_Unresolved):
            now = [exact(value, "a result") for value in compute(system)]
            floor = max(map(abs, now[1:]), default=Fraction(0)) / 2**200
            sizes = [abs(now[0]), *(max(abs(value), floor) for value in now[1:])]
            pairs = zip(now, before or now, sizes, strict=True)
            if before and now[0] and all(abs(a - b) * 2**bits <= size for a, b, size in pairs):
                break
            before = now
        working = within_cap(2 * working, working)
    if system.rounded:
        shaken = Fraction(0)
        with suppress(_Unresolved):
            shaken = exact(compute(_System(kernel, nodes, working, shake=True))[0], "a result")
        _tell_of_rounding(system.rounded, abs(shaken / now[0] - 1), promised)
    if now[0] < 0:
        raise ValueError("embedding and squared_norm do not belong to this kernel")
    return now


def optimal(
    kernel: Kernel, nodes: Nodes, normalize: bool, bits: int, promised: int
) -> tuple[list[Fraction], Fraction]:
    """The optimal weights on distinct nodes, and their squared error, with `promised` bits."""

    def compute(system: _System) -> list[Any]:
        weights = system.solve(system.embedding)
        if normalize:
            weights += system.cheapest_sum() * (1 - system.context.fsum(weights))
        return [system.squared_error(weights), *weights]

    square, *weights = _settled(kernel, nodes, compute, bits, promised)
    return weights, square


def squared_error(kernel: Kernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """That of any weights."""

    def compute(system: _System) -> list[Any]:
        return [system.squared_error(system.vector(weights))]

    return _settled(kernel, nodes, compute, bits, bits)[0]


def interpolant(kernel: Kernel, nodes: Nodes, values: list[Fraction], bits: int) -> list[Fraction]:
    """The squared norm, the integral and then the coefficients, for values that are not all 0."""

    def compute(system: _System) -> list[Any]:
        right, dot = system.vector(values), system.context.fdot
        c = system.solve(right)
        if len(system.basis) < len(nodes) and not any(c):
            raise disagreement(next(row for row, value in enumerate(values) if value))
        return [dot(c, right), dot(c, system.embedding), *c]

    return _settled(kernel, nodes, compute, bits, 0)


def times_at(
    kernel: CustomKernel, points: Nodes, nodes: Nodes, vector: Scaled, bits: int
) -> list[Fraction]:
    """K(points, nodes) · vector, in twice `bits` bits, since the kernel may lose some."""
    matrix = Evaluator(kernel, 2 * bits).matrix(points, nodes)
    return list(matrix @ np.array(vector.fractions()))
