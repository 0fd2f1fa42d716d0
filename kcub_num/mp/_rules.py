"""Optimal rules and worst-case errors to a requested number of digits."""

import math
import operator
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, cast

import numpy as np

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.files._table import write_rule_table
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp import _matrix, _reference
from kcub_num.mp._optimal import Optimum, optimum
from kcub_num.solvers._basis import unless_singular
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import AnyKernel, Work, is_constant, is_regular, nodes_for
from kcub_num.support._checks import check_flags, exact_sequence, log2, parse_exact, read_only
from kcub_num.support._numbers import (
    Objects,
    Scaled,
    bits_for,
    decimal,
    fixed,
    from_columns,
    objects_at_nodes,
    real_columns,
    root,
    to_mpf,
)

SOLVERS = ("auto", "reference")


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A rule whose `weights` (an array of mpf) and `wce` have `digits` correct digits or more."""

    _nodes: Nodes
    weights: Objects
    wce: Any
    digits: int
    solver: str

    @cached_property
    def _bits(self) -> int:
        return max(bits_for(self.digits), *(int(w._mpf_[3]) for w in self.weights))

    @cached_property
    def nodes(self) -> Objects:
        """The (n, s) nodes as mpf, as precise as the weights."""
        columns = map(self._nodes.fractions, range(self._nodes.dim))
        return read_only(np.array([[to_mpf(x, self._bits) for x in c] for c in columns]).T)

    def apply(self, values: Any) -> Any:
        """Σ w_k values[k], for values of shape (n, ...), whatever mpmath's own precision is."""
        data = objects_at_nodes(values, len(self.weights))
        data.flat[:] = [parse_exact(v, "values") if isinstance(v, str) else v for v in data.flat]
        columns, is_complex = real_columns(data)
        weights = exact_sequence(self.weights, "weights")
        sums = (sum(map(operator.mul, weights, column), Fraction(0)) for column in columns)
        return from_columns(sums, is_complex, self._bits).reshape(data.shape[1:])[()]

    def error_in(self, kernel: AnyKernel) -> Any:
        """The worst-case error of these weights in another space, with `digits` digits."""
        nodes = self._nodes.lattice or np.column_stack(
            [*map(self._nodes.fractions, range(self._nodes.dim))]
        )
        return worst_case_error(kernel, nodes, self.weights, self.digits)

    def save(self, path: PathLike) -> None:
        """Write CSV with `digits` digits for each node and weight."""
        check_destination(path, (".csv",))
        table = np.column_stack([self.nodes, self.weights])
        rows = ([decimal(value, self.digits) for value in row] for row in table)
        write_rule_table(path, self.nodes.shape[1], rows)

    def __repr__(self) -> str:
        n, s = len(self._nodes), self._nodes.dim
        wce = decimal(self.wce, self.digits)
        return f"Rule(n={n}, s={s}, wce={wce}, solver={self.solver!r})"


def solve(kernel: AnyKernel, nodes: Nodes, normalize: bool, work: Work, *, guard: bool) -> Optimum:
    """`optimum` for any kernel: also one that is constant, singular, or the user's own."""
    bits = cast(int, work.bits)
    if is_constant(kernel):
        return Optimum(Scaled.from_fractions([Fraction(1)], bits), Fraction(0), "constant")
    if work.solver != "reference" and is_regular(kernel):
        with unless_singular(kernel, nodes):
            return optimum(kernel, nodes, normalize, work, guard=guard)
    weights, square = _reference.optimal(kernel, nodes, normalize, bits, bits if guard else 0)
    return Optimum(Scaled.from_fractions(weights, 2 * bits + 200), square, "reference")


def guarded_bits(weights: Scaled, square: Fraction, bits: int, n: int) -> int:
    """Rounding n weights to so many does not disturb the error, here or in a smoother space."""
    cancelled = weights.magnitude + math.log2(n) - log2(square or Fraction(1))
    return bits + math.ceil(max(cancelled, 0))


def optimal_rule(
    kernel: AnyKernel,
    nodes: NodesLike,
    digits: int = 30,
    normalize: bool = False,
    *,
    solver: str = "auto",
) -> Rule:
    """The optimal weights and their worst-case error, each with `digits` correct digits.

    A `Lattice`, and nodes given as Fractions or mpf, are taken exactly. With `normalize`, the
    best weights that sum to one. ``solver="reference"`` is the plain mpmath solve.

    >>> import mpmath
    >>> import kcub_num as kc
    >>> rule = optimal_rule(kc.SobolevKernel(4, [1]), kc.Lattice([1], 64), digits=25)
    >>> mpmath.nstr(rule.wce, 25)
    '1.428502352219019917039777e-9'
    """
    check_flags(normalize=normalize)
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    bits, given = bits_for(digits), nodes_for(kernel, nodes)
    kept = distinct(kernel, given)
    constrained = normalize and kept.idle is None
    work = Work(bits=bits, solver=solver)
    weights, square, name = solve(kernel, kept.nodes, constrained, work, guard=True)
    precision = guarded_bits(weights, square, bits, len(given))
    extra = precision + weights.spread
    shared = kept.share(weights.ints << extra, np.floor_divide)
    if normalize and kept.idle is not None:
        shared[kept.idle] = fixed(1 - weights.total(), extra - weights.exponent)
    mpfs = Scaled(shared, weights.exponent - extra).mpfs(precision)
    # A copy of the nodes, since the entries of their Gram matrix live as long as they do.
    return Rule(copy(given), mpfs, root(square, bits), digits, name)


def exact_weights(weights: Any, n: int) -> list[Fraction]:
    """Weights at their exact values. None means 1/n each."""
    if weights is None:
        return [Fraction(1, n)] * n
    result = list(exact_sequence(weights, "weights"))
    if len(result) != n:
        raise ValueError(f"weights must have shape ({n},), one for each node, not ({len(result)},)")
    return result


def squared_error(kernel: AnyKernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """The squared worst-case error, to `bits` bits."""
    if isinstance(kernel, Kernel):
        return _matrix.squared_error(kernel, nodes, weights, bits)
    return _reference.squared_error(kernel, nodes, weights, bits)


def worst_case_error(
    kernel: AnyKernel, nodes: NodesLike, weights: Any = None, digits: int = 30
) -> Any:
    """The worst-case error of any weights, taken exactly, as an mpf with `digits` correct digits.

    >>> import mpmath
    >>> import kcub_num as kc
    >>> mpmath.nstr(worst_case_error(kc.SobolevKernel(1, [1]), kc.Lattice([1], 10)), 30)
    '0.0577350269189625764509148780502'
    """
    bits, given = bits_for(digits), nodes_for(kernel, nodes)
    return root(squared_error(kernel, given, exact_weights(weights, len(given)), bits), bits)
