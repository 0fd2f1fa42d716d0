"""A factor of the user's own."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import sympy as sp

from kcub_sym._exact import exact, variables
from kcub_sym._factor import Factor, derived
from kcub_sym.calculus._branches import branch
from kcub_sym.calculus._cells import Axis, Cell, number, pieces
from kcub_sym.calculus._parameters import for_all_parameters


def _require_zero(difference: sp.Tuple, x: Sequence[sp.Symbol], parameters: Cell) -> sp.Expr:
    """The difference is analytic on each piece of the square, so a few points there decide."""
    square = parameters.within(*(Axis(v, sp.S.Zero, sp.S.One, True) for v in x))
    for cell, smooth in pieces(square, partial(branch, difference[0])):
        for point in cell.samples():
            if number(smooth.xreplace(point)) != 0:
                place = ", ".join(f"{v} = {point[v].n(3)}" for v in x)
                raise ValueError(f"eta is not symmetric: swapping {place} changes its value")
    return sp.S.Zero


def formula_factor(eta: Any, x: Any, y: Any) -> Factor:
    """The factor `eta`, a symmetric expression in the symbols `x` and `y`, on [0, 1].

    Raises ValueError if it is not symmetric, or if an integral cannot be had. Whether it is
    positive definite is not checked.

    >>> x, y = sp.symbols("x y")
    >>> formula_factor(sp.Min(x, y) - x * y, x, y).double_integral
    1/12
    """
    eta, (x, y) = exact(eta, "eta"), variables([x, y], "x and y")
    difference = sp.Tuple(eta - eta.subs({x: y, y: x}, simultaneous=True))
    for_all_parameters(_require_zero, difference, [x, y])
    return derived(eta, x, y)
