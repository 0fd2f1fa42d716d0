"""Whether a function vanishes on the whole closed unit cube.

The cube is cut into cells on which the function is analytic. The faces and the cuts are cells too,
so a term that lives on one line or at one point is not missed.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy as sp

from kcub_sym.calculus._branches import branch
from kcub_sym.calculus._cells import Axis, Cell, Cut, OutOfReach, Point, Undefined, number
from kcub_sym.calculus._parameters import for_all_parameters
from kcub_sym.calculus._patience import SECONDS, in_turn, patiently


def _formulas(f: sp.Expr, cell: Cell) -> Iterator[tuple[Cell, sp.Expr]]:
    """Each part of the cell, with the analytic formula that f has there, or nan for none."""
    try:
        yield cell, branch(f.subs(cell.pinned), cell)
    except Undefined:
        yield cell, sp.nan
    except Cut as cut:
        if cut.symbol not in cell.variables:
            raise
        for part in *cell.halves(cut), cell.section(cut):
            yield from _formulas(f, part)


def _on_closed_cube(
    f: sp.Expr, x: Sequence[sp.Symbol], parameters: Cell
) -> Iterator[tuple[Cell, sp.Expr]]:
    """The cells and formulas of f inside the cube of the variables `x`, and on each face."""
    cube = parameters.within(*(Axis(v, sp.S.Zero, sp.S.One, True) for v in x))
    for ends in itertools.product((None, sp.S.Zero, sp.S.One), repeat=len(x)):
        face = cube
        for v, end in zip(x, ends, strict=True):
            face = face if end is None else face.section(Cut(v, end))
        yield from _formulas(f, face)


def _require_small(functions: sp.Tuple, x: Sequence[sp.Symbol], parameters: Cell) -> sp.Expr:
    """An analytic formula is no zero if one point shows it, and a few generic points will."""
    for cell, formula in _on_closed_cube(functions[0], x, parameters):
        for sample in cell.samples():
            if number(formula.xreplace(sample)) not in (0, sp.nan):
                point: Point = {v: v.subs(cell.pinned).xreplace(sample) for v in x}
                place = ", ".join(f"{v} = {value.n(3)}" for v, value in point.items())
                raise ValueError(f"the formula is not symmetric: swapping {place} changes it")
    return sp.S.Zero


def require_symmetric(eta: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> None:
    """Raise ValueError unless η(x, y) = η(y, x) on the closed unit square."""
    difference = eta - eta.xreplace({x: y, y: x})
    if difference == 0:
        return
    if patiently(for_all_parameters, _require_small, sp.Tuple(difference), [x, y]) is None:
        raise ValueError(
            f"the formula was not shown to be symmetric in {SECONDS} seconds. Write it so that "
            f"swapping {x} and {y} leaves its terms as they are"
        )


def _reduces_to_zero(formula: sp.Expr) -> bool:
    if sp.expand(formula) == 0 or sp.expand(sp.expand(formula).rewrite(sp.exp)) == 0:
        return True
    return bool(sp.simplify(formula) == 0)


@in_turn()
def is_proved_zero(f: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether algebra reduces f to 0 on every cell of the closed unit cube of the real `x`.

    False means that there is no proof, and not that f differs from 0.
    """
    with suppress(OutOfReach):
        formulas = (formula for _, formula in _on_closed_cube(f, x, Cell(())))
        return bool(patiently(all, map(_reduces_to_zero, formulas)))
    return False
