"""Kernels that are built from any factors: values, integrals and Gram systems."""

import math
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kcub_sym._exact import is_sequence, point
from kcub_sym._factor import Factor
from kcub_sym._gamma import as_gamma
from kcub_sym._linear import coefficients, regular_part
from kcub_sym._nodes import Nodes, as_nodes
from kcub_sym.calculus._cells import NOT_FINITE, number

MAX_IRRATIONAL_NODES = 4  # with five, sympy can take a minute to evaluate the result


def is_factors(value: Any) -> bool:
    """Whether `value` stands for factors, as opposed to a Sobolev smoothness."""
    return isinstance(value, Factor) or (
        isinstance(value, list | tuple)
        and bool(value)
        and all(isinstance(factor, Factor) for factor in value)
    )


class ProductKernel:
    """The kernel of one factor for all coordinates, or of one for each, on given nodes."""

    def __init__(self, factors: Any, nodes: Any, gamma: Any, *, rational: bool = True) -> None:
        given = [factors] if isinstance(factors, Factor) else list(factors)
        if len({(factor.measure, factor.takes_gamma) for factor in given}) != 1:
            raise ValueError("the factors must have one measure, and all or none must take gammas")
        self._in_cube = given[0].measure == "uniform"
        self.nodes: Nodes = as_nodes(nodes, rational=rational, in_cube=self._in_cube)
        dim = len(self.nodes[0])
        self._factors = given * dim if isinstance(factors, Factor) else given
        if len(self._factors) != dim:
            raise ValueError(f"there are {len(given)} factors, but the points have s = {dim}")
        if not given[0].takes_gamma and (is_sequence(gamma) or gamma != 1):
            raise ValueError("this kernel is a plain product of its factors, and takes no gamma")
        self._combine = as_gamma(gamma, dim).combine if given[0].takes_gamma else math.prod

    def _combined(self, values: list[sp.Expr]) -> sp.Expr:
        if any(v.is_number and v.has(*NOT_FINITE) for v in values):
            raise ValueError("the kernel or its embedding is not finite at these points")
        return self._combine(values)

    def row(self, x: Any) -> list[sp.Expr]:
        """K(x, t) for each node t."""
        x = point(x, "x", in_cube=self._in_cube)
        if len(x) != len(self._factors):
            raise ValueError(f"x has {len(x)} coordinates, but the kernel has {len(self._factors)}")
        return [self._value(x, t) for t in self.nodes]

    def _value(self, x: Sequence[sp.Expr], y: Sequence[sp.Expr]) -> sp.Expr:
        return self._combined([f(a, b) for f, a, b in zip(self._factors, x, y, strict=True)])

    def gram(self) -> sp.Matrix:
        lower = [[self._value(t, u) for u in self.nodes[:k]] for k, t in enumerate(self.nodes, 1)]
        return sp.Matrix(len(lower), len(lower), lambda k, m: lower[max(k, m)][min(k, m)])

    def embeddings(self) -> sp.Matrix:
        """∫ K(x, t) dx for each node t."""
        rows = (zip(self._factors, t, strict=True) for t in self.nodes)
        return sp.Matrix([self._combined([f.embedding.subs(f.y, c) for f, c in r]) for r in rows])

    def double_integral(self) -> sp.Expr:
        return self._combined([factor.double_integral for factor in self._factors])


def solve_gram(matrix: sp.Matrix, values: Sequence[sp.Expr]) -> list[sp.Expr]:
    """A solution c of Kc = values."""
    # sympy's algebra is very slow on exponentials and roots, so such entries count as symbols.
    masks = {entry: sp.Dummy() for entry in sp.ordered(set(matrix)) if not _is_plain(entry)}
    if masks and matrix.rows > MAX_IRRATIONAL_NODES:
        raise ValueError(
            f"an exact solve with this kernel takes at most {MAX_IRRATIONAL_NODES} nodes, not "
            f"{matrix.rows}. For more, kcub_num.mp gives any number of digits"
        )
    entries = [sp.S.Half, *(masks.get(entry, entry) for entry in matrix)]  # 1/2 brings in QQ
    domain, (_, *elements) = sp.construct_domain(entries, composite=True)
    masked = DomainMatrix.from_list_flat(elements, matrix.shape, domain)
    if masks:
        masks |= {v: sp.Dummy() for v in values if v not in masks and not _is_plain(v)}
    back = {mask: entry for entry, mask in masks.items()}
    if masks:
        determinant = domain.to_sympy(regular_part(masked)[0].charpoly()[-1]).xreplace(back)
        if determinant.is_number and number(determinant) == 0:
            raise ValueError("the Gram matrix is singular: some of these nodes add nothing")
    return [c.xreplace(back) for c in coefficients(masked, [masks.get(v, v) for v in values])]


def _is_plain(expression: sp.Expr) -> bool:
    """Whether it is a rational function of symbols and π, among which no relation holds."""
    powers = expression.atoms(sp.Pow)
    return not expression.has(sp.Function) and all(p.exp.is_Integer for p in powers)


def in_lowest_terms(expression: sp.Expr) -> sp.Expr:
    """A rational function with nothing left to cancel. Anything else stays as it is."""
    if expression.is_Rational or not _is_plain(expression):
        return expression
    return sp.sfield(expression)[1].as_expr()
