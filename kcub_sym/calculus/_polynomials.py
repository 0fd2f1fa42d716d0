"""Integrals of polynomials, and of polynomials times a general function, term by term."""

from collections import defaultdict
from typing import Any

import sympy as sp

from kcub_sym._general import Partial, by_parts


def terms(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """Each function of x in the expanded sum, with its coefficient."""
    # Denominators and arguments stay as they were written, since they are easier to integrate so.
    kept = {
        node: sp.Dummy()
        for node in expression.atoms(sp.Function, sp.Pow)
        if not isinstance(node, Partial)
        and (node.is_Function or not (node.exp.is_Integer and node.exp > 0))
    }
    back, groups = {mask: node for node, mask in kept.items()}, defaultdict(list)
    for term in sp.Add.make_args(sp.expand(expression.xreplace(kept))):
        constant, varying = term.xreplace(back).as_independent(x, as_Add=False)
        groups[varying].append(constant)
    return {varying: sp.Add(*constants) for varying, constants in groups.items() if varying != 0}


def is_elementary(term: sp.Expr, x: sp.Symbol) -> bool:
    """Whether a term is a power of x, or one times a general function."""
    general = [f for f in sp.Mul.make_args(term) if isinstance(f, Partial)]
    coefficient, degree = (term / general[0] if general else term).as_coeff_exponent(x)
    return bool(coefficient == 1 and degree.is_Integer and degree >= 0)


def termwise(summands: dict[sp.Expr, sp.Expr], x: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """The integral of such terms, each with its coefficient."""
    primitives = []
    for term, coefficient in summands.items():
        power, general = term.as_independent(Partial, as_Add=False)
        if general == 1:
            primitives.append(coefficient * power * x / (sp.degree(power, x) + 1))
        else:
            primitives.append(coefficient * by_parts(power, general, x))
    primitive = sp.Add(*primitives)
    return sp.expand(primitive.xreplace({x: high}) - primitive.xreplace({x: low}))


def definite(polynomial: sp.Expr, x: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """The integral of a polynomial, between any limits."""
    return termwise(terms(polynomial, x), x, low, high)
