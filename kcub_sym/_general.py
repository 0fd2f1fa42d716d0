"""A general smooth function, with which integration by parts is mechanical."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from kcub_sym._exact import exact_tuple


class Partial(sp.Function):
    """``Partial(k_1..k_s, x_1..x_s)`` is a derivative of one unspecified function f at x.

    Negative orders are antiderivatives, so that ∫_0^1 f = Partial(−1, 1) − Partial(−1, 0).
    """

    @property
    def dim(self) -> int:
        return len(self.args) // 2

    def moved(self, axis: int, step: int) -> "Partial":
        """The derivative of order `step` along one axis."""
        return Partial(*(a + step if i == axis else a for i, a in enumerate(self.args)))

    def fdiff(self, argindex: int = 1) -> "Partial":
        return self.moved(argindex - 1 - self.dim, 1)

    def _written(self, show: Any, superscript: str) -> str:
        orders, at = self.args[: self.dim], ", ".join(map(show, self.args[self.dim :]))
        if set(orders) == {-1}:
            return f"F({at})"
        if set(orders) == {0} or (self.dim == 1 and 0 < orders[0] < 3):
            return "f" + "'" * orders[0] + f"({at})"
        return "f" + superscript % ",".join(map(str, orders)) + f"({at})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._written(printer._print, "^{(%s)}") + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        return self._written(printer._print, "^(%s)")


def general_function(*x: Any) -> sp.Expr:
    """An unspecified smooth f(x), for `integrate` and `inner_product`. F is its antiderivative.

    >>> from kcub_sym import integrate
    >>> x = sp.Symbol("x")
    >>> integrate(x * general_function(x).diff(x), x)
    F(0) - F(1) + f(1)
    """
    return Partial(*[0] * len(x), *exact_tuple(x, "x"))


def by_parts(polynomial: sp.Expr, function: Partial, x: sp.Symbol) -> sp.Expr:
    """An antiderivative of polynomial · function: ∫ p f = p F − ∫ p' F, until p' = 0."""
    arguments: Sequence[sp.Expr] = function.args[function.dim :]
    if [a for a in arguments if a.has(x)] != [x]:
        raise ValueError(f"cannot integrate {function}: {x} must be one of its arguments")
    terms, factor = [], sp.Poly(polynomial, x)
    while not factor.is_zero:
        function = function.moved(arguments.index(x), -1)
        terms.append(factor.as_expr() * function)
        factor = -factor.diff()
    return sp.Add(*terms)
