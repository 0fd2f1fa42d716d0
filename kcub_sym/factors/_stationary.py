"""Factors that depend only on the distance |x − y|, under either measure."""

from collections import defaultdict
from functools import cache
from typing import Any

import sympy as sp

from kcub_sym._exact import exact
from kcub_sym._factor import Factor, X, Y
from kcub_sym.calculus._half_line import half_line
from kcub_sym.calculus._integrate import integrate

DISTANCE = sp.Dummy("r", positive=True)


def as_length(length: Any) -> sp.Expr:
    """A length scale. Symbols are taken to be positive."""
    length = exact(length, "length")
    if length.is_positive is False:
        raise ValueError(f"length must be positive, not {length}")
    return length


def _density(t: sp.Expr, variance: int) -> sp.Expr:
    return sp.exp(-(t**2) / (2 * variance)) / sp.sqrt(2 * sp.pi * variance)


@cache
def stationary(profile: sp.Expr, measure: str) -> Factor:
    """The factor that is `profile` at the DISTANCE |x − y|. Both integrals run over that."""
    value = profile.subs(DISTANCE, abs(X - Y))
    if measure == "uniform":  # the distance of two points has the density 2(1 − r)
        embedding = integrate(value, X, unit=Y)
        whole = integrate(2 * (1 - DISTANCE) * profile, DISTANCE)
    elif measure == "normal":  # the difference of two points is normal, with the variance 2
        right = half_line(profile * _density(Y + DISTANCE, 1), DISTANCE)
        embedding = right + right.subs(Y, -Y)
        whole = half_line(2 * profile * _density(DISTANCE, 2), DISTANCE)
    else:
        raise ValueError(f'measure must be "uniform" or "normal", not {measure!r}')
    return Factor(X, Y, value, _collected(embedding), _collected(whole), measure, takes_gamma=False)


def _collected(expression: sp.Expr) -> sp.Expr:
    """One term for each product of exponentials and error functions."""
    functions = expression.atoms(sp.exp, sp.erf, sp.erfc)
    masks = {f: sp.Dummy() for f in sp.ordered(functions)}
    if not masks:
        return sp.factor(expression)
    groups: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for powers, c in sp.Poly(expression.xreplace(masks), *masks.values()).terms():
        product = sp.powsimp(sp.Mul(*map(pow, masks, powers)), combine="exp")
        groups[product.replace(sp.exp, lambda u: sp.exp(sp.factor(u)))] += c
    return sp.Add(*(sp.factor(c) * product for product, c in groups.items()))
