"""Integrals over the unit cube, a variable at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import sympy as sp

from kcub_sym._exact import exact, exact_tuple, is_sequence, variables
from kcub_sym._general import Partial
from kcub_sym.calculus._branches import branch
from kcub_sym.calculus._cells import (
    NOT_FINITE,
    UNKNOWN,
    Axis,
    Cell,
    OutOfReach,
    Point,
    Undefined,
    number,
    pieces,
)
from kcub_sym.calculus._closed_forms import candidates
from kcub_sym.calculus._integrability import is_integrable
from kcub_sym.calculus._numerics import Estimate, agrees, quadrature, singular_parts
from kcub_sym.calculus._parameters import for_all_parameters
from kcub_sym.calculus._polynomials import is_elementary, terms, termwise


def sample_points(f: sp.Expr, axis: Axis, cell: Cell) -> Iterator[Point]:
    """Values of the other symbols, at which to check an integral along the axis."""
    if sp.Tuple(f, axis.low, axis.high).free_symbols <= {axis.symbol}:
        yield {}
        return
    for point in cell.samples():
        yield {symbol: value for symbol, value in point.items() if symbol != axis.symbol}


def _is_entire_primitive(primitive: sp.Expr | None, f: sp.Expr, cell: Cell, x: sp.Symbol) -> bool:
    """Whether the fundamental theorem applies: a function that cannot jump has the derivative f."""
    if primitive is None or any(singular_parts(primitive, [x])):
        return False
    return all(number((primitive.diff(x) - f).xreplace(point)) == 0 for point in cell.samples())


def _confirmed(f: sp.Expr, axis: Axis, cell: Cell) -> sp.Expr:
    """The first candidate that agrees with quadrature."""
    estimates: list[tuple[Point, Estimate]] = []
    reason = "no closed form was found"
    for value, primitive in candidates(f, axis, cell):
        if value.has(*NOT_FINITE):
            continue
        if f.has(*UNKNOWN):
            return value
        estimates = estimates or [
            (point, quadrature(f, axis, point)) for point in sample_points(f, axis, cell)
        ]
        is_sharp = all(e.is_sharp for _, e in estimates)
        if is_sharp and all(agrees(value.xreplace(point), e) for point, e in estimates):
            return value
        if not is_sharp and _is_entire_primitive(primitive, f, cell, axis.symbol):
            return value
        reason = f"sympy gives {value}, which quadrature does not confirm"
    place = f"{axis.low} < {axis.symbol} < {axis.high}"
    raise OutOfReach(f"cannot integrate {f} over {place}: {reason}")


def along(f: sp.Expr, x: sp.Symbol, cell: Cell) -> sp.Expr:
    """The integral over one axis of a formula that is smooth in the cell."""
    axis, summands = cell.axis(x), terms(f, x)
    hard = {term: c for term, c in summands.items() if not is_elementary(term, x)}
    easy = termwise({t: c for t, c in summands.items() if t not in hard}, x, axis.low, axis.high)
    if not hard:
        return easy
    total, rest = easy, sp.Add(*(c * term for term, c in hard.items()))
    if any(term.has(Partial) for term in hard):
        raise OutOfReach(f"cannot integrate {rest}: a general function needs a polynomial factor")
    # Each term is checked by itself, so that a large one cannot hide the mistake in a small one.
    # Terms whose singularities cancel must stay together.
    tame = [term for term in hard if term.has(*UNKNOWN) or is_integrable(term, cell, [x])]
    wild = sp.Add(*(c * term for term, c in hard.items() if term not in tame))
    if wild != 0:
        require_integrable(wild, cell, [x])
        total += _confirmed(wild, axis, cell)
    try:
        return sp.expand_mul(total + sp.Add(*(hard[t] * _confirmed(t, axis, cell) for t in tame)))
    except OutOfReach:
        if len(hard) == 1:
            raise
    # Terms may have a closed form only together, as those of a product's derivative do.
    return easy + _confirmed(rest, axis, cell)


def require_integrable(f: sp.Expr, cell: Cell, x: Sequence[sp.Symbol]) -> None:
    """Raise Undefined unless ∫|f| over the variables `x` is finite."""
    if not is_integrable(f.xreplace(dict.fromkeys(f.atoms(*UNKNOWN), sp.S.One)), cell, x):
        place = ", ".join(f"{a.low} < {a.symbol} < {a.high}" for a in cell.axes if a.symbol in x)
        raise Undefined(f"the integral of {f} over {place} diverges")


def _innermost_integral(f: sp.Expr, cell: Cell) -> sp.Expr:
    """The integral over the innermost axis, checked against f as it was given."""
    axis = cell.axes[-1]
    smooth = branch(f, cell, [axis.symbol])
    if smooth.has(sp.nan, sp.zoo) and not smooth.has(sp.Piecewise):
        raise Undefined(f"{f} is undefined for {axis.low} < {axis.symbol} < {axis.high}")
    is_polynomial = bool(smooth.is_polynomial(axis.symbol))
    if not is_polynomial and len(cell.variables) > 1:
        # Iterated integrals can be finite where the multiple integral is not.
        require_integrable(branch(smooth, cell), cell, cell.variables)
    value = along(smooth, axis.symbol, cell)
    if not f.has(*UNKNOWN) and (is_polynomial or smooth != f):
        for point in list(sample_points(f, axis, cell))[:1]:
            # Where f is 0, its rounding errors are all that a relative check would see.
            lift = int(number(smooth.xreplace(cell.sample)) == 0)
            estimate = quadrature(f + lift, axis, point, smooth)
            if not agrees((value + lift * (axis.high - axis.low)).xreplace(point), estimate):
                raise OutOfReach(f"quadrature does not confirm the pieces that were found for {f}")
    return value


def _iterated(f: sp.Expr, x: Sequence[sp.Symbol], parameters: Cell) -> sp.Expr:
    cube = parameters.within(*(Axis(v, sp.S.Zero, sp.S.One, True) for v in reversed(x)))
    parts = {cube: f}
    for v in x:
        integrals = defaultdict(list)
        for cell, formula in parts.items():
            # Finding the pieces is quick, and shows at once if they have no end.
            for part, _ in list(pieces(cell, partial(branch, formula, symbols=[v]))):
                for piece, value in pieces(part, partial(_innermost_integral, formula)):
                    integrals[piece.outer].append(value)
        parts = {cell: sp.Add(*values) for cell, values in integrals.items()}
    return parts[parameters]


def _in_either_order(functions: sp.Tuple, x: Sequence[sp.Symbol], parameters: Cell) -> sp.Expr:
    try:
        return _iterated(functions[0], x, parameters)
    except OutOfReach:
        if len(x) == 1:
            raise
    return _iterated(functions[0], x[::-1], parameters)


def _sifted(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """f, with each term that holds a Dirac delta in x replaced by its integral over x."""
    for delta in sp.ordered(d for d in f.atoms(sp.DiracDelta) if d.has(x)):
        mask, slope = sp.Dummy(), delta.args[0].diff(x)
        factor, rest = f.xreplace({delta: mask}).diff(mask), f.xreplace({delta: sp.S.Zero})
        if factor.has(mask) or slope.has(x) or any(d.has(x) for d in factor.atoms(sp.DiracDelta)):
            raise ValueError(f"{delta} must be a factor of its term, with a linear argument")
        root, order = sp.expand(x - delta.args[0] / slope), sum(delta.args[1:])
        size = (factor.diff(x, order) / (-slope) ** order / abs(slope)).subs(x, root)
        f = rest + size * (sp.Heaviside(root) - sp.Heaviside(root - 1))
    return f


def _ranges(x: Any) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Each variable with its limits. Three symbols are three variables, so limits are numbers."""
    entries = list(x) if is_sequence(x) else [x]
    if len(entries) == 3 and not any(
        is_sequence(e) or isinstance(e, sp.Symbol) for e in entries[1:]
    ):
        entries = [entries]
    rows = [exact_tuple(entry if is_sequence(entry) else (entry, 0, 1), "x") for entry in entries]
    for row in rows:
        if len(row) != 3 or not all(limit.is_number and limit.is_real for limit in row[1:]):
            raise TypeError(f"a range must be (symbol, low, high) with real numbers, not {row}")
    return [(v, low, high) for v, low, high in rows]


def integrate(f: Any, x: Any, *, unit: Any = ()) -> sp.Expr:
    """∫ f over [0, 1] in the variable or variables `x`, confirmed by quadrature.

    A variable may also be given as ``(x, low, high)``, with finite numbers as limits. Raises
    ValueError if the integral diverges, or if no closed form is found.

    Other symbols are real, and the result has a case for each range of them. The symbol or symbols
    in `unit` lie in [0, 1], and the result is only valid there. So does a symbol that is itself a
    breakpoint of a variable on [0, 1], as y is in |x − y|.

    >>> x, y = sp.symbols("x y", real=True)
    >>> integrate(abs(x - y), x), integrate(abs(x - y), [x, y])
    (y**2 - y + 1/2, 1/3)
    >>> integrate(sp.Max(0, x + y - 1), (x, 0, 1), unit=y)
    y**2/2
    """
    f, ranges = exact(f, "f"), _ranges(x)
    x = variables([v for v, _, _ in ranges])
    unit = () if is_sequence(unit) and not len(unit) else variables(unit, "unit")
    for v, low, high in ranges:
        if (low, high) != (0, 1):
            t = sp.Dummy(str(v), real=True)
            f = (high - low) * f.xreplace({v: low + (high - low) * t})
            x = tuple(t if w == v else w for w in x)
    for v in x:
        f = _sifted(f, v)
    return for_all_parameters(_in_either_order, sp.Tuple(f), x, unit)
