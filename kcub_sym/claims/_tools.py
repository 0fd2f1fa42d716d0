"""Symbols and small manipulations that several derivations use."""

from typing import Any

import sympy as sp

from kcub_sym._kernel import kernel

x, y, t = sp.symbols("x y t", real=True)
n = sp.Symbol("n", integer=True, positive=True)
k, ell = sp.symbols("k ell", integer=True, nonnegative=True)
gamma = sp.Symbol("gamma", positive=True)
R = sp.Rational
SMOOTHNESS = range(1, 5)


def ordered(larger: Any, smaller: Any, alpha: int = 1, weight: Any = 1) -> sp.Expr:
    """The one-dimensional kernel as a polynomial, where its arguments' order is known."""
    above = kernel(alpha, x, y, weight).subs(sp.Abs(x - y), x - y)
    return sp.expand(above.subs({x: larger, y: smaller}, simultaneous=True))


def total(term: sp.Expr, index: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """The sum of a polynomial over low ≤ index ≤ high, for symbolic limits, by Faulhaber."""
    powers = sp.Poly(term, index).terms()
    return sp.expand(
        sp.Add(*(c * sp.summation(index**p, (index, low, high)) for (p,), c in powers))
    )


def scalar(expression: Any, *symmetric: sp.MatrixSymbol) -> sp.Expr:
    """A 1 × 1 matrix expression of symbolic size, as a polynomial in its irreducible factors.

    A factor such as aᵀKb equals its transpose, and both become the same symbol.
    """

    def tidy(matrix: Any) -> Any:
        swaps = {m.T: m for m in symmetric} | {m.I.T: m.I for m in symmetric}
        return matrix.doit().xreplace(swaps).doit()

    def name(chain: list[Any]) -> sp.Symbol:
        product = sp.MatMul(*chain)
        return sp.Symbol(min(sp.latex(tidy(product)), sp.latex(tidy(product.T))))

    expanded = tidy(tidy(expression).expand()).expand()
    result = sp.S.Zero
    for term in expanded.args if isinstance(expanded, sp.MatAdd) else [expanded]:
        if not term.is_ZeroMatrix:
            value, factors = tidy(term).as_coeff_matrices()
            chain = []
            for factor in factors:
                chain.append(factor)
                if factor.cols == 1:
                    value, chain = value * name(chain), []
            result += value
    return result
