"""Integrals over (0, ∞) of a polynomial times a Gaussian."""

import sympy as sp

from kcub_sym.calculus._antiderivatives import bell
from kcub_sym.calculus._cells import Axis, Cell, OutOfReach
from kcub_sym.calculus._numerics import agrees, quadrature
from kcub_sym.calculus._patience import in_turn

# Where quadrature may stop. The sample points lie within ±13, so a factor that is the density of
# a normal law about one of them, with a variance up to 2, has fallen below 10^−100 there.
_FAR = sp.Integer(48)


@in_turn()
def half_line(f: sp.Expr, r: sp.Symbol) -> sp.Expr:
    """∫ f over r > 0, for f = p(r) exp(−ar² + br + c) with a > 0, confirmed by quadrature."""
    primitive = bell(f, r, lambda u: -sp.erfc(u))  # this one vanishes at infinity
    if primitive is None:
        raise OutOfReach(f"cannot integrate {f} over {r} > 0: no closed form was found")
    value, others = -primitive.subs(r, 0), sp.ordered(f.free_symbols - {r})
    cell = Cell(
        tuple(Axis(s, sp.S.Zero if s.is_positive else -sp.oo, sp.oo, False) for s in others)
    )
    for point in cell.samples():
        estimate = quadrature(f, Axis(r, sp.S.Zero, _FAR, True), point)
        if not (estimate.is_sharp and agrees(value.xreplace(point), estimate)):
            raise OutOfReach(f"quadrature does not confirm that the integral of {f} is {value}")
    return value
