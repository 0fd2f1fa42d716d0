"""A kernel's one-dimensional factor, with its integrals."""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from kcub_sym._exact import exact
from kcub_sym.calculus._integrate import integrate

# The arguments of every built-in factor.
X, Y = sp.symbols("x y", real=True)


@dataclass(frozen=True)
class Factor:
    """A kernel on one coordinate. Calling it with two points gives its value there.

    Attributes
    ----------
    x, y
        The symbols of its two arguments.
    value
        The factor, in x and y.
    embedding
        Its integral over x, as a function of y.
    double_integral
        Its integral over x and y.
    measure
        ``"uniform"`` on [0, 1], where alone the formulas then hold, or the standard ``"normal"``.
    takes_gamma
        Whether the kernel is Σ_u γ_u Π_{j∈u} value(x_j, y_j), or else Π_j value(x_j, y_j).
    """

    x: sp.Symbol
    y: sp.Symbol
    value: sp.Expr
    embedding: sp.Expr
    double_integral: sp.Expr
    measure: str = "uniform"
    takes_gamma: bool = True

    def __call__(self, x: Any, y: Any) -> sp.Expr:
        return self.value.xreplace({self.x: exact(x, "x"), self.y: exact(y, "y")})


def derived(
    value: sp.Expr, x: sp.Symbol = X, y: sp.Symbol = Y, *, unit: Any = (), takes_gamma: bool = True
) -> Factor:
    """The factor under the uniform measure. The symbols in `unit` lie in [0, 1]."""
    embedding = integrate(value, x, unit=[y, *unit])
    return Factor(
        x, y, value, embedding, integrate(embedding, y, unit=unit), takes_gamma=takes_gamma
    )


def with_parameter(factor: Factor, symbol: sp.Symbol, value: sp.Expr, name: str) -> Factor:
    """The factor with a value for a symbol, so that one derivation serves every value."""
    if {str(s) for s in value.free_symbols} & {str(factor.x), str(factor.y)}:
        raise ValueError(f"{name} must not hold x or y, which are the factor's arguments")
    fields = "value", "embedding", "double_integral"
    return replace(factor, **{key: getattr(factor, key).subs(symbol, value) for key in fields})
