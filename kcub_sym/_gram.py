"""Gram matrices on rational nodes, over the smallest domain that holds the gammas."""

from functools import cache
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kcub_sym._exact import smoothness
from kcub_sym._gamma import as_gamma
from kcub_sym._kernel import eta
from kcub_sym._nodes import Nodes, as_nodes
from kcub_sym._product import ProductKernel, is_factors


@cache
def _eta_polynomial(alpha: int) -> Any:
    """η(x, y) where x ≥ y, in sympy's sparse polynomial ring."""
    x, y = sp.Dummy("x", real=True), sp.Dummy("y", real=True)
    return sp.QQ[x, y].from_sympy(sp.expand(eta(alpha, x, y).subs(sp.Abs(x - y), x - y)))


def _eta_table(alpha: int, column: list[Any]) -> list[list[Any]]:
    """η for all pairs of one coordinate, as the product P C Pᵀ with P the powers of the nodes."""
    size, n = 2 * alpha + 1, len(column)
    terms = _eta_polynomial(alpha)
    rows = [[terms.get((i, j), sp.QQ.zero) for j in range(size)] for i in range(size)]
    powers = DomainMatrix([[x**i for i in range(size)] for x in column], (n, size), sp.QQ)
    above = (powers * DomainMatrix(rows, (size, size), sp.QQ) * powers.transpose()).to_list()
    return [
        [above[k][m] if column[k] >= column[m] else above[m][k] for m in range(n)] for k in range(n)
    ]


def gram_matrix(alpha: int, nodes: Nodes, gamma: Any) -> DomainMatrix:
    """K(t_k, t_l), over the rationals, a polynomial ring, or a field with the gammas in it."""
    alpha, gammas = smoothness(alpha), as_gamma(gamma, len(nodes[0]))
    parameters = [sp.Rational(1, 2), sp.S.One, *gammas.parameters()]
    # Irrational numbers count as symbols, which keeps the arithmetic polynomial.
    domain, elements = sp.construct_domain(parameters, composite=True)
    convert = dict(zip(parameters, elements, strict=True)).__getitem__
    columns = zip(*nodes, strict=True)
    tables = [_eta_table(alpha, [sp.QQ.from_sympy(x) for x in column]) for column in columns]
    n = len(nodes)
    rows: list[list[Any]] = [[None] * n for _ in nodes]
    for k in range(n):
        for m in range(k + 1):
            etas = [domain.convert_from(table[k][m], sp.QQ) for table in tables]
            rows[k][m] = rows[m][k] = gammas.combine(etas, convert)
    return DomainMatrix(rows, (n, n), domain)


def gram(alpha: Any, nodes: Any, gamma: Any = 1) -> sp.Matrix:
    """The Gram matrix on rational nodes.

    >>> gram(1, [0, 1])
    Matrix([
    [4/3, 5/6],
    [5/6, 4/3]])
    """
    if is_factors(alpha):
        return ProductKernel(alpha, nodes, gamma).gram()
    return gram_matrix(alpha, as_nodes(nodes), gamma).to_Matrix()
