"""Exact optimal weights, worst-case errors and interpolants."""

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kcub_sym._exact import exact_tuple, point
from kcub_sym._gamma import as_gamma
from kcub_sym._gram import gram_matrix
from kcub_sym._kernel import kernel
from kcub_sym._linear import independent_rows, solve
from kcub_sym._nodes import Nodes, as_nodes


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


def _regular_part(matrix: DomainMatrix) -> tuple[DomainMatrix, list[int], list[int]]:
    """The regular submatrix, its rows, and for each node the first node that it is a copy of."""
    rows = matrix.to_list()
    first = [rows.index(row) for row in rows]
    kept = sorted(set(first))
    kept = [kept[i] for i in independent_rows(matrix.extract(kept, kept))]
    return matrix.extract(kept, kept), kept, first


def optimal_rule(alpha: int, nodes: Any, gamma: Any = 1, *, normalize: bool = False) -> Rule:
    """Solve Kw = 1 on rational nodes (Lemma 1). `gamma` may hold symbols.

    With `normalize`, the best weights that sum to one. Copies of a node share its weight.

    >>> rule = optimal_rule(1, [0, sp.Rational(1, 2)], sp.Symbol("g"))
    >>> rule.weights, rule.wce_squared
    ((24/(5*g + 96), 72/(5*g + 96)), 5*g/(5*g + 96))
    """
    nodes = as_nodes(nodes)
    matrix, kept, first = _regular_part(gram_matrix(alpha, nodes, gamma))
    rows, denominator, divide = solve(matrix, [[1]] * len(kept))
    tops = {k: row[0] for k, row in zip(kept, rows, strict=True)}
    total, copies = sum(row[0] for row in rows), Counter(first)
    scale = total if normalize else denominator
    weights = {k: divide(top, scale * copies[k]) for k, top in tops.items()}
    squared_error = divide(denominator - total, scale)
    return Rule(nodes, tuple(weights.get(k, sp.S.Zero) for k in first), squared_error)


def wce_squared(alpha: int, nodes: Any, weights: Any = None, gamma: Any = 1) -> sp.Expr:
    """1 − 2Σw + wᵀKw, for any weights on rational nodes. No `weights` means 1/n each.

    >>> wce_squared(1, [0, sp.Rational(1, 2)])
    1/12
    """
    nodes = as_nodes(nodes)
    n = len(nodes)
    given = [sp.Rational(1, n)] * n if weights is None else _one_each(weights, nodes, "weights")
    column = DomainMatrix.from_Matrix(sp.Matrix(given), composite=True)
    column, matrix = column.unify(gram_matrix(alpha, nodes, gamma), fmt="dense")
    total = sum(column.to_list_flat(), matrix.domain.zero)
    form = (column.transpose() * matrix * column).to_list_flat()[0]
    return matrix.domain.to_sympy(form - total - total + matrix.domain.one)


def interpolant(alpha: int, nodes: Any, values: Any, x: Any, gamma: Any = 1) -> sp.Expr:
    """The function Σ c_k K(t_k, x) that takes `values` at rational `nodes`, at the point `x`.

    >>> interpolant(1, [0, 1], [0, 1], sp.Rational(1, 2))
    23/52
    """
    nodes, x = as_nodes(nodes), point(x, "x")
    values = _one_each(values, nodes, "values")
    full = gram_matrix(alpha, nodes, gamma)
    matrix, kept, _ = _regular_part(full)
    # The values are rational combinations of a few expressions; solve once for each of those.
    parts = [sp.expand(values[k]).as_coefficients_dict() for k in kept]
    basis = list(dict.fromkeys(itertools.chain(*parts)))
    rows, denominator, divide = solve(
        matrix, [[sp.QQ.convert(p.get(b, 0)) for b in basis] for p in parts]
    )
    c = [
        sp.Add(*(b * divide(top, denominator) for b, top in zip(basis, row, strict=True)))
        for row in rows
    ]
    for k in sorted(set(range(len(nodes))) - set(kept)):
        if sp.simplify(full.extract([k], kept).to_Matrix().dot(c) - values[k]) != 0:
            raise ValueError(f"no interpolant exists: node {k} repeats others, but not their value")
    return sp.Add(*(ck * kernel(alpha, x, nodes[k], gamma) for k, ck in zip(kept, c, strict=True)))


def closed_form_rule(nodes: Any, gamma: Any = 1, *, normalize: bool = False) -> Rule:
    """The optimal rule for α = 1 and s = 1, for any number of nodes, without a solve.

    Nodes may be symbols, if they are given in increasing order. The weights that sum to one are
    the lengths of the nodes' Voronoi cells.

    >>> a = sp.Symbol("a")
    >>> closed_form_rule([a, 1], normalize=True).weights
    (a/2 + 1/2, 1/2 - a/2)
    """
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
