"""The readable reference: Lemma 1 with a plain Cholesky solve in mpmath.

The precision doubles until two runs agree. This also serves kernels of the user's own, and those of
finite rank.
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

from kcub_num.kernels._arithmetic import InMpmath
from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._plain import plain_embedding, plain_gram, plain_norm
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.mp._own_kernels import Evaluator, number
from kcub_num.solvers._distinct import disagreement
from kcub_num.solvers._problem import TOLERANCE, AnyKernel, is_regular, not_a_kernel
from kcub_num.support._checks import exact, log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import GUARD_BITS, ZERO_BITS, Scaled, TooFewBits, climb

_RANK_BITS = 512  # beyond those of the nodes; with fewer, a rank may only seem to be short


class _Unresolved(ArithmeticError):
    """The precision was too low to give any answer."""


class _System:
    """The Gram matrix K, the embedding h at the nodes and ‖h‖², in a private mpmath context.

    The last nodes may be `points` at which only the power function is wanted.
    """

    def __init__(
        self, kernel: AnyKernel, nodes: Nodes, bits: int, *, shake: bool = False, points: int = 0
    ) -> None:
        self.context = context = mpmath.mp.clone()
        context.prec, self._nodes, self._count = bits, nodes, len(nodes) - points
        self._kernel = kernel
        self.rounded: float | None = None
        if isinstance(kernel, Kernel):
            arithmetic = InMpmath(context)
            gram = kernel.constant + plain_gram(kernel, nodes, arithmetic)
            means = kernel.constant + plain_embedding(kernel, nodes, arithmetic)
            self.embedding = context.matrix(means.tolist())
            self.norm = kernel.constant + plain_norm(kernel, arithmetic)
        else:
            own = Evaluator(kernel, bits, shake=shake)
            gram = np.frompyfunc(partial(number, context), 1, 1)(own.matrix(nodes, nodes))
            self.embedding = self.vector(own.embedding(nodes))
            self.norm, self.rounded = number(context, own.squared_norm()), own.rounded
        self.gram = context.matrix(gram.tolist())

    def vector(self, values: Any) -> Any:
        """A column, from Fractions."""
        return self.context.matrix([number(self.context, value) for value in values])

    def _continued(self, lower: dict[int, list[Any]], k: int) -> tuple[list[Any], Any]:
        """Row k of the Cholesky factor after the rows `lower`, and its pivot."""
        row: list[Any] = []
        for j, other in lower.items():
            row.append((self.gram[k, j] - self.context.fdot(row, other)) / other[-1])
        return row, self.gram[k, k] - self.context.fdot(row, row)

    @cached_property
    def basis(self) -> dict[int, list[Any]]:
        """The Cholesky factor, by rows. Those whose pivots are clearly zeros are left out."""
        context, nodes = self.context, self._nodes
        columns = map(nodes.ratios, range(nodes.dim))
        node_bits = max(int(np.max(bottom)).bit_length() for _, bottom in columns)
        lower: dict[int, list[Any]] = {}
        # Ill-conditioning lowers the pivots by degrees. Dependent nodes make them jump.
        is_clear = True
        for k in range(self._count):
            (row, pivot), size = self._continued(lower, k), abs(self.gram[k, k])
            if pivot > context.ldexp(size, -context.prec // 2):
                lower[k] = [*row, context.sqrt(pivot)]
                is_clear &= pivot > context.ldexp(size, -context.prec // 8)
            elif not is_clear or context.prec < _RANK_BITS + 4 * node_bits:
                raise _Unresolved
            elif pivot < -context.ldexp(size, -context.prec // 8):
                raise not_a_kernel(self._kernel)
            elif abs(pivot) > context.ldexp(size, -7 * context.prec // 8):
                raise _Unresolved
        if len(lower) < self._count and not is_clear:
            raise _Unresolved
        return lower

    @property
    def may_be_exact(self) -> bool:
        """Whether a rule may have no error at all: on a singular matrix, or for a finite rank."""
        return not is_regular(self._kernel) or len(self.basis) < self._count

    def squared_power(self, k: int) -> Any:
        """At the point in row k."""
        return self._continued(self.basis, k)[1]

    def solve(self, right: Any) -> Any:
        """K⁻¹ right on the basis, and 0 on the other nodes."""
        context, rows = self.context, list(self.basis)
        result = context.zeros(len(right), 1)
        lower, found = list(self.basis.values()), list[Any]()
        for k, row in zip(rows, lower, strict=True):
            found.append((right[k] - context.fdot(row, found)) / row[-1])
        for i in reversed(range(len(rows))):
            later = context.fdot((row[i] for row in lower[i + 1 :]), found[i + 1 :])
            found[i] = (found[i] - later) / lower[i][-1]
        for k, value in zip(rows, found, strict=True):
            result[k] = value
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
    kernel: AnyKernel,
    nodes: Nodes,
    compute: Callable[[_System], list[Any]],
    bits: int,
    promised: int,
) -> list[Fraction]:
    """The values of `compute`, once doubling the precision no longer changes `bits` of them.

    The first is a square, of which the caller has `promised` that many bits.
    """
    before: list[Fraction] = []

    def attempt(working: int) -> tuple[list[Fraction], _System]:
        nonlocal before
        system = _System(kernel, nodes, working)
        with suppress(_Unresolved):
            now = [exact(value, "a result") for value in compute(system)]
            floor = max(map(abs, now[1:]), default=Fraction(0)) / 2**200
            sizes = [abs(now[0]), *(max(abs(value), floor) for value in now[1:])]
            pairs = zip(now, before or now, sizes, strict=True)
            if before and now[0] and all(abs(a - b) * 2**bits <= size for a, b, size in pairs):
                return now, system
            if before and working > 2 * ZERO_BITS and system.may_be_exact:
                is_tiny = abs(before[0]) * 2**ZERO_BITS < exact(system.norm, "‖h‖²")
                if is_tiny and abs(now[0]) * 2**64 <= abs(before[0]):
                    return [Fraction(0), *now[1:]], system
            before = now
        raise TooFewBits(2 * working)

    now, system = climb(attempt, bits + 40)
    if system.rounded and now[0]:
        shaken, working = Fraction(0), system.context.prec
        with suppress(_Unresolved):
            shaken = exact(compute(_System(kernel, nodes, working, shake=True))[0], "a result")
        _tell_of_rounding(system.rounded, abs(shaken / now[0] - 1), promised)
    if now[0] < 0:
        raise not_a_kernel(kernel)
    return now


def optimal(
    kernel: AnyKernel, nodes: Nodes, normalize: bool, bits: int, promised: int
) -> tuple[list[Fraction], Fraction]:
    """The optimal weights on distinct nodes, and their squared error, with `promised` bits."""

    def compute(system: _System) -> list[Any]:
        weights = system.solve(system.embedding)
        if normalize:
            weights += system.cheapest_sum() * (1 - system.context.fsum(weights))
        return [system.squared_error(weights), *weights]

    square, *weights = _settled(kernel, nodes, compute, bits, promised)
    return weights, square


def squared_error(kernel: AnyKernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """That of any weights."""

    def compute(system: _System) -> list[Any]:
        return [system.squared_error(system.vector(weights))]

    return _settled(kernel, nodes, compute, bits, bits)[0]


def interpolant(
    kernel: AnyKernel, nodes: Nodes, values: list[Fraction], bits: int
) -> list[Fraction]:
    """The squared norm, the integral and then the coefficients, for values that are not all 0."""

    def compute(system: _System) -> list[Any]:
        right, dot = system.vector(values), system.context.fdot
        c = system.solve(right)
        if len(system.basis) < len(nodes) and not any(c):
            raise disagreement(next(row for row, value in enumerate(values) if value))
        return [dot(c, right), dot(c, system.embedding), *c]

    return _settled(kernel, nodes, compute, bits, 0)


def squared_power(kernel: AnyKernel, nodes: Nodes, points: Nodes, bits: int) -> list[Fraction]:
    """At each point. Where doubling the precision leaves only rounding, it is 0."""
    both, n = joined(nodes, points), len(nodes)
    found: dict[int, Fraction] = {}
    before: dict[int, Fraction] = {}

    def attempt(working: int) -> list[Fraction]:
        system = _System(kernel, both, working, points=len(points))
        with suppress(_Unresolved):
            for k in set(range(n, len(both))) - set(found):
                now, size = (
                    exact(v, "a result") for v in (system.squared_power(k), system.gram[k, k])
                )
                if k in before and now and abs(now - before[k]) * 2**bits <= abs(now):
                    if now < 0:
                        raise not_a_kernel(kernel)
                    found[k] = now
                elif working > 2 * ZERO_BITS and abs(now) * 2 ** (7 * working // 8) <= size:
                    found[k] = Fraction(0)
                before[k] = now
        if len(found) < len(points):
            raise TooFewBits(2 * working)
        return [found[k] for k in sorted(found)]

    return climb(attempt, bits + 40)


def times_at(
    kernel: CustomKernel, points: Nodes, nodes: Nodes, vector: Scaled, bits: int
) -> list[Fraction]:
    """K(points, nodes) · vector, in twice `bits` bits, since the kernel may lose some."""
    matrix = Evaluator(kernel, 2 * bits).matrix(points, nodes)
    return list(matrix @ np.array(vector.fractions()))
