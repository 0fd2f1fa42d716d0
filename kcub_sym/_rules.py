"""Exact optimal weights, worst-case errors and interpolants."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kcub_sym._exact import check_flag, exact_tuple, point
from kcub_sym._gamma import as_gamma
from kcub_sym._gram import gram_matrix
from kcub_sym._kernel import kernel
from kcub_sym._linear import coefficients, regular_part, solve
from kcub_sym._nodes import Nodes, as_nodes
from kcub_sym._product import ProductKernel, in_lowest_terms, is_factors, solve_gram
from kcub_sym.calculus._cells import number


@dataclass(frozen=True)
class Rule:
    """Exact nodes of shape (n, s), their weights, and the squared worst-case error."""

    nodes: Nodes
    weights: tuple[sp.Expr, ...]
    wce_squared: sp.Expr

    @property
    def wce(self) -> sp.Expr:
        """The worst-case error itself."""
        return sp.sqrt(self.wce_squared)

    def apply(self, values: Any) -> sp.Expr:
        """Σ w_k values[k]."""
        return sp.Add(*map(sp.Mul, self.weights, _one_each(values, self.nodes, "values")))


def _one_each(values: Any, nodes: Nodes, name: str) -> tuple[sp.Expr, ...]:
    result = exact_tuple(values, name)
    if len(result) != len(nodes):
        raise ValueError(f"there are {len(nodes)} nodes, but {len(result)} {name}")
    return result


def _squared_error(space: ProductKernel, weights: Sequence[sp.Expr]) -> sp.Expr:
    w = sp.Matrix(weights)
    square = space.double_integral() + w.dot(space.gram() * w - 2 * space.embeddings())
    return _checked_square(square)


def _checked_square(square: sp.Expr) -> sp.Expr:
    if square.is_number and number(square).is_negative:
        raise ValueError("the squared error is negative: the kernel is not positive definite")
    return in_lowest_terms(square)


def _general_rule(space: ProductKernel, normalize: bool) -> Rule:
    """Solve Kw = h. Adding 1 to K leaves the error of weights that sum to one as it is."""
    ones, lift = sp.ones(len(space.nodes), 1), int(normalize)
    matrix, h = space.gram() + lift * ones * ones.T, space.embeddings() + lift * ones
    w = sp.Matrix(solve_gram(matrix, list(h)))
    square = space.double_integral() + lift - h.dot(w)
    if normalize:
        direction, deficit = sp.Matrix(solve_gram(matrix, list(ones))), 1 - sum(w)
        w += deficit / sum(direction) * direction
        square += deficit**2 / sum(direction)
    return Rule(space.nodes, tuple(map(in_lowest_terms, w)), _checked_square(square))


def optimal_rule(alpha: Any, nodes: Any, gamma: Any = 1, *, normalize: bool = False) -> Rule:
    """Solve Kw = h on rational nodes (Lemma 1). `gamma` may hold symbols.

    `alpha` is the Sobolev smoothness, or else a `Factor`, or one for each coordinate.

    With `normalize`, the best weights that sum to one. Copies of a node share its weight.

    >>> rule = optimal_rule(1, [0, sp.Rational(1, 2)], sp.Symbol("g"))
    >>> rule.weights, rule.wce_squared
    ((24/(5*g + 96), 72/(5*g + 96)), 5*g/(5*g + 96))
    """
    check_flag(normalize, "normalize")
    if is_factors(alpha):
        return _general_rule(ProductKernel(alpha, nodes, gamma), normalize)
    nodes = as_nodes(nodes)
    matrix, kept, first = regular_part(gram_matrix(alpha, nodes, gamma))
    rows, denominator, divide = solve(matrix, [[1]] * len(kept))
    tops = {k: row[0] for k, row in zip(kept, rows, strict=True)}
    total, copies = sum(row[0] for row in rows), Counter(first)
    scale = total if normalize else denominator
    weights = {k: divide(top, scale * copies[k]) for k, top in tops.items()}
    squared_error = divide(denominator - total, scale)
    return Rule(nodes, tuple(weights.get(k, sp.S.Zero) for k in first), squared_error)


def wce_squared(alpha: Any, nodes: Any, weights: Any = None, gamma: Any = 1) -> sp.Expr:
    """∬K − 2hᵀw + wᵀKw, for any weights on rational nodes. No `weights` means 1/n each.

    >>> wce_squared(1, [0, sp.Rational(1, 2)])
    1/12
    """
    space = ProductKernel(alpha, nodes, gamma) if is_factors(alpha) else None
    nodes = as_nodes(nodes) if space is None else space.nodes
    n = len(nodes)
    given = [sp.Rational(1, n)] * n if weights is None else _one_each(weights, nodes, "weights")
    if space is not None:
        return _squared_error(space, given)
    column = DomainMatrix.from_Matrix(sp.Matrix(given), composite=True)
    column, matrix = column.unify(gram_matrix(alpha, nodes, gamma), fmt="dense")
    total = sum(column.to_list_flat(), matrix.domain.zero)
    form = (column.transpose() * matrix * column).to_list_flat()[0]
    return matrix.domain.to_sympy(form - total - total + matrix.domain.one)


def interpolant(alpha: Any, nodes: Any, values: Any, x: Any, gamma: Any = 1) -> sp.Expr:
    """The function Σ c_k K(t_k, x) that takes `values` at rational `nodes`, at the point `x`.

    >>> interpolant(1, [0, 1], [0, 1], sp.Rational(1, 2))
    23/52
    """
    if is_factors(alpha):
        space = ProductKernel(alpha, nodes, gamma)
        c, row = solve_gram(space.gram(), _one_each(values, space.nodes, "values")), space.row(x)
    else:
        nodes, x = as_nodes(nodes), point(x, "x")
        c = coefficients(gram_matrix(alpha, nodes, gamma), _one_each(values, nodes, "values"))
        row = [kernel(alpha, x, node, gamma) for node in nodes]
    return sp.Add(*map(sp.Mul, c, row))


def closed_form_rule(nodes: Any, gamma: Any = 1, *, normalize: bool = False) -> Rule:
    """The optimal rule for α = 1 and s = 1, for any number of nodes, without a solve.

    Nodes may be symbols, if they are given in increasing order. The weights that sum to one are
    the lengths of the nodes' Voronoi cells.

    >>> a = sp.Symbol("a")
    >>> closed_form_rule([a, 1], normalize=True).weights
    (a/2 + 1/2, 1/2 - a/2)
    """
    check_flag(normalize, "normalize")
    nodes = as_nodes(nodes, rational=False)
    if len(nodes[0]) != 1:
        raise ValueError(f"the closed form is for s = 1, not s = {len(nodes[0])}")
    copies = Counter(x for (x,) in nodes)
    x = sorted(copies) if all(t.is_number for t in copies) else list(copies)
    if any((a - b).is_positive for a, b in itertools.combinations(x, 2)):
        raise ValueError("with symbolic nodes, give all nodes in increasing order")
    gaps = list(itertools.pairwise(x))
    edges = [sp.S.Zero, *((a + b) / 2 for a, b in gaps), sp.S.One]
    cells = {t: high - low for t, (low, high) in zip(x, itertools.pairwise(edges), strict=True)}
    cubes = (x[0] ** 3 + (1 - x[-1]) ** 3) / 3 + sp.Add(*((b - a) ** 3 for a, b in gaps)) / 12
    error = as_gamma(gamma, 1).of((0,)) * cubes
    scale = 1 if normalize else 1 + error
    return Rule(nodes, tuple(cells[t] / copies[t] / scale for (t,) in nodes), error / scale)
