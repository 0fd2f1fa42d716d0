"""A factor of the user's own."""

from typing import Any

import sympy as sp

from kcub_sym._exact import exact, variables
from kcub_sym._factor import Factor
from kcub_sym.calculus._identities import require_symmetric
from kcub_sym.calculus._integrate import integrate
from kcub_sym.calculus._patience import SECONDS, patiently


def _termwise(f: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
    """∫ f dx. In a term g(x) u(y), u stays outside, and so its jumps make no cases."""
    products, rest = [], []
    for term in sp.Add.make_args(f):
        outside, inside = term.as_independent(x, as_Add=False)
        if outside.has(y) and not inside.has(y):
            products.append(outside * integrate(inside, x))
        else:
            rest.append(term)
    return sp.Add(integrate(sp.Add(*rest), x, unit=y), *products)


def partial_integral(f: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
    """∫ f dx over [0, 1], for y in [0, 1]. Raises ValueError if none is found in good time."""
    if (result := patiently(_termwise, f, x, y)) is None:
        raise ValueError(f"no closed form for the integral was found in {SECONDS} seconds")
    return result


def formula_factor(eta: Any, x: Any, y: Any) -> Factor:
    """The factor `eta`, a symmetric expression in the symbols `x` and `y`, on [0, 1].

    Raises ValueError if it is not symmetric, or if an integral cannot be had. Whether it is
    positive definite is not checked.

    >>> x, y = sp.symbols("x y")
    >>> formula_factor(sp.Min(x, y) - x * y, x, y).double_integral
    1/12
    """
    eta, (x, y) = exact(eta, "eta"), variables([x, y], "x and y")
    require_symmetric(eta, x, y)
    embedding = partial_integral(eta, x, y)
    return Factor(x, y, eta, embedding, partial_integral(embedding, y, x))
