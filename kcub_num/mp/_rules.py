"""Optimal rules and worst-case errors to a requested number of digits."""

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.files._table import write_rule_table
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp import _matrix, _reference
from kcub_num.mp._refinement import spread, unit_solution, weights_from
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import Kernel, nodes_for
from kcub_num.support._checks import exact_sequence, log2, parse_exact, read_only
from kcub_num.support._numbers import (
    Objects,
    Scaled,
    bits_for,
    decimal,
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
        columns = map(self._nodes.fractions, range(self._nodes.points.shape[1]))
        return read_only(np.array([[to_mpf(x, self._bits) for x in c] for c in columns]).T)

    def apply(self, values: Any) -> Any:
        """Σ w_k values[k], for values of shape (n, ...), whatever mpmath's own precision is."""
        data = objects_at_nodes(values, len(self.weights))
        data.flat[:] = [parse_exact(v, "values") if isinstance(v, str) else v for v in data.flat]
        columns, is_complex = real_columns(data)
        weights = exact_sequence(self.weights, "weights")
        sums = (sum(map(operator.mul, weights, column), Fraction(0)) for column in columns)
        return from_columns(sums, is_complex, self._bits).reshape(data.shape[1:])[()]

    def save(self, path: PathLike) -> None:
        """Write CSV with `digits` digits for each node and weight."""
        check_destination(path, (".csv",))
        table = np.column_stack([self.nodes, self.weights])
        rows = ([decimal(value, self.digits) for value in row] for row in table)
        write_rule_table(path, self.nodes.shape[1], rows)

    def __repr__(self) -> str:
        n, s = self._nodes.points.shape
        wce = decimal(self.wce, self.digits)
        return f"Rule(n={n}, s={s}, wce={wce}, solver={self.solver!r})"


def solve(
    kernel: Kernel, nodes: Nodes, normalize: bool, bits: int, *, guard: bool, solver: str = "auto"
) -> tuple[Scaled, Fraction, str]:
    """Weights on distinct nodes, their squared error, and the name of the method."""
    if isinstance(kernel, SobolevKernel) and not active_coordinates(kernel.gamma):
        return Scaled.from_fractions([Fraction(1)], bits), Fraction(0), "constant"
    if solver == "reference" or not isinstance(kernel, SobolevKernel):
        weights, square = _reference.optimal(kernel, nodes, normalize, bits, bits if guard else 0)
        return Scaled.from_fractions(weights, 2 * bits + 200), square, "reference"
    solution = unit_solution(kernel, nodes, bits, guard=guard)
    return *weights_from(solution, normalize, bits), solution.solver


def optimal_rule(
    kernel: Kernel,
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
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    bits, given = bits_for(digits), nodes_for(kernel, nodes)
    kept = distinct(kernel, given)
    weights, square, name = solve(kernel, kept.nodes, normalize, bits, guard=True, solver=solver)
    # Rounding the weights must not disturb the error, here or in a smoother space.
    cancelled = max(weights.magnitude + math.log2(len(given)) - log2(square or Fraction(1)), 0)
    precision = bits + math.ceil(cancelled)
    extra = precision + spread(weights)
    shared = kept.share(weights.ints << extra, np.floor_divide)
    mpfs = Scaled(shared, weights.exponent - extra).mpfs(precision)
    return Rule(given, mpfs, root(square, bits), digits, name)


def exact_weights(weights: Any, n: int) -> list[Fraction]:
    """Weights at their exact values. None means 1/n each."""
    if weights is None:
        return [Fraction(1, n)] * n
    result = list(exact_sequence(weights, "weights"))
    if len(result) != n:
        raise ValueError(f"weights must have shape ({n},), one for each node, not ({len(result)},)")
    return result


def squared_error(kernel: Kernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """The squared worst-case error, to `bits` bits."""
    if isinstance(kernel, SobolevKernel):
        return _matrix.squared_error(kernel, nodes, weights, bits)
    return _reference.squared_error(kernel, nodes, weights, bits)


def worst_case_error(
    kernel: Kernel, nodes: NodesLike, weights: Any = None, digits: int = 30
) -> Any:
    """The worst-case error of any weights, taken exactly, as an mpf with `digits` correct digits.

    >>> import mpmath
    >>> import kcub_num as kc
    >>> mpmath.nstr(worst_case_error(kc.SobolevKernel(1, [1]), kc.Lattice([1], 10)), 30)
    '0.0577350269189625764509148780502'
    """
    bits, given = bits_for(digits), nodes_for(kernel, nodes)
    return root(squared_error(kernel, given, exact_weights(weights, len(given)), bits), bits)
